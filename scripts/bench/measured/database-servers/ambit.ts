import { createContainer, defineModule, injectAsync, scoped, token, value } from 'ambit-di'
import { ambit } from 'ambit-di/fastify'
import { drizzleTransaction } from 'ambit-di/transactions'
import Fastify from 'fastify'
import { type Db as Database, Orders, type Route, type Serve, type Tx as Transaction } from '../database.ts'
import { PATH } from '../route.ts'

const Db = token<Database>('Db')
const Tx = token<Transaction>('Tx')

export const serve: Serve = async (db) => {
  const shop = defineModule('shop', [value(Db, db), drizzleTransaction(Tx, Db), scoped(Orders, [Tx])])
  const app = Fastify()
  await app.register(ambit, { container: createContainer({ modules: [shop] }) })
  return app.get<Route>(PATH, async (request) => (await injectAsync(Orders)).place(request.params.id))
}
