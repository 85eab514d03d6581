// A scope's outcome: whether its work failed, and for each instance, whether it completes or fails.
import type { Outcome } from '../dsl/definition-types.ts'
import { InjectionError } from '../dsl/errors.ts'
import { label } from '../graph/messages.ts'
import { currentFrame, enter } from './context.ts'
import { channel } from './environment.ts'
import { type Owned, ownedBy } from './instances.ts'
import { scopeLabel, tooLate } from './messages.ts'
import type { ScopeNode, Writing } from './node.ts'
import { dependentsFirst, isUnitOfWork, unitsLast } from './order.ts'
import { isWithin } from './waiting.ts'
import { type Purpose, Task } from './work.ts'

type Node = Writing<'incomplete' | 'completion' | 'completed' | 'failure' | 'mayRollBack'>

export interface Failure {
  /** Work that has `'discarded'` its scope has still ended well. One that is `'refused'`, as by a 409, threw nothing. */
  readonly cause: 'discarded' | 'refused' | 'thrown'
  readonly error: unknown
}

const OK: Outcome = Object.freeze({ ok: true })

export function outcomeOf(scope: ScopeNode, owned?: Owned): Outcome {
  const { failure } = scope
  const ok =
    owned?.maker.entry.recipe.settings.onComplete === undefined
      ? failure === undefined && (scope.completed || scope.isRoot)
      : owned.progress === 'completed'
  if (failure?.error !== undefined) return { ok, error: failure.error }
  return ok ? OK : { ok }
}

/** Only the first error is kept. It takes the place of a discard's reason. */
export function fail(scope: Node, error: unknown): void {
  const { failure } = scope
  if (failure?.cause === 'thrown') return
  setFailure(scope, error === undefined ? { cause: 'refused', error: failure?.error } : { cause: 'thrown', error })
}

export function discard(scope: Node, reason: unknown): void {
  if (scope.failure === undefined) setFailure(scope, { cause: 'discarded', error: reason })
}

export function isDiscarded(scope: ScopeNode): boolean {
  return scope.failure?.cause === 'discarded'
}

function setFailure(scope: Node, failure: Failure): void {
  if (scope.closed) return
  scope.failure = failure
  if (scope.mayRollBack) scope.wake()
}

export function dropError(scope: Node): void {
  if (scope.failure !== undefined) scope.failure = { cause: scope.failure.cause, error: undefined }
}

/** The scope now owns an instance that has an `onComplete` hook. */
export function expectCompletion(scope: Node): void {
  scope.incomplete++
}

/** The same for an `onFail` hook. In a scope that has failed, that runs once the instance is in its place. */
export function expectRollback(scope: Node): void {
  scope.mayRollBack = true
  if (scope.failure !== undefined) queueMicrotask(() => scope.wake())
}

/** For a scope that has given instances up. */
export function recount(scope: Node): void {
  const owned = ownedBy(scope)
  scope.incomplete = owned.filter(awaitsCompletion).length
  scope.mayRollBack = owned.some(awaitsRollback)
}

function awaitsCompletion({ maker, progress }: Owned): boolean {
  return progress === 'new' && maker.entry.recipe.settings.onComplete !== undefined
}

function awaitsRollback({ maker, progress }: Owned): boolean {
  return (progress === 'new' || progress === 'threw') && maker.entry.recipe.settings.onFail !== undefined
}

/** Those of `candidates` whose `onFail` hook must run. From here on they cannot complete. */
export function takeRollbacks(scope: ScopeNode, candidates: readonly Owned[]): Owned[] {
  const taken = candidates.filter(awaitsRollback)
  for (const owned of taken) owned.progress = 'failed'
  if (taken.length > 0 || scope.mayRollBack) recount(scope)
  return taken
}

/** An instance that can both commit and roll back is of no more use once it has begun either. */
export function sealIfEnding(scope: ScopeNode, { maker }: Owned): void {
  if (isUnitOfWork(maker)) maker.seal(scope)
}

/** It has completed, and has built nothing since that must. */
export function isComplete(scope: ScopeNode): boolean {
  return scope.completed && scope.incomplete === 0 && scope.completion === undefined
}

function succeed(scope: Node): void {
  scope.completed = true
  if (scope.mayRollBack) keepAll(scope)
  scope.followUps?.release()
}

/** An instance that has only an `onFail` hook completes with its scope. */
function keepAll(scope: Node): void {
  scope.mayRollBack = false
  for (const owned of ownedBy(scope)) {
    if (!awaitsRollback(owned)) continue
    // A dry run completes no instance that has a hook for it.
    if (awaitsCompletion(owned)) scope.mayRollBack = true
    else owned.progress = 'completed'
  }
}

/** Completes a scope whose work has ended, and says whether it must wait for hooks. */
export function beginsCompletion(scope: ScopeNode): boolean {
  if (scope.failure !== undefined || completeAtOnce(scope)) return false
  new Completion(scope).begin()
  return true
}

export function canCompleteAtOnce(scope: ScopeNode): boolean {
  return scope.incomplete === 0 && scope.completion === undefined && scope.failure === undefined && !scope.closed
}

/** Completes the scope if that takes no hook, and says whether it did. */
export function completeAtOnce(scope: Node): boolean {
  if (!canCompleteAtOnce(scope)) return false
  succeed(scope)
  return true
}

export function complete(scope: ScopeNode): Promise<void> {
  if (completeAtOnce(scope)) return Promise.resolve()
  if (scope.completion !== undefined) {
    return isWithin((task) => task.purpose === scope.completion) ? Promise.resolve() : scope.completion.join()
  }
  if (scope.failure !== undefined || scope.closed) return Promise.reject(refusal(scope))
  const completion = new Completion(scope)
  const joined = completion.join()
  completion.begin()
  return joined
}

/** A scope that was discarded has not `failed` here. */
export type AfterCommit = (failed: boolean, error: unknown) => void

/** Like `complete`, with a callback that is never called at once. In the usual case that saves two promises. */
export function commit(scope: ScopeNode, then: AfterCommit): void {
  const canBegin = scope.completion === undefined && scope.failure === undefined && !scope.closed
  if (canBegin && scope.incomplete > 0) return new Completion(scope, then).begin()
  complete(scope).then(
    () => then(false, undefined),
    (error: unknown) => then(!isDiscarded(scope), error),
  )
}

function refusal(scope: ScopeNode): unknown {
  if (scope.failure?.error !== undefined) return scope.failure.error
  if (scope.closed) return tooLate(scope, 'Nothing can be completed')
  return new InjectionError(
    'SCOPE_CLOSED',
    `This ${scopeLabel(scope)} cannot complete, because ${isDiscarded(scope) ? 'it was discarded' : 'its work has failed'}.\nOpen a child scope for what must still be committed.`,
  )
}

/** Runs a scope's `onComplete` hooks, until none is left or one throws. */
export class Completion implements Purpose {
  readonly task: Task
  readonly #then: AfterCommit | undefined
  #joiners: [resolve: () => void, reject: (error: unknown) => void][] | undefined = undefined
  #current: Owned | undefined = undefined
  /** The order is right for as long as `#newest` is the newest thing that the scope owns. */
  #queue: readonly Owned[] | undefined = undefined
  #newest: unknown = undefined
  #at = 0

  constructor(scope: Node, then?: AfterCommit) {
    this.task = new Task(scope, currentFrame(), 'completion', this)
    this.#then = then
    scope.completion = this
  }

  get label(): string | undefined {
    return this.#current && `the onComplete hook of ${label(this.#current.maker.entry)}`
  }

  begin(): void {
    enter(this.task, Completion.#proceed, this)
  }

  join(): Promise<void> {
    return new Promise((resolve, reject) => (this.#joiners ??= []).push([resolve, reject]))
  }

  static #proceed(this: void, completion: Completion): void {
    const scope: Node = completion.task.scope
    if (scope.failure !== undefined || scope.closed) return completion.#finish(true, refusal(scope))
    const owned = (completion.#current = scope.incomplete === 0 ? undefined : completion.#next())
    if (owned === undefined) return completion.#finish(false, undefined)

    owned.progress = 'completing'
    scope.incomplete--
    sealIfEnding(scope, owned)
    let result: Promise<unknown>
    try {
      result = Promise.resolve(owned.maker.entry.recipe.settings.onComplete!(owned.instance))
    } catch (error) {
      result = Promise.reject(error)
    }
    result.then(
      () => {
        owned.progress = 'completed'
        Completion.#proceed(completion)
      },
      (error: unknown) => completion.#fail(owned, error),
    )
  }

  #next(): Owned | undefined {
    const { scope } = this.task
    if (this.#newest !== scope.owned) {
      this.#newest = scope.owned
      const order = dependentsFirst(scope)
      this.#queue = scope.incomplete > 1 && scope.mayRollBack ? unitsLast(order) : order
      this.#at = 0
    }
    const queue = this.#queue!
    while (this.#at < queue.length && !awaitsCompletion(queue[this.#at])) this.#at++
    return queue[this.#at]
  }

  #fail(owned: Owned, error: unknown): void {
    const scope: Node = this.task.scope
    owned.progress = 'threw'
    if (channel.hasSubscribers) scope.environment.noteFailedCommit(scope, owned.maker)
    if (awaitsRollback(owned)) scope.mayRollBack = true
    fail(scope, error)
    this.#finish(true, error)
  }

  #finish(failed: boolean, error: unknown): void {
    const scope: Node = this.task.scope
    scope.completion = this.#current = undefined
    const isUnheard = (this.#joiners ?? this.#then) === undefined && !scope.caller?.hearsFailure
    if (failed && isUnheard && !isDiscarded(scope)) scope.environment.report(error)
    if (this.#joiners !== undefined) {
      for (const [resolve, reject] of this.#joiners) {
        if (failed) reject(error)
        else resolve()
      }
    }
    if (!failed) succeed(scope)
    else if (scope.mayRollBack) scope.wake()
    this.task.end()
    this.#then?.(failed && !isDiscarded(scope), error)
  }
}
