// Ties the closing of an app to the stop of its container, whichever of them begins.
import type { FastifyInstance } from 'fastify'
import { currentScope, optional, type Container, type Scope, type StopOptions } from '../../index.ts'
import type { Host, StopHold } from '../../container/host.ts'
import type { Callable } from './calls.ts'
import { Connections } from './connections.ts'
import { INTAKE, type Intake } from './intake.ts'
import { addFirstHook, extraServersOf } from './internals.ts'
import { CurrentRequest } from './keys.ts'

/** By root instance. Siblings that share a container share a tie, or the first to close would wait for the others. */
const ties = new WeakMap<FastifyInstance, Tie[]>()

/** `stopOptions` is `undefined` if closing the app leaves the container running. */
export function tieClosing(
  app: FastifyInstance,
  root: FastifyInstance,
  intake: Intake,
  stopOptions: StopOptions | undefined,
): void {
  const known = ties.get(root) ?? []
  const tie = known.find(({ container }) => container === intake.container) ?? new Tie(app, root, intake.host)
  ties.set(root, [...known, tie])
  tie.intakes.push(intake)
  tie.stopOptions ??= stopOptions
}

/** An app's closing, from its first `preClose` hook to the plugin's `onClose` hook. */
interface Closing {
  /** Keeps the singles alive. The hooks in between run as a part of it, so a `stop` that they await returns at once. */
  readonly hold: StopHold
  /** The request that called `close`, which cannot be waited for. */
  readonly caller: Scope | undefined
  /** Waits for the container's stop, if there is one and it is not waiting for whoever called `close`. */
  readonly joinStop: () => Promise<void>
}

class Tie {
  readonly container: Container
  readonly intakes: Intake[] = []
  stopOptions: StopOptions | undefined = undefined
  readonly #host: Host
  readonly #root: FastifyInstance
  readonly #connections = new Connections()
  readonly #cutOff = latch()
  readonly #released = latch()
  #closing: Closing | undefined = undefined

  constructor(app: FastifyInstance, root: FastifyInstance, host: Host) {
    const { container } = host
    this.#host = host
    this.container = container
    this.#root = root
    const closeFastify = (): Promise<void> => this.#closeForStop()
    const removeOnStop = container.onStop(closeFastify)
    const preClose = (done: () => void): void => {
      const { hold } = this.#begin()
      // If a request called `close`, the tie of another container must still find it current.
      if (currentScope() === undefined) hold.run(done)
      else done()
    }

    this.#connections.track(app.server)
    // Fastify goes on with a `listen` that the close has overtaken, and nothing would close that port again.
    app.server.on('listening', () => this.#released.opened.then(() => app.server.listening && app.server.close()))
    app.addHook('onListen', (done) => {
      for (const server of extraServersOf(root)) this.#connections.track(server)
      done()
    })
    // First if that can be done, because Fastify skips the other `preClose` hooks once one has failed.
    addFirstHook(root, 'preClose', preClose as Callable)
    app.addHook('preClose', preClose)
    app.addHook('onClose', async () => {
      const { hold, caller, joinStop } = this.#begin()
      await this.#drained(caller)
      removeOnStop()
      hold.end()
      this.#released.open()
      await joinStop()
    })
  }

  async #closeForStop(): Promise<void> {
    const { cutOff } = this.#host.signals
    if (cutOff.aborted) this.#endEverything()
    else cutOff.addEventListener('abort', () => this.#endEverything())
    // A `listen` under way in an `onStart` hook would hang, or open its port after the close.
    await Promise.race([this.#host.startEnded(), this.#cutOff.opened])
    if (this.#closing === undefined) await this.#root.close()
  }

  #begin(): Closing {
    if (this.#closing !== undefined) return this.#closing
    const { container, stopOptions } = this
    const wasStopping = container.state === 'stopping' || container.state === 'stopped'
    const isInside = this.#host.waitsForCaller
    const caller = this.#currentRequestScope()
    // It begins before the server closes, so that the deadline covers the requests in flight.
    const stop = stopOptions === undefined || wasStopping ? undefined : container.stop(stopOptions)
    stop?.catch(() => {})

    const joinStop = async (): Promise<void> => {
      await stop
      if (container.state === 'stopping' && !wasStopping && (!isInside || caller?.closed)) await container.stopped
    }
    this.#closing = { hold: this.#host.holdStop('the closing of a Fastify app'), caller, joinStop }
    this.#interceptServerClose(this.#closing)
    this.#shortenSecondClose()
    return this.#closing
  }

  /** No event tells that the last `preClose` hook has ended, and no hook runs between the server's close and `onClose`. */
  #interceptServerClose({ hold, caller }: Closing): void {
    const { server } = this.#root
    const { close } = server
    const extras = extraServersOf(this.#root)
    // Node takes a connection for idle while the end of a large reply is still on its way.
    for (const each of [server, ...extras]) Object.assign(each, { closeIdleConnections() {} })
    server.close = (callback) => {
      server.close = close
      this.#connections.closeWhenIdle()
      const extrasClosed = extras.map((extra) => new Promise((resolve) => extra.close(resolve)))
      return close.call(server, async (error) => {
        await Promise.all(extrasClosed)
        await this.#drained(caller)
        hold.run(() => callback?.(error))
      })
    }
  }

  /**
   * A second `close` queues behind the first, which ends only after the stop. So the stop's own hooks and disposers,
   * such as those of an app that is a single, get one that ends as soon as the singles are no longer needed.
   */
  #shortenSecondClose(): void {
    const root = this.#root
    const { close } = root
    root.close = ((callback?: () => void) => {
      if (!this.#host.waitsForCaller) return close.call(root, callback!)
      return callback === undefined ? this.#released.opened : void this.#released.opened.then(callback)
    }) as FastifyInstance['close']
  }

  /** Resolves once the app's requests have closed, or the stop no longer waits for them. */
  #drained(caller: Scope | undefined): Promise<unknown> {
    const drains = this.intakes.map((intake) => intake.drained(intakeOf(caller) === intake ? caller : undefined))
    return Promise.race([Promise.all(drains), this.#cutOff.opened])
  }

  #endEverything(): void {
    this.#connections.destroy()
    for (const intake of this.intakes) intake.cutOff()
    this.#cutOff.open()
  }

  #currentRequestScope(): Scope | undefined {
    const scope = currentScope()
    return scope?.container === this.container && !scope.closed ? scope.get(optional(CurrentRequest))?.ambit : undefined
  }
}

function intakeOf(scope: Scope | undefined): Intake | undefined {
  return scope?.closed === false ? (scope.get(CurrentRequest).server as { [INTAKE]?: Intake })[INTAKE] : undefined
}

function latch(): { readonly opened: Promise<void>; readonly open: () => void } {
  let open!: () => void
  const opened = new Promise<void>((resolve) => (open = resolve))
  return { opened, open }
}
