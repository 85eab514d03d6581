// A scope's outcome: whether its work failed, and the `onComplete` hooks if it did not.
import type { Outcome } from '../dsl/definition-types.ts'
import { InjectionError } from '../dsl/errors.ts'
import { label } from '../graph/messages.ts'
import { currentFrame, enter } from './context.ts'
import { type Owned, ownedBy } from './instances.ts'
import { scopeLabel, tooLate } from './messages.ts'
import type { ScopeNode, Writing } from './node.ts'
import { dependentsFirst } from './order.ts'
import { isWithin } from './waiting.ts'
import { type Purpose, Task } from './work.ts'

type Node = Writing<'incomplete' | 'completion' | 'completed' | 'failure'>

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

/** Only the first error is kept. Without one, the scope has failed with nothing thrown, as with a refused request. */
export function fail(scope: Node, error: unknown): void {
  if (!scope.closed && scope.failure?.error === undefined) scope.failure = { error }
}

export function dropError(scope: Node): void {
  if (scope.failure !== undefined) scope.failure = { error: undefined }
}

/** The scope now owns an instance that has an `onComplete` hook. */
export function expectCompletion(scope: Node): void {
  scope.incomplete++
}

/** For a scope that has given instances up. */
export function recountCompletions(scope: Node): void {
  scope.incomplete = ownedBy(scope).filter(awaitsCompletion).length
}

function awaitsCompletion({ maker, progress }: Owned): boolean {
  return progress === 'new' && maker.entry.recipe.settings.onComplete !== undefined
}

/** Completes a scope whose work has ended, and says whether it must wait for hooks. */
export function beginsCompletion(scope: ScopeNode): boolean {
  if (scope.failure !== undefined || completeAtOnce(scope)) return false
  new Completion(scope).begin()
  return true
}

/** Completes the scope if that takes no hook, and says whether it did. */
export function completeAtOnce(scope: Node): boolean {
  if (scope.incomplete > 0 || scope.completion !== undefined || scope.failure !== undefined || scope.closed)
    return false
  return (scope.completed = true)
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

function refusal(scope: ScopeNode): unknown {
  if (scope.failure?.error !== undefined) return scope.failure.error
  if (scope.closed) return tooLate(scope, 'Nothing can be completed')
  return new InjectionError(
    'SCOPE_CLOSED',
    `This ${scopeLabel(scope)} cannot complete, because its work has failed.\nOpen a child scope for what must still be committed.`,
  )
}

/** Runs a scope's `onComplete` hooks, until none is left or one throws. */
export class Completion implements Purpose {
  readonly task: Task
  #listeners: [resolve: () => void, reject: (error: unknown) => void][] | undefined = undefined
  #current: Owned | undefined = undefined

  constructor(scope: Node) {
    this.task = new Task(scope, currentFrame(), 'completion', this)
    scope.completion = this
  }

  get label(): string | undefined {
    return this.#current && `the onComplete hook of ${label(this.#current.maker.entry)}`
  }

  begin(): void {
    enter(this.task, () => this.#proceed([], undefined), undefined)
  }

  join(): Promise<void> {
    return new Promise((resolve, reject) => (this.#listeners ??= []).push([resolve, reject]))
  }

  /** `queue` has the next one last. It is right for as long as `seen` is the newest thing that the scope owns. */
  #proceed(queue: Owned[], seen: unknown): void {
    const scope: Node = this.task.scope
    if (scope.failure !== undefined || scope.closed) return this.#finish(true, refusal(scope))
    if (seen !== scope.owned) queue = dependentsFirst(scope).filter(awaitsCompletion).reverse()
    const owned = (this.#current = queue.pop())
    if (owned === undefined) return this.#finish(false, undefined)

    const newest = scope.owned
    const failed = (error: unknown): void => {
      fail(scope, error)
      this.#finish(true, error)
    }
    owned.progress = 'completing'
    scope.incomplete--
    try {
      const result = owned.maker.entry.recipe.settings.onComplete!(owned.instance)
      Promise.resolve(result).then(() => {
        owned.progress = 'completed'
        this.#proceed(queue, newest)
      }, failed)
    } catch (error) {
      failed(error)
    }
  }

  #finish(failed: boolean, error: unknown): void {
    const scope: Node = this.task.scope
    scope.completion = this.#current = undefined
    scope.completed ||= !failed
    if (failed && this.#listeners === undefined && !scope.caller?.hearsFailure) scope.environment.report(error)
    for (const [resolve, reject] of this.#listeners ?? []) {
      if (failed) reject(error)
      else resolve()
    }
    this.task.end()
  }
}
