// What the shorthands share: their arguments, their types, and what counts as their error.
import { Host } from '../../container/host.ts'
import { invalid, mismatch, typeName } from '../../dsl/arguments.ts'
import type { AnyKey, Checked, DefinableKey, WiringError } from '../../dsl/key-types.ts'
import { checkDefinable, checkKey, isKey, nameOf } from '../../dsl/keys.ts'
import { getContainer, type Inject, type Key, type ScopedDefinition } from '../../index.ts'
import { Guard } from './guard.ts'
import { defineUnit } from './unit.ts'

/** What is expected of a key `K` for a library's transaction `T`, which is `never` for another library's object. */
export type TransactionKey<K, T> = K &
  Checked<K> &
  ([T] extends [Inject<K>]
    ? unknown
    : WiringError<'The transaction does not fit this key', { transaction: T; key: Inject<K> }>)

/** What is expected of the key `D` of a database, whose transaction is `T`. */
export type DatabaseKey<D, T, Expected extends string> = D &
  Checked<D> &
  ([T] extends [never] ? WiringError<`This must be a key for ${Expected}`> : unknown)

/** A library's own options for a transaction, or a key for them. */
export type OptionsOrKey<O> = O | Key<O | undefined>

export interface Library<Database, Options> {
  /** The function that the user called. */
  readonly verb: string
  /** What the database's key must stand for, as in "a pg.Pool". */
  readonly expected: string
  readonly optionsAre: 'object' | 'string'
  fits(database: Database): boolean
  checkOptions?(where: string, options: Options): void
  /** Runs one transaction, with `guard.hold` as the body of its callback. */
  run(guard: Guard, database: Database, options: Options | undefined): PromiseLike<unknown>
}

export function defineShorthand<Database, Options>(
  library: Library<Database, Options>,
  key: DefinableKey,
  database: AnyKey,
  options: unknown,
): ScopedDefinition<unknown> {
  const { verb, expected, optionsAre } = library
  checkDefinable(`The key given to ${verb}`, key)
  const where = `${verb}(${nameOf(key)})`
  checkKey(`The second argument of ${where}, which stands for ${expected},`, database)

  const checked = (given: unknown): Options | undefined => {
    if (given === undefined) return undefined
    if (typeof given !== optionsAre || given === null || Array.isArray(given)) {
      throw mismatch(
        `The options of ${where}`,
        `${optionsAre === 'string' ? 'a' : 'an'} ${optionsAre}, or a key for one`,
        given,
      )
    }
    library.checkOptions?.(where, given as Options)
    return given as Options
  }
  const fixed = isKey(options) ? undefined : checked(options)

  return defineUnit(where, key, isKey(options) ? [database, options] : [database], async (unit, [instance, given]) => {
    if (Object(instance) !== instance || !library.fits(instance as Database)) {
      throw invalid(
        `${where} needs ${expected}, but ${nameOf(database)} is ${describe(instance)}. Give it a key for that, or use the shorthand of your library, or transaction().`,
      )
    }
    const guard = new Guard(unit)
    try {
      await library.run(guard, instance as Database, fixed ?? checked(given))
    } catch (error) {
      // What a library's hook throws after the COMMIT cannot undo it, so the work has still succeeded.
      if (guard.committed) new Host(getContainer()).report(error)
      // A ROLLBACK fails when its connection is lost, and then the server rolls back.
      else if (unit.state !== 'rolling back') throw error
    } finally {
      guard.release()
    }
  })
}

function describe(instance: unknown): string {
  const name: unknown = typeof instance === 'object' && instance?.constructor?.name
  return typeof name === 'string' && !['', 'Object'].includes(name) ? `an instance of ${name}` : typeName(instance)
}

export function hasMethods(value: unknown, ...names: string[]): boolean {
  return names.every((name) => typeof (value as Record<string, unknown> | undefined)?.[name] === 'function')
}

/** For a library's driver on which the rules of a transaction cannot be kept, or have not been tried. */
export function unsupported(guard: Guard, supported: string, actual: unknown): Error {
  return invalid(
    `${guard.unit.where} needs ${supported}, but this database has ${String(actual)}. For that, use transaction(), which leaves the guarding of queries to the library.`,
  )
}
