import { checkFunction } from '../../dsl/arguments.ts'
import { readDependencies } from '../../dsl/dependencies.ts'
import type { Arguments, Keys, TakingAll } from '../../dsl/dependency-types.ts'
import type { Checked, DefinableKey, Judged } from '../../dsl/key-types.ts'
import { checkDefinable, nameOf } from '../../dsl/keys.ts'
import type { Inject, ScopedDefinition } from '../../index.ts'
import { defineUnit } from './unit.ts'

type Run<D, T> = (...args: [...Arguments<D>, use: (transaction: T) => Promise<void>]) => PromiseLike<unknown>

/**
 * Defines a transaction per scope, for any library that has a callback form: `(db, use) => db.transaction(use)`.
 * `use(tx)` makes `tx` the scope's instance. Its promise resolves when the scope completes, and rejects when the scope
 * fails. The commit has succeeded when the promise of `run` resolves. Nothing guards the queries on `tx`.
 */
export function transaction<K extends DefinableKey, const D extends object, F>(
  key: K & Checked<K>,
  dependencies: Judged<D, Keys<D>>,
  run: Judged<F, TakingAll<F, D, Run<D, Inject<K>>>>,
): ScopedDefinition<Inject<K>>
export function transaction(key: unknown, dependencies: unknown, run: unknown): unknown {
  checkDefinable('The key given to transaction', key)
  const where = `transaction(${nameOf(key)})`
  // `scopedAsync` checks these too, but under its own name.
  readDependencies(dependencies, () => where)
  checkFunction(`The last argument of ${where}`, run)
  return defineUnit(where, key, dependencies, (unit, instances) => (run as Function)(...instances, unit.use))
}
