// Runs disposers or `onFail` hooks, one at a time. Closing a scope, a failed start, unloading and stopping all go through here.
import type { Outcome } from '../dsl/definition-types.ts'
import { bullets, InjectionError, messageOf } from '../dsl/errors.ts'
import { isThenable } from '../dsl/promises.ts'
import { label } from '../graph/messages.ts'
import { enter } from './context.ts'
import { channel } from './environment.ts'
import { letGo, type Owned } from './instances.ts'
import type { ScopeNode } from './node.ts'
import { outcomeOf, sealIfEnding, takeRollbacks } from './outcome.ts'
import { isForWork, type Purpose, Task } from './work.ts'

/** A hook that threw. */
export interface HookError {
  readonly what: string
  readonly error: unknown
}

export function listHookErrors(errors: readonly HookError[]): string {
  return bullets(errors.map(({ what, error }) => `${what} failed: ${messageOf(error)}`))
}

export function disposeFailed(failed: readonly HookError[]): InjectionError {
  const errors = failed.map(({ error }) => error)
  const count = errors.length === 1 ? 'A hook' : `${errors.length} hooks`
  const message = `${count} that should release something threw, so check what is left open. All others ran.`
  return new InjectionError('DISPOSE_FAILED', message + listHookErrors(failed), { errors, cause: errors[0] })
}

type Hook = 'onFail' | 'onDispose'

export class Disposal implements Purpose {
  readonly #scope: ScopeNode
  readonly #hook: Hook
  readonly #task: Task
  readonly #queue: readonly Owned[]
  readonly #outcome: Outcome | undefined
  readonly #then: (scope: ScopeNode, errors: HookError[] | undefined) => void
  #at = 0
  #isAwaited = true
  #errors: HookError[] | undefined = undefined
  #timer: NodeJS.Timeout | undefined = undefined

  /** `then` is called after the last hook. Without an `outcome`, each instance learns its owner's. */
  constructor(
    scope: ScopeNode,
    hook: Hook,
    queue: readonly Owned[],
    then: (scope: ScopeNode, errors: HookError[] | undefined) => void,
    outcome?: Outcome,
  ) {
    this.#scope = scope
    this.#hook = hook
    this.#task = new Task(scope, undefined, 'disposal', this)
    this.#queue = queue
    this.#then = then
    this.#outcome = outcome
  }

  get label(): string | undefined {
    const owned = this.#queue[this.#at]
    return owned && this.#labelOf(owned)
  }

  /** A disposal that is not awaited is never hurried, so it leaves no timer behind a stop. */
  begin(isAwaited: boolean = true): void {
    this.#isAwaited = isAwaited
    enter(this.#task, Disposal.#proceed, this)
  }

  hurry(): void {
    if (this.#timer !== undefined || !this.#isAwaited) return
    const { deadline } = this.#scope.environment
    // After a scope's disposers come those of the singles.
    const share = deadline.share(this.#scope.isRoot ? this.#queue.length - this.#at : Infinity)
    this.#timer = setTimeout(() => {
      deadline.overran.add(this.label!)
      this.#next()
      this.begin()
    }, share)
  }

  static #proceed(this: void, disposal: Disposal): void {
    const scope = disposal.#scope
    while (disposal.#at < disposal.#queue.length) {
      try {
        const owned = disposal.#queue[disposal.#at]
        const result = disposal.#hook === 'onDispose' ? disposal.#dispose(owned) : disposal.#rollBack(owned)
        if (isThenable(result) && disposal.#waitFor(result)) return
      } catch (error) {
        disposal.#note(error)
      }
      disposal.#next()
    }
    disposal.#then(scope, disposal.#errors)
    disposal.#task.end()
  }

  #dispose(owned: Owned): unknown {
    const { maker, instance, disposer } = owned
    if (!isForWork(this.#scope)) letGo(owned)
    if (disposer === undefined) return undefined
    const outcome = this.#outcome ?? outcomeOf(this.#scope, owned.lender ?? owned)
    if (!channel.hasSubscribers) return disposer(instance, outcome)
    return this.#scope.environment.traced('dispose', maker, this.#scope, () => disposer(instance, outcome))
  }

  #rollBack(owned: Owned): unknown {
    sealIfEnding(this.#scope, owned)
    return owned.maker.entry.recipe.settings.onFail!(owned.instance, (this.#outcome ?? this.#scope.failure)?.error)
  }

  #labelOf({ maker }: Owned): string {
    return `the ${this.#hook === 'onDispose' ? 'disposer' : 'onFail hook'} of ${label(maker.entry)}`
  }

  /** Returns false if there is no time left to wait. */
  #waitFor(result: unknown): boolean {
    const at = this.#at
    const { environment } = this.#scope
    Promise.resolve(result).then(
      () => this.#resume(at),
      (error: unknown) => {
        if (this.#at === at) this.#note(error)
        else environment.report(disposeFailed([{ what: this.#labelOf(this.#queue[at]), error }]))
        this.#resume(at)
      },
    )
    if (!environment.deadline.isCutOff) return true
    if (environment.deadline.share(1) <= 0) return false
    this.hurry()
    return true
  }

  #resume(at: number): void {
    if (this.#at !== at) return
    this.#next()
    Disposal.#proceed(this)
  }

  #next(): void {
    const { maker, instance } = this.#queue[this.#at++]
    // The disposers that follow must not be given it.
    if (this.#at < this.#queue.length && this.#hook === 'onDispose') maker.forget(this.#scope, instance)
    if (this.#timer === undefined) return
    clearTimeout(this.#timer)
    this.#timer = undefined
  }

  #note(error: unknown): void {
    ;(this.#errors ??= []).push({ what: this.label!, error })
  }
}

/** Disposes these, after the `onFail` hooks that are due among them, and adds the hooks that threw to `errors`. */
export function dispose(
  scope: ScopeNode,
  queue: readonly Owned[],
  errors: HookError[],
  outcome?: Outcome,
  isAwaited: boolean = true,
): Promise<void> {
  function run(hook: Hook, owned: readonly Owned[], next: () => void): void {
    const then = (_: ScopeNode, own: HookError[] | undefined): void => {
      for (const error of own ?? []) errors.push(error)
      next()
    }
    new Disposal(scope, hook, owned, then, outcome).begin(isAwaited)
  }
  return new Promise((resolve) => run('onFail', takeRollbacks(scope, queue), () => run('onDispose', queue, resolve)))
}
