import type { EventEmitter } from 'node:events'
import { checkFlag, checkOptions, invalid } from '../../dsl/arguments.ts'
import type { AnyKey, DefinableKey } from '../../dsl/key-types.ts'
import type { Inject, ScopedDefinition } from '../../index.ts'
import { type Connection, type Lease, withLease } from './connection.ts'
import {
  type DatabaseKey,
  defineShorthand,
  hasMethods,
  type Library,
  type OptionsOrKey,
  type TransactionKey,
} from './shorthand.ts'

const LEVELS = ['read uncommitted', 'read committed', 'repeatable read', 'serializable']

interface PgOptions {
  readonly isolationLevel?: 'read uncommitted' | 'read committed' | 'repeatable read' | 'serializable' | undefined
  readonly readOnly?: boolean | undefined
}

type ClientOf<Pool> = Pool extends {
  totalCount: number
  connect(): Promise<infer Client>
  connect(callback: never): void
}
  ? Client
  : never

export interface PgPool extends EventEmitter {
  connect(): Promise<Connection & { release(broken: boolean): void }>
}

export function isPgPool(pool: object): boolean {
  return 'totalCount' in pool && hasMethods(pool, 'connect', 'listenerCount')
}

export async function leaseFromPg(pool: PgPool): Promise<Lease> {
  // The pool repeats the error of a connection that it holds, and with no listener that ends the process.
  if (pool.listenerCount('error') === 0) pool.on('error', () => {})
  const connection = await pool.connect()
  return { connection, release: (clean) => connection.release(!clean) }
}

const pg: Library<PgPool, PgOptions> = {
  verb: 'pgTransaction',
  expected: 'a pg.Pool',
  optionsAre: 'object',
  fits: isPgPool,
  checkOptions(where, options) {
    checkOptions(where, options, ['isolationLevel', 'readOnly'])
    checkFlag(`The readOnly option of ${where}`, options.readOnly)
    if (options.isolationLevel === undefined || LEVELS.includes(options.isolationLevel)) return
    throw invalid(`The isolationLevel option of ${where} must be one of: ${LEVELS.join(', ')}.`)
  },
  async run(guard, pool, { isolationLevel, readOnly } = {}) {
    const level = isolationLevel === undefined ? '' : ` isolation level ${isolationLevel}`
    const access = readOnly === undefined ? '' : readOnly ? ' read only' : ' read write'
    await withLease(guard, await leaseFromPg(pool), async (client) => {
      // Taken now, so that `.monitor()` shows only the app's own queries.
      const { query } = client
      await query(`begin${level}${access}`)
      try {
        await guard.hold(client)
        await query('commit')
      } catch (error) {
        await (query('rollback') as Promise<unknown>).catch(() => {})
        throw error
      }
    })
  },
}

/**
 * Defines a transaction per scope on a `pg.Pool`. The instance is a `pg.PoolClient` that goes back to the pool by
 * itself, and refuses `BEGIN`, `COMMIT` and `ROLLBACK`. A pool with no `error` listener gets one.
 */
export function pgTransaction<K extends DefinableKey, D extends AnyKey>(
  key: TransactionKey<K, ClientOf<Inject<D>>>,
  pool: DatabaseKey<D, ClientOf<Inject<D>>, 'a pg.Pool'>,
  options?: OptionsOrKey<PgOptions>,
): ScopedDefinition<Inject<K>> {
  return defineShorthand(pg, key, pool, options) as never
}
