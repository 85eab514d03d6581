import { defineModule, inject, singleAsync } from 'ambit-di'
import { sql } from 'drizzle-orm'
import PgBoss from 'pg-boss'
import { Database, type Transaction } from './database/database.ts'
import type { Engine } from './database/engines.ts'
import { Logger } from './logger.ts'

export const RECEIPTS = 'receipts'

/** The data of a job on the `receipts` queue. */
export interface Receipt {
  readonly orderId: number
  readonly buyer: string
}

/** Has pg-boss run its statements inside this transaction. Drizzle numbers the parameters itself. */
export function inside(transaction: Transaction): PgBoss.Db {
  return {
    executeSql(text, values) {
      const parts = text
        .split(/\$(\d+)/)
        .map((part, at) => (at % 2 ? sql.param(values[+part - 1] ?? null) : sql.raw(part)))
      return transaction.execute(sql.join(parts)) as Promise<{ rows: unknown[] }>
    },
  }
}

async function startQueue(database: Engine, log: Logger): Promise<PgBoss> {
  const boss = new PgBoss({ db: { executeSql: database.query }, schema: 'shop_jobs', schedule: false })
  boss.on('error', (error) => log.error('queue failed', error))
  await database.exclusively(async () => {
    await boss.start()
    await boss.createQueue(RECEIPTS, { name: RECEIPTS, retryLimit: 5, retryBackoff: true, expireInSeconds: 60 })
  })
  return boss
}

export const queueModule = defineModule('queue', [
  singleAsync(PgBoss, [Database, Logger], startQueue).onDispose(async (boss) => {
    // The container has already waited for the jobs.
    await boss.stop({ graceful: false })
    inject(Logger).info('queue stopped')
  }),
])
