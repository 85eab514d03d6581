// What the servers that insert a row have in common.
import type { NodePgDatabase } from 'drizzle-orm/node-postgres'
import { pgTable, text } from 'drizzle-orm/pg-core'
import type { FastifyInstance } from 'fastify'

export type Db = NodePgDatabase
export type Tx = Parameters<Parameters<Db['transaction']>[0]>[0]
export type Route = { Params: { id: string } }
export type Serve = (db: Db) => FastifyInstance | Promise<FastifyInstance>

export const orders = pgTable('orders', { item: text() })

export class Orders {
  constructor(private readonly tx: Pick<Tx, 'insert'>) {}

  async place(item: string): Promise<object> {
    const [row] = await this.tx.insert(orders).values({ item }).returning()
    return row
  }
}
