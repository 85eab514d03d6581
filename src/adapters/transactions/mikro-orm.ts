import { invalid } from '../../dsl/arguments.ts'
import type { AnyKey, DefinableKey } from '../../dsl/key-types.ts'
import type { Inject, ScopedDefinition } from '../../index.ts'
import { withLease } from './connection.ts'
import type { Guard } from './guard.ts'
import { type Knex, leaseFromKnex } from './knex.ts'
import { type Kysely, withKyselyLease } from './kysely.ts'
import { bound, overlay } from './overlay.ts'
import {
  type DatabaseKey,
  defineShorthand,
  hasMethods,
  type Library,
  type OptionsOrKey,
  type TransactionKey,
  unsupported,
} from './shorthand.ts'

type Parts<Orm> = Orm extends { em: { begin(options?: infer O): unknown } }
  ? { transaction: Orm['em']; options: Omit<NonNullable<O>, 'ctx'> }
  : never

/** As a key, the class `MikroORM` loses its driver's type, so the key of the fork may be the more exact. */
type Narrowed<T, Wanted> = [Wanted] extends [T] ? Wanted : T

interface Connection {
  /** MikroORM 6 runs on Knex, and 7 on Kysely. */
  getKnex?(): Knex
  getClient?(): Kysely
  ensureConnection(): Promise<void>
  begin(options: object): Promise<unknown>
  commit(context: unknown, events: unknown): Promise<void>
  rollback(context: unknown, events: unknown): Promise<void>
}

interface EntityManager {
  fork(options: object): EntityManager
  getConnection(type: 'write'): Connection
  getTransactionContext(): unknown
  begin(options: object): Promise<void>
  flush(): Promise<void>
}

interface Options {
  readonly flushMode?: unknown
  readonly loggerContext?: unknown
  readonly ctx?: unknown
}

// `em.commit()` and `em.rollback()` make the fork forget its transaction, and its next query would run outside. So
// the connection ends the transaction instead, and the fork keeps one that refuses.
async function transact(guard: Guard, em: EntityManager, options: Options, client: object): Promise<void> {
  const connection = em.getConnection('write')
  let events: unknown
  const begin = (given: { eventBroadcaster: unknown }): Promise<unknown> => {
    events = given.eventBroadcaster
    Reflect.deleteProperty(em, 'getConnection')
    return connection.begin.call(overlay(bound(connection), client), given)
  }
  await Object.assign(em, { getConnection: () => ({ begin }) }).begin(options)

  const context = em.getTransactionContext()
  for (const verb of ['begin', 'commit', 'rollback']) Object.assign(em, { [verb]: async () => guard.admit(verb) })
  try {
    guard.checkBegun()
    await guard.hold(em, () => em.flush())
    await connection.commit(context, events)
    guard.checkCommitted()
  } catch (error) {
    if (!guard.committed) await connection.rollback(context, events).catch(() => {})
    throw error
  }
}

const mikroOrm: Library<{ readonly em: EntityManager }, Options> = {
  verb: 'mikroOrmTransaction',
  expected: 'a MikroORM',
  optionsAre: 'object',
  fits: (orm) => hasMethods(orm.em, 'fork', 'begin', 'flush'),
  checkOptions(where, { ctx }) {
    if (ctx !== undefined) throw invalid(`${where} cannot take a ctx. Remove it: each scope has its own.`)
  },
  async run(guard, orm, options = {}) {
    const em = orm.em.fork({ flushMode: options.flushMode, loggerContext: options.loggerContext })
    const connection = em.getConnection('write')
    await connection.ensureConnection()
    // The flush and its subscribers write while the transaction commits.
    const run = (client: object): Promise<void> => guard.exempt(() => transact(guard, em, options, client))

    if (connection.getKnex !== undefined) {
      const knex = connection.getKnex()
      return withLease(guard, await leaseFromKnex(guard, knex), (guarded) => {
        const transaction: Knex['transaction'] = (body, config) =>
          knex.transaction(body, { ...config, connection: guarded })
        return run({ getKnex: () => ({ transaction }) })
      })
    }
    const kysely = connection.getClient?.()
    if (!hasMethods(kysely, 'getExecutor'))
      throw unsupported(guard, 'an SQL driver', `a ${connection.constructor.name}`)
    return withKyselyLease(guard, kysely!, (guarded) => run({ getClient: () => guarded }))
  },
}

/**
 * Defines a transaction per scope on a `MikroORM`. The instance is a fork of its `em`, which is flushed before the
 * commit. `options` are those of `em.begin`.
 */
export function mikroOrmTransaction<K extends DefinableKey, D extends AnyKey>(
  key: TransactionKey<K, Narrowed<Parts<Inject<D>>['transaction'], Inject<K>>>,
  orm: DatabaseKey<D, Parts<Inject<D>>, 'a MikroORM'>,
  options?: OptionsOrKey<Parts<Inject<D>>['options']>,
): ScopedDefinition<Inject<K>> {
  return defineShorthand(mikroOrm, key, orm, options) as never
}
