import { defineModule, inject, property, single, singleAsync, token } from 'ambit-di'
import { drizzleTransaction } from 'ambit-di/transactions'
import { Logger } from '../logger.ts'
import { type Drizzle, type Engine, pglite, postgres } from './engines.ts'
import { setUp } from './schema.ts'

export const Database = token<Engine>('Database')
export const Db = token<Drizzle>('Db')

/** The transaction of one request or one job. Services only query it: Ambit commits it or rolls it back. */
export type Transaction = Parameters<Parameters<Drizzle['transaction']>[0]>[0]
export const Transaction = token<Transaction>('Transaction')

async function open(url: string, log: Logger): Promise<Engine> {
  const engine = url ? await postgres(url, (error) => log.error('database connection lost', error)) : await pglite()
  try {
    await engine.exclusively(() => engine.query(setUp))
  } catch (error) {
    await engine.close()
    throw error
  }
  log.info('database open', { engine: engine.name })
  return engine
}

export const databaseModule = defineModule('database', [
  singleAsync(Database, [property('database.url', { default: '' }), Logger], open)
    .onCheck((engine) => engine.query('SELECT 1'))
    .onDispose((engine) => engine.close()),
  single(Db, [Database], (engine) => engine.drizzle),
  // The hooks only log. They run after the transaction's own.
  drizzleTransaction(Transaction, Db)
    .onComplete(() => inject(Logger).info('transaction committed'))
    .onFail(() => inject(Logger).info('transaction rolled back')),
])
