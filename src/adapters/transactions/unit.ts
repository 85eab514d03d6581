// Holds a library's callback open from a scope's first use of the transaction to the scope's outcome.
import { invalid } from '../../dsl/arguments.ts'
import type { DefinableKey } from '../../dsl/key-types.ts'
import { isThenable } from '../../dsl/promises.ts'
import { currentScope, type Scope, scopedAsync, type ScopedDefinition } from '../../index.ts'

type Run = (unit: Unit, dependencies: unknown[]) => unknown

type State = 'beginning' | 'open' | 'committing' | 'rolling back'

interface Failure {
  readonly error: unknown
}

interface Settlers<T> {
  resolve(value: T): void
  reject(error: unknown): void
}

/** One run of a transaction's function. */
export class Unit {
  /** Names the definition, as in `transaction(Tx)`. */
  readonly where: string
  /** Resolves to what the function gave to `use`. */
  readonly begun: Promise<unknown>
  readonly #ended: Promise<Failure | undefined>
  #state: State = 'beginning'
  #instance: unknown
  #handOver!: Settlers<unknown>
  #verdict: Settlers<void> | undefined
  /** Why the transaction must not commit, whatever becomes of the scope. */
  #veto: Failure | undefined

  constructor(where: string, run: Run, dependencies: unknown[]) {
    this.where = where
    this.begun = new Promise((resolve, reject) => (this.#handOver = { resolve, reject }))
    this.#ended = this.#run(run, dependencies)
  }

  get state(): State {
    return this.#state
  }

  /** Whether it has handed this out, and neither its commit nor its rollback has begun. */
  holds(instance: unknown): boolean {
    return this.#state === 'open' && Object.is(this.#instance, instance)
  }

  readonly use = (instance: unknown): Promise<void> => {
    const verdict = new Promise<void>((resolve, reject) => {
      if (this.#state !== 'beginning') {
        const advice = 'A scope has one transaction: to try again, run the work again in a child scope.'
        throw this.veto(invalid(`The function of ${this.where} called use twice, or after it had ended. ${advice}`))
      }
      if (isThenable(instance)) {
        throw this.veto(invalid(`The function of ${this.where} gave use a promise. Give it the transaction itself.`))
      }
      this.#state = 'open'
      this.#instance = instance
      this.#verdict = { resolve, reject }
      this.#handOver.resolve(instance)
    })
    // A function that drops this promise is told so by the work's error, not by the end of the process.
    verdict.catch(() => {})
    return verdict
  }

  /** Makes the work fail with this error, unless an earlier one does. Returns it. */
  veto<E>(error: E): E {
    this.#veto ??= { error }
    return error
  }

  async commit(): Promise<void> {
    const early = this.#veto
    if (early === undefined) {
      this.#state = 'committing'
      this.#verdict!.resolve()
    } else {
      this.#reject(early.error)
    }
    const failure = await this.#ended
    if (this.#veto ?? failure) throw (this.#veto ?? failure)!.error
  }

  /** Rejects only with an error that no one has heard of. */
  async rollBack(reason: unknown): Promise<void> {
    const signal = this.#reject(reason)
    const failure = await this.#ended
    if (failure !== undefined && failure.error !== reason && !isCausedBy(failure.error, signal)) throw failure.error
  }

  // Always an error of our own: Knex resolves on `undefined`, and some libraries call back again on a database's.
  #reject(cause: unknown): Error {
    const signal = new Error(`${this.where} rolls back, because the work of its scope has failed.`, { cause })
    this.#state = 'rolling back'
    this.#verdict?.reject(signal)
    return signal
  }

  async #run(run: Run, dependencies: unknown[]): Promise<Failure | undefined> {
    let failure: Failure | undefined
    try {
      await run(this, dependencies)
    } catch (error) {
      failure = { error }
    }
    if (this.#state === 'beginning') {
      this.#handOver.reject(this.veto(failure ? failure.error : this.#endedEarly('without calling use')))
      this.#reject(this.#veto!.error)
    } else if (this.#state === 'open') {
      failure ??= { error: this.#endedEarly('before its scope did') }
      this.veto(failure.error)
    }
    return failure
  }

  #endedEarly(how: string): Error {
    return invalid(
      `The function of ${this.where} ended ${how}. Return the library's promise, and await use inside its callback, as in (db, use) => db.transaction(use).`,
    )
  }
}

function isCausedBy(error: unknown, signal: Error): boolean {
  const seen = new Set<unknown>()
  for (; error instanceof Error && !seen.has(error); error = error.cause) seen.add(error)
  return seen.has(signal)
}

/** An async scoped definition whose instance is what `run` gives to its unit's `use`. */
export function defineUnit(
  where: string,
  key: DefinableKey,
  dependencies: unknown,
  run: Run,
): ScopedDefinition<unknown> {
  // A pool hands one object to many scopes, and `.named` can put several instances in one.
  const units = new WeakMap<Scope, Unit[]>()
  const holding = (instance: unknown): Unit | undefined =>
    units.get(currentScope()!)?.find((unit) => unit.holds(instance))

  const begin = (...instances: unknown[]): Promise<unknown> => {
    const scope = currentScope()!
    const unit = new Unit(where, run, instances)
    units.set(scope, [...(units.get(scope) ?? []), unit])
    return unit.begun
  }
  const define = scopedAsync as (key: DefinableKey, list: unknown, create: typeof begin) => ScopedDefinition<unknown>
  return (
    define(key, dependencies, begin)
      .onComplete((instance) => holding(instance)!.commit())
      .onFail((instance, error) => holding(instance)?.rollBack(error))
      // This keeps the transaction's disposal symbol from being called, which can commit, or close the whole pool.
      .onDispose(() => {})
  )
}
