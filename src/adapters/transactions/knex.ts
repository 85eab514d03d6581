import { invalid } from '../../dsl/arguments.ts'
import type { AnyKey, DefinableKey } from '../../dsl/key-types.ts'
import { currentScope, type Inject, type ScopedDefinition } from '../../index.ts'
import { close, type Connection, type Lease, withLease } from './connection.ts'
import type { Guard } from './guard.ts'
import {
  type DatabaseKey,
  defineShorthand,
  hasMethods,
  type Library,
  type OptionsOrKey,
  type TransactionKey,
  unsupported,
} from './shorthand.ts'

type Parts<Db> = Db extends {
  transactionProvider: unknown
  transaction(run: (tx: infer T) => never, config?: infer O): unknown
}
  ? { transaction: T; options: Omit<NonNullable<O>, 'connection'> }
  : never

export interface Knex {
  readonly isTransaction?: boolean
  readonly client: {
    readonly driverName: string
    readonly config: { acquireConnectionTimeout?: number; pool?: { acquireTimeoutMillis?: number } }
    readonly pool: { readonly max: number; numUsed(): number }
    acquireConnection(): Promise<Connection & { __knex__disposed?: unknown }>
    releaseConnection(connection: Connection): unknown
  }
  transaction(run: ((tx: unknown) => Promise<void>) | null, config: object): Promise<unknown>
}

export async function leaseFromKnex(guard: Guard, knex: Knex): Promise<Lease> {
  const { client } = knex
  if (!['pg', 'mysql2'].includes(client.driverName)) throw unsupported(guard, 'pg or mysql2', client.driverName)
  try {
    const connection = await client.acquireConnection()
    const release = (clean: boolean): unknown => {
      if (clean) return client.releaseConnection(connection)
      // The pool would close it only when it is next asked for, and until then it could hold its locks.
      connection.__knex__disposed ??= 'Its transaction did not end cleanly.'
      close(connection)
      return client.releaseConnection(connection)
    }
    return { connection, release }
  } catch (error) {
    // Knex waits a minute for a busy pool, unless it is told otherwise. That default is no limit of the scope's.
    const byDefault = (client.config.acquireConnectionTimeout ?? client.config.pool?.acquireTimeoutMillis) === undefined
    const busy = (error as Error).name === 'KnexTimeoutError' && client.pool?.numUsed() >= client.pool?.max
    if (byDefault && busy && !currentScope()!.signal.aborted) return leaseFromKnex(guard, knex)
    throw error
  }
}

const knex: Library<Knex, object> = {
  verb: 'knexTransaction',
  expected: 'a Knex that is not itself a transaction',
  optionsAre: 'object',
  fits: (db) => hasMethods(db, 'transaction', 'transactionProvider') && !db.isTransaction,
  checkOptions(where, options) {
    if ('connection' in options) throw invalid(`${where} cannot take a connection. Remove it: each scope has its own.`)
  },
  async run(guard, db, options) {
    const body = (tx: unknown): Promise<void> => {
      // After a failed BEGIN, Knex still calls back.
      guard.checkBegun()
      return guard.hold(tx)
    }
    await withLease(guard, await leaseFromKnex(guard, db), (connection) =>
      db.transaction(body, { ...options, connection }),
    )
  },
}

/** Defines a transaction per scope on a Knex that runs on pg or mysql2. `options` are those of `knex.transaction`. */
export function knexTransaction<K extends DefinableKey, D extends AnyKey>(
  key: TransactionKey<K, Parts<Inject<D>>['transaction']>,
  db: DatabaseKey<D, Parts<Inject<D>>, 'a Knex'>,
  options?: OptionsOrKey<Parts<Inject<D>>['options']>,
): ScopedDefinition<Inject<K>> {
  return defineShorthand(knex, key, db, options) as never
}
