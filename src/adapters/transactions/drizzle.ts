import { invalid } from '../../dsl/arguments.ts'
import type { AnyKey, DefinableKey } from '../../dsl/key-types.ts'
import type { Inject, ScopedDefinition } from '../../index.ts'
import { type Connection, withLease } from './connection.ts'
import type { Guard } from './guard.ts'
import { overlay } from './overlay.ts'
import { isPgPool, leaseFromPg, type PgPool } from './pg.ts'
import { guardSql, isPostgresPool, type Sql } from './postgres.ts'
import {
  type DatabaseKey,
  defineShorthand,
  hasMethods,
  type Library,
  type OptionsOrKey,
  type TransactionKey,
  unsupported,
} from './shorthand.ts'

type Parts<Db> = Db extends { $with: unknown; transaction(run: (tx: infer T) => never, config?: infer O): unknown }
  ? { transaction: T; options: O }
  : never

interface Database {
  readonly session: {
    readonly client: never
    transaction(run: (tx: unknown) => Promise<void>, config: unknown): Promise<unknown>
  }
}

/** Runs Drizzle's own transaction, on a guarded stand-in for its client. */
type Transact = (client: unknown) => Promise<unknown>

interface Driver {
  /** What the session's client must be, for scopes not to share a transaction. */
  readonly expected: string
  fits(client: never): boolean
  run(guard: Guard, client: never, transact: Transact): Promise<unknown>
}

interface MysqlPool {
  getConnection(): Promise<{ readonly connection: Connection; release(): void; destroy(): void }>
}

interface Pglite {
  transaction(run: (tx: Pglite) => unknown): Promise<unknown>
  query(text: string, ...rest: unknown[]): Promise<unknown>
}

const DRIVERS: Readonly<Record<string, Driver | undefined>> = {
  NodePgSession: {
    expected: 'a pg.Pool',
    fits: isPgPool,
    run: async (guard, pool: PgPool, transact) => withLease(guard, await leaseFromPg(pool), transact),
  },
  PostgresJsSession: {
    expected: 'what postgres() returns',
    fits: isPostgresPool,
    run: (guard, sql: Sql, transact) =>
      transact({ begin: (run: (sql: Sql) => unknown) => sql.begin((inner: Sql) => run(guardSql(guard, inner))) }),
  },
  PgliteSession: {
    expected: 'a PGlite',
    fits: (client) => hasMethods(client, 'transaction'),
    run(guard, pglite: Pglite, transact) {
      const guarded = (tx: Pglite): Pglite =>
        overlay(tx, { query: (text: string, ...rest: unknown[]) => guard.run(text, () => tx.query(text, ...rest)) })
      return transact({ transaction: (run: (tx: Pglite) => unknown) => pglite.transaction((tx) => run(guarded(tx))) })
    },
  },
  MySql2Session: {
    expected: 'a pool of mysql2',
    fits: (client) => hasMethods(client, 'getConnection'),
    async run(guard, pool: MysqlPool, transact) {
      const leased = await pool.getConnection()
      const release = (clean: boolean): void => (clean ? leased.release() : leased.destroy())
      return withLease(guard, { connection: leased.connection, release }, (guarded) => transact(guarded.promise!()))
    },
  },
}

function kindOf({ session }: Database): string | undefined {
  return (session?.constructor as unknown as Record<symbol, string> | undefined)?.[Symbol.for('drizzle:entityKind')]
}

const drizzle: Library<Database, object> = {
  verb: 'drizzleTransaction',
  expected: 'what drizzle() returns',
  optionsAre: 'object',
  fits: (db) => kindOf(db) !== undefined,
  run(guard, db, config) {
    const { session } = db
    const driver = DRIVERS[kindOf(db)!]
    if (driver === undefined) throw unsupported(guard, 'pg, postgres.js, PGlite or mysql2', `a ${kindOf(db)}`)
    if (!driver.fits(session.client)) throw needsPool(guard, driver.expected)
    return driver.run(guard, session.client, (client) =>
      overlay(session, { client }).transaction((tx) => guard.hold(tx), config),
    )
  },
}

function needsPool(guard: Guard, expected: string): Error {
  return invalid(
    `${guard.unit.where} needs a Drizzle database on ${expected}, but this one is on a single connection, which all scopes would share.`,
  )
}

/**
 * Defines a transaction per scope on a Drizzle database that runs on a pool of pg, postgres.js or mysql2, or on
 * PGlite. `options` are those of `db.transaction`. A `pg.Pool` with no `error` listener gets one.
 */
export function drizzleTransaction<K extends DefinableKey, D extends AnyKey>(
  key: TransactionKey<K, Parts<Inject<D>>['transaction']>,
  db: DatabaseKey<D, Parts<Inject<D>>, 'what drizzle() returns'>,
  options?: OptionsOrKey<Parts<Inject<D>>['options']>,
): ScopedDefinition<Inject<K>> {
  return defineShorthand(drizzle, key, db, options) as never
}
