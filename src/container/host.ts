// What an adapter needs beyond the public names, to hold work open. The package does not export it.
import type { AnyKey, ProvidedValue } from '../dsl/key-types.ts'
import type { Pair } from '../dsl/keys.ts'
import type { ScopeKind } from '../dsl/scope-kind.ts'
import { servers } from '../resolve/ownership.ts'
import { resolveAll } from '../resolve/resolve.ts'
import { enter } from '../scope/context.ts'
import { channel } from '../scope/environment.ts'
import { type AfterCommit, canCompleteAtOnce, commit, completeAtOnce, fail, isDiscarded } from '../scope/outcome.ts'
import { Phase } from '../scope/phases.ts'
import { abort } from '../scope/signal.ts'
import { isWithin, wouldWaitForItself } from '../scope/waiting.ts'
import { beginWork, type Caller, endWork, markReturned, Task } from '../scope/work.ts'
import type { Container } from './container-types.ts'
import { Facade } from './container.ts'
import type { Core } from './core.ts'
import { noteForEnd } from './events.ts'
import type { Scope } from './scope-types.ts'
import { openChecked, type PublicScope } from './scope.ts'

/** A container, as an adapter sees it. */
export class Host {
  readonly container: Container
  readonly #core: Core

  /** Throws `INVALID_ARGUMENT`, which begins with `where`, for what is not a container. */
  constructor(container: Container, where?: string) {
    this.#core = Facade.coreOf(container, where)
    this.container = container
  }

  /** `deadline` aborts when a stop's timeout passes, and `cutOff` when the grace after it has. */
  get signals(): { readonly deadline: AbortSignal; readonly cutOff: AbortSignal } {
    return this.#core.deadline.signals
  }

  /** Whether the container's stop waits for the running code. */
  get waitsForCaller(): boolean {
    return wouldWaitForItself(this.#core.root)
  }

  /** Opens a scope, and holds it open until the work ends. The scope keeps `values`, and does not check them. */
  openWork(parent: Scope | undefined, kind: ScopeKind | undefined, values?: readonly ProvidedValue[]): Work {
    const outer = (parent as PublicScope | undefined) ?? this.#core.root
    return new Work(openChecked(outer, kind, undefined, values as readonly Pair[], undefined))
  }

  /** Calls `fn` with the container current and no scope, as a part of nothing that the caller is a part of. */
  enter<R>(fn: () => R): R
  enter<A, R>(fn: (argument: A) => R, argument: A): R
  enter<A, R>(fn: (argument: A) => R, argument?: A): R {
    return enter(this.#core.root, fn, argument as A)
  }

  /** Gives an error that has no caller to `onError`. */
  report(error: unknown): void {
    this.#core.report(error)
  }

  /** No scope disposes this server through its symbols, nor an object that inherits from it. */
  protect(server: object): void {
    servers.add(server)
  }

  /** Holds the container's stop until `end`. What `run` calls is a part of the hold, so `stop` returns at once there. */
  holdStop(label: string): StopHold {
    const task = new Task(this.#core.root, undefined, 'stop', { label })
    return { run: (fn) => enter(task, fn, undefined), end: () => task.end() }
  }

  /** Resolves once no start is under way, however it ended. */
  async startEnded(): Promise<void> {
    await this.#core.startup?.catch(() => {})
  }
}

export interface StopHold {
  run(fn: () => void): void
  end(): void
}

/** One request, job or call, and the scope that it holds open. */
export class Work implements Caller {
  readonly scope: Scope
  readonly hearsFailure = false
  #onClosed: (() => void) | undefined = undefined

  constructor(scope: PublicScope) {
    this.scope = scope
    beginWork(scope, this)
  }

  /** Calls `fn` with the scope current, as a part of nothing that the caller is a part of. */
  enter<R>(fn: () => R): R
  enter<A, R>(fn: (argument: A) => R, argument: A): R
  enter<A, R>(fn: (argument: A) => R, argument?: A): R {
    return enter(this.scope as PublicScope, fn, argument as A)
  }

  /** The instances of these keys, or a promise of them if one is not ready. */
  resolveAll(keys: readonly AnyKey[]): unknown[] | Promise<unknown[]> {
    return resolveAll(this.scope as PublicScope, keys)
  }

  /** With `undefined`, the work has failed though nothing was thrown. */
  fail(error: unknown): void {
    fail(this.scope as PublicScope, error)
  }

  abort(reason?: unknown): void {
    abort(this.scope as PublicScope, reason)
  }

  /** Whether the running code is a part of one of its `onComplete` hooks. */
  get isInCommit(): boolean {
    const { completion } = this.scope as PublicScope
    return completion !== undefined && isWithin(({ purpose }) => purpose === completion)
  }

  /** Whether a success must wait for `complete`. If not, the scope has no hook to run, or was discarded. */
  get mustWait(): boolean {
    const scope = this.scope as PublicScope
    return isDiscarded(scope) ? scope.completion !== undefined : !canCompleteAtOnce(scope)
  }

  /** Completes the scope if no hook waits, and says whether a success may go out now. If not, call `complete`. */
  completeAtOnce(): boolean {
    return completeAtOnce(this.scope as PublicScope) || !this.mustWait
  }

  /** Calls back once a success may go out, or with the error of a failed commit or of an earlier failure. */
  complete(then: AfterCommit): void {
    commit(this.scope as PublicScope, then)
  }

  /**
   * The handler is over, though the work is not. From here on a failure runs the `onFail` hooks at once, without
   * waiting for `end`, which implies this.
   */
  handlerEnded(): void {
    markReturned(this.scope as PublicScope)
  }

  /** Gives the event of the scope's end the status of its response. */
  noteStatus(status: number): void {
    if (channel.hasSubscribers) noteForEnd(this.scope as PublicScope, { status })
  }

  /** Once the scope is idle it completes, unless it has failed, and closes. Errors go to `onError`. */
  end(onClosed?: () => void): void {
    const scope = this.scope as PublicScope
    if (scope.phase === Phase.gone) onClosed?.()
    else this.#onClosed = onClosed
    endWork(scope)
  }

  closed(): void {
    this.#onClosed?.()
  }
}
