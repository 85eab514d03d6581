import { checkOptions } from '../../dsl/arguments.ts'
import type { AnyKey, DefinableKey } from '../../dsl/key-types.ts'
import type { Inject, ScopedDefinition } from '../../index.ts'
import type { Guard } from './guard.ts'
import { bound, overlay } from './overlay.ts'
import {
  type DatabaseKey,
  defineShorthand,
  hasMethods,
  type Library,
  type OptionsOrKey,
  type TransactionKey,
} from './shorthand.ts'

type Parts<Db> = Db extends {
  transaction(): {
    setIsolationLevel(level: infer Level): unknown
    setAccessMode(mode: infer Mode): unknown
    execute(run: (tx: infer T) => never): unknown
  }
}
  ? { transaction: T; options: { readonly isolationLevel?: Level | undefined; readonly accessMode?: Mode | undefined } }
  : never

interface Builder {
  setIsolationLevel(level: string): Builder
  setAccessMode(mode: string): Builder
  execute(run: (tx: unknown) => Promise<void>): Promise<unknown>
}

interface Connection {
  executeQuery(query: { readonly sql: string }, ...rest: unknown[]): Promise<unknown>
  streamQuery(...args: unknown[]): AsyncIterable<unknown>
}

interface Provider {
  provideConnection(run: (connection: Connection) => unknown): Promise<unknown>
}

export interface Kysely {
  readonly isTransaction: boolean
  transaction(): Builder
  withPlugin(plugin: object): Kysely
  getExecutor(): Provider & { withConnectionProvider(provider: Provider): unknown }
}

const ROLLBACK = { sql: 'rollback', parameters: [] }

const NO_PLUGIN = {
  transformQuery: ({ node }: { node: unknown }): unknown => node,
  transformResult: async ({ result }: { result: unknown }): Promise<unknown> => result,
}

/**
 * Calls `run` with a copy of `db` that has one guarded connection. The lease is ours, since some releases of Kysely
 * never give back the connection of a controlled transaction whose ROLLBACK has failed.
 */
export function withKyselyLease(guard: Guard, db: Kysely, run: (guarded: Kysely) => unknown): Promise<unknown> {
  return db.getExecutor().provideConnection(async (connection) => {
    // Adding a plugin is the way to get a copy with an executor of its own.
    const copy = db.withPlugin(NO_PLUGIN)
    const guarded = guardConnection(guard, connection)
    const executor = copy.getExecutor()
    const provide: Provider['provideConnection'] = async (consume) => consume(guarded)
    const derive = executor.withConnectionProvider.bind(executor)
    executor.provideConnection = provide
    executor.withConnectionProvider = (queue) => {
      // A stream that nobody reads on keeps its turn in the transaction's queue, so the ROLLBACK must go round that.
      const inTurn = queue.provideConnection.bind(queue)
      queue.provideConnection = (consume) => (guard.unit.state === 'open' ? inTurn : provide)(consume)
      return derive(queue)
    }
    try {
      await run(copy)
    } finally {
      guard.release()
      // On MySQL, Kysely reuses a connection whose ROLLBACK has failed, and the next BEGIN would commit its work.
      if (!guard.clean) await connection.executeQuery(ROLLBACK).catch(() => {})
    }
  })
}

function guardConnection(guard: Guard, connection: Connection): Connection {
  const overrides: Connection = {
    executeQuery: (query, ...rest) => guard.run(query.sql, () => connection.executeQuery(query, ...rest)),
    async *streamQuery(...args) {
      guard.admitStream()
      try {
        yield* guard.cursors.iterate(connection.streamQuery(...args))
      } catch (error) {
        guard.fail(error)
        throw error
      }
    },
  }
  return overlay(bound(connection), overrides)
}

const kysely: Library<Kysely, { isolationLevel?: string; accessMode?: string }> = {
  verb: 'kyselyTransaction',
  expected: 'a Kysely that is not itself a transaction',
  optionsAre: 'object',
  fits: (db) => hasMethods(db, 'transaction', 'withPlugin', 'getExecutor') && !db.isTransaction,
  checkOptions: (where, options) => checkOptions(where, options, ['isolationLevel', 'accessMode']),
  run: (guard, db, { isolationLevel, accessMode } = {}) =>
    withKyselyLease(guard, db, (guarded) => {
      let builder = guarded.transaction()
      if (isolationLevel !== undefined) builder = builder.setIsolationLevel(isolationLevel)
      if (accessMode !== undefined) builder = builder.setAccessMode(accessMode)
      return builder.execute((tx) => {
        guard.checkBegun()
        return guard.hold(tx)
      })
    }),
}

/**
 * Defines a transaction per scope on a Kysely database. Kysely hides its pool, so give a `pg.Pool` and its clients
 * `error` listeners yourself: without them, a lost connection ends the process.
 */
export function kyselyTransaction<K extends DefinableKey, D extends AnyKey>(
  key: TransactionKey<K, Parts<Inject<D>>['transaction']>,
  db: DatabaseKey<D, Parts<Inject<D>>, 'a Kysely'>,
  options?: OptionsOrKey<Parts<Inject<D>>['options']>,
): ScopedDefinition<Inject<K>> {
  return defineShorthand(kysely, key, db, options) as never
}
