// How servers close on a stop: requests in flight finish, idle connections delay nothing, and the deadline ends the rest.
import type { Server } from 'node:net'
import type { Host } from '../../container/host.ts'
import type { Scope } from '../../index.ts'
import { Connections } from './connections.ts'
import type { Intake } from './intake.ts'

/** A request that has asked for the close itself, and so cannot be waited for. */
export interface ClosingRequest {
  readonly scope: Scope
  readonly intake: Intake | undefined
}

/** Call `track` before a server listens. In an `onStop` hook, await `beginStop`, `close` and `requestsClosed`. */
export class Drain {
  readonly #host: Host
  readonly #connections = new Connections()
  readonly #intakes: Intake[] = []
  readonly #cutOff = latch()

  constructor(host: Host) {
    this.#host = host
  }

  track(server: Server): void {
    this.#connections.track(server)
  }

  addIntake(intake: Intake): void {
    this.#intakes.push(intake)
  }

  /** Has the end of the stop's grace end everything, and resolves once the servers can be closed. */
  async beginStop(): Promise<void> {
    const { cutOff } = this.#host.signals
    if (cutOff.aborted) this.#endEverything()
    else cutOff.addEventListener('abort', () => this.#endEverything())
    // A `listen` under way in an `onStart` hook would hang, or open its port after the close.
    await Promise.race([this.#host.startEnded(), this.#cutOff.opened])
  }

  /** Resolves once the server's last connection has ended, to the error of `server.close` if there is one. */
  close(server: Server): Promise<Error | undefined> {
    spareBusyConnections(server)
    this.#connections.closeWhenIdle()
    return new Promise((resolve) => server.close(resolve))
  }

  /** Resolves once the requests' scopes have closed, or the stop no longer waits for them. */
  requestsClosed(except?: ClosingRequest): Promise<unknown> {
    const drains = this.#intakes.map((intake) => intake.drained(except?.intake === intake ? except.scope : undefined))
    return Promise.race([Promise.all(drains), this.#cutOff.opened])
  }

  #endEverything(): void {
    this.#connections.destroy()
    for (const intake of this.#intakes) intake.cutOff()
    this.#cutOff.open()
  }
}

/** Node takes a connection for idle while the end of a large reply is still on its way. */
export function spareBusyConnections(server: Server): void {
  Object.assign(server, { closeIdleConnections() {} })
}

export function latch(): { readonly opened: Promise<void>; readonly open: () => void } {
  let open!: () => void
  const opened = new Promise<void>((resolve) => (open = resolve))
  return { opened, open }
}
