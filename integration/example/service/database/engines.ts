// The two databases that the shop runs on.
import type { PgDatabase, PgQueryResultHKT } from 'drizzle-orm/pg-core'

export type Drizzle = PgDatabase<PgQueryResultHKT>

export interface Engine {
  readonly name: string
  readonly drizzle: Drizzle
  /** Runs plain SQL outside any transaction. Without `values`, it can be several statements. */
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>
  /** Runs `work` while no other process on this database runs its own, so several can set up at once. */
  exclusively(work: () => Promise<unknown>): Promise<unknown>
  close(): Promise<void>
}

export async function postgres(url: string, onError: (error: Error) => void): Promise<Engine> {
  const [{ default: pg }, { drizzle }] = await Promise.all([import('pg'), import('drizzle-orm/node-postgres')])
  const pool = new pg.Pool({ connectionString: url, connectionTimeoutMillis: 10_000 }).on('error', onError)
  return {
    name: 'PostgreSQL',
    drizzle: drizzle(pool),
    query: (text, values) => pool.query(text, values),
    async exclusively(work) {
      const holder = await pool.connect()
      try {
        await holder.query("SELECT pg_advisory_lock(hashtext('shop'))")
        return await work()
      } finally {
        // Ending the connection lets go of the lock.
        holder.release(true)
      }
    },
    close: () => pool.end(),
  }
}

/** In memory. It has one connection, so an open transaction holds up all else: never await `query` from inside one. */
export async function pglite(): Promise<Engine> {
  const [{ PGlite }, { drizzle }] = await Promise.all([import('@electric-sql/pglite'), import('drizzle-orm/pglite')])
  const client = await PGlite.create()
  return {
    name: 'PGlite',
    drizzle: drizzle(client),
    // Only `exec` takes several statements, and only `query` takes values.
    query: async (text, values) =>
      values?.length
        ? client.query(text, values)
        : ((await client.transaction((tx) => tx.exec(text))).at(-1) ?? { rows: [] }),
    exclusively: (work) => work(),
    close: () => client.close(),
  }
}
