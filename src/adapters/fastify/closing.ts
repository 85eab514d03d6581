// Ties the closing of an app to the stop of its container, whichever of them begins.
import type { FastifyInstance } from 'fastify'
import { currentScope, optional, type Container, type StopOptions } from '../../index.ts'
import type { Host, StopHold } from '../../container/host.ts'
import { Drain, latch, spareBusyConnections, type ClosingRequest } from '../exchange/drain.ts'
import type { Callable } from './calls.ts'
import { intakeOf, type FastifyIntake } from './intake.ts'
import { addFirstHook, extraServersOf } from './internals.ts'
import { CurrentRequest } from './keys.ts'

/** By root instance. Siblings that share a container share a tie, or the first to close would wait for the others. */
const ties = new WeakMap<FastifyInstance, Tie[]>()

/** `stopOptions` is `undefined` if closing the app leaves the container running. */
export function tieClosing(
  app: FastifyInstance,
  root: FastifyInstance,
  intake: FastifyIntake,
  stopOptions: StopOptions | undefined,
): void {
  const known = ties.get(root) ?? []
  const tie = known.find(({ container }) => container === intake.container) ?? new Tie(app, root, intake.host)
  ties.set(root, [...known, tie])
  tie.add(intake, stopOptions)
}

/** An app's closing, from its first `preClose` hook to the plugin's `onClose` hook. */
interface Closing {
  /** Keeps the singles alive. The hooks in between run as a part of it, so a `stop` that they await returns at once. */
  readonly hold: StopHold
  readonly caller: ClosingRequest | undefined
  /** Waits for the container's stop, if there is one and it is not waiting for whoever called `close`. */
  readonly joinStop: () => Promise<void>
}

class Tie {
  readonly container: Container
  readonly #host: Host
  readonly #root: FastifyInstance
  readonly #drain: Drain
  readonly #released = latch()
  #stopOptions: StopOptions | undefined = undefined
  #closing: Closing | undefined = undefined

  constructor(app: FastifyInstance, root: FastifyInstance, host: Host) {
    const { container } = host
    this.#host = host
    this.container = container
    this.#root = root
    this.#drain = new Drain(host)
    const closeFastify = (): Promise<void> => this.#closeForStop()
    const removeOnStop = container.onStop(closeFastify)
    const preClose = (done: () => void): void => {
      const { hold } = this.#begin()
      // If a request called `close`, the tie of another container must still find it current.
      if (currentScope() === undefined) hold.run(done)
      else done()
    }

    this.#drain.track(app.server)
    // Fastify goes on with a `listen` that the close has overtaken, and nothing would close that port again.
    // But a server that its maker had opened is its maker's to close.
    const closeLate = (): void => void this.#released.opened.then(() => app.server.listening && app.server.close())
    app.server.on('listening', () => this.#closing && closeLate())
    app.addHook('onListen', (done) => {
      closeLate()
      for (const server of extraServersOf(root)) this.#drain.track(server)
      done()
    })
    // First if that can be done, because Fastify skips the other `preClose` hooks once one has failed.
    addFirstHook(root, 'preClose', preClose as Callable)
    app.addHook('preClose', preClose)
    app.addHook('onClose', async () => {
      const { hold, caller, joinStop } = this.#begin()
      await this.#drain.requestsClosed(caller)
      removeOnStop()
      hold.end()
      this.#released.open()
      await joinStop()
    })
  }

  add(intake: FastifyIntake, stopOptions: StopOptions | undefined): void {
    this.#drain.addIntake(intake)
    this.#stopOptions ??= stopOptions
  }

  async #closeForStop(): Promise<void> {
    await this.#drain.beginStop()
    if (this.#closing === undefined) await this.#root.close()
  }

  #begin(): Closing {
    if (this.#closing !== undefined) return this.#closing
    const { container } = this
    const stopOptions = this.#stopOptions
    // A stop that is still in its delay has not asked for this closing, and can be waited for.
    const wasStopping = container.stopSignal.aborted
    const isInside = this.#host.waitsForCaller
    const caller = this.#currentRequest()
    // It begins before the server closes, so that the deadline covers the requests in flight.
    const stop = stopOptions === undefined || wasStopping ? undefined : container.stop(stopOptions)
    stop?.catch(() => {})

    const joinStop = async (): Promise<void> => {
      await stop
      if (container.state === 'stopping' && !wasStopping && (!isInside || caller?.scope.closed)) await container.stopped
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
    const servers = [server, ...extraServersOf(this.#root)]
    // Fastify closes idle connections ahead of the server.
    servers.forEach(spareBusyConnections)
    server.close = (callback) => {
      server.close = close
      void Promise.all(servers.map((each) => this.#drain.close(each))).then(async ([error]) => {
        await this.#drain.requestsClosed(caller)
        hold.run(() => callback?.(error))
      })
      return server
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

  #currentRequest(): ClosingRequest | undefined {
    const scope = currentScope()
    const request =
      scope?.container === this.container && !scope.closed ? scope.get(optional(CurrentRequest)) : undefined
    return request?.ambit ? { scope: request.ambit, intake: intakeOf(request) } : undefined
  }
}
