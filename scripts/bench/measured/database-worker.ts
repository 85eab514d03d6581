// The process that serves the route that inserts a row: `node database-worker.js SERVER`.
import type { AddressInfo } from 'node:net'
import { drizzle } from 'drizzle-orm/node-postgres'
import pg from 'pg'
import { answer, cpuTime } from './commands.ts'
import type { Serve } from './database.ts'

const { serve } = (await import(`./database-servers/${process.argv[2]}.js`)) as { serve: Serve }
/** Outside the pool, so that it sees only what is committed, and its queries are not counted. */
let observer: pg.Client
let trips = 0

const commands = {
  /** Returns the port. */
  async listen(connectionString: string): Promise<number> {
    observer = new pg.Client({ connectionString })
    await observer.connect()
    await observer.query('create table orders (item text)')
    const pool = new pg.Pool({ connectionString, idleTimeoutMillis: 0 })
    // The server ends each of its answers with this message.
    pool.on('connect', (client) => (client as pg.Client).connection.on('readyForQuery', () => trips++))
    const app = await serve(drizzle(pool))
    await app.listen({ host: '127.0.0.1', port: 0 })
    return (app.server.address() as AddressInfo).port
  },
  usage: () => ({ cpu: cpuTime(), trips }),
  rows: async (): Promise<number> => Number((await observer.query('select count(*) from orders')).rows[0].count),
}

export type DatabaseCommands = typeof commands

answer(commands)
