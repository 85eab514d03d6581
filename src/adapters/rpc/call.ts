// A unit of work that shares its request or socket with others: a mutation, a procedure, a subscription.
import { Host, type Work } from '../../container/host.ts'
import { RequestScope } from '../../dsl/scope-kind.ts'
import { currentScope, getContainer, optional, type Scope } from '../../index.ts'
import { CurrentRequest } from '../exchange/keys.ts'

/**
 * A child of the current scope, or with none a scope in the current container. A call has one part, and one more for
 * each promise or stream in its result. Every part ends once, with `succeed` or `fail`, and the scope ends with the last.
 */
export class Call {
  readonly host: Host = new Host(getContainer())
  readonly work: Work = this.host.openWork(currentScope(), undefined)
  #parts = 1
  #hasFailed = false

  addPart(): void {
    this.#parts++
  }

  /** Returns a promise if the success must wait for a commit. That rejects if the commit fails. */
  succeed(onCommitError?: (error: unknown) => void): Promise<void> | undefined {
    if (this.#parts > 1 || this.#hasFailed || this.work.completeAtOnce()) return void this.#endPart()
    return new Promise<void>((resolve, reject) =>
      this.work.complete((failed, error) => (failed ? reject(error) : resolve())),
    )
      .catch(onCommitError)
      .finally(() => this.#endPart())
  }

  /** Like `succeed`, where no caller is left to hear of a failed commit. */
  release(): Promise<void> | undefined {
    return this.succeed((error) => this.host.report(error))
  }

  /** With `undefined`, the call has failed though nothing was thrown. */
  fail(error: unknown): void {
    this.#hasFailed = true
    this.work.fail(error)
    this.#endPart()
  }

  /** Ends a part as `result` settles, and then settles likewise, or with the error of the commit. */
  async follow<T>(result: Promise<T>): Promise<T> {
    let value: T
    try {
      value = await result
    } catch (error) {
      this.fail(error)
      throw error
    }
    await this.succeed()
    return value
  }

  #endPart(): void {
    if (--this.#parts === 0) this.work.end()
  }
}

/** Whether there is a scope, and it will end with its work. That of a websocket lasts for as long as the socket. */
export function isShortLived(scope: Scope | undefined): boolean {
  if (scope?.kind !== RequestScope || scope.closed) return scope !== undefined
  const request = scope.get(optional(CurrentRequest)) as { headers?: { get?: unknown; upgrade?: string } } | undefined
  const headers = request?.headers ?? {}
  // A server or a test environment can replace the global `Headers`.
  const upgrade = typeof headers.get === 'function' ? (headers as Headers).get('upgrade') : headers.upgrade
  return upgrade?.toLowerCase() !== 'websocket'
}
