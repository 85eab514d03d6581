// The service that is deployed. ROLE is `web`, which takes orders and streams events, or `worker`, which writes receipts.
import { addAbortListener } from 'node:events'
import type { AddressInfo } from 'node:net'
import { PassThrough } from 'node:stream'
import { createContainer, defineModule, property, scoped, single, stopOnSignals, token } from 'ambit-di'
import { bullWorker } from 'ambit-di/bullmq'
import { ambit, handler } from 'ambit-di/fastify'
import { serveProbes } from 'ambit-di/http'
import { pgTransaction } from 'ambit-di/transactions'
import { type Job, Queue } from 'bullmq'
import Fastify, { type FastifyInstance } from 'fastify'
import pg from 'pg'

const host = '127.0.0.1'
const connection = { url: process.env.REDIS_URL }
const Tx = token<pg.PoolClient>('Tx')
const App = token<FastifyInstance>('App')

/** The test keeps the work on such an order in flight, for as long as it holds the lock. */
async function write(tx: pg.PoolClient, table: 'orders' | 'receipts', id: string): Promise<void> {
  await tx.query(`INSERT INTO ${table} VALUES ($1)`, [id])
  await tx.query(id.startsWith(`held-in-${table}`) ? 'SELECT pg_advisory_xact_lock(1)' : 'SELECT pg_sleep(0.01)')
}

class WriteReceipt {
  readonly #tx: pg.PoolClient

  constructor(tx: pg.PoolClient) {
    this.#tx = tx
  }

  handle(job: Job<{ id: string }>): Promise<void> {
    return write(this.#tx, 'receipts', job.data.id)
  }
}

function createApp(): FastifyInstance {
  const app = Fastify()
  app.register(ambit, { container })
  app.post<{ Params: { id: string } }>(
    '/orders/:id',
    handler([Tx, Queue], async (tx, queue, request, reply) => {
      const { id } = request.params
      await write(tx, 'orders', id)
      request.ambit.afterComplete(() => queue.add('receipt', { id }))
      reply.code(id.startsWith('declined') ? 409 : 201)
      return id
    }),
  )
  app.get('/events', (_request, reply) => {
    const stream = new PassThrough()
    const ticks = setInterval(() => stream.writable && stream.write('data: tick\n\n'), 100)
    const onStop = addAbortListener(container.stopSignal, () => stream.end('data: goodbye\n\n'))
    stream.on('close', () => {
      clearInterval(ticks)
      onStop[Symbol.dispose]()
    })
    return reply.type('text/event-stream').send(stream)
  })
  return app
}

const data = defineModule('data', [
  single(pg.Pool, [property('database.url')], (connectionString) => new pg.Pool({ connectionString }))
    .createdAtStart()
    .onCheck((pool) => pool.query('SELECT 1'))
    .onDispose((pool) => pool.end()),
  pgTransaction(Tx, pg.Pool),
])
const web = defineModule('web', [
  single(Queue, () => new Queue('receipts', { connection })).onDispose((queue) => queue.close()),
  single(App, createApp).onStart(async (app) => console.log('url', await app.listen({ host, port: 0 }))),
])
const worker = defineModule('worker', [
  scoped(WriteReceipt, [Tx]),
  bullWorker('receipts', WriteReceipt, { connection, concurrency: 8 }),
])

const container = createContainer({
  modules: [data, process.env.ROLE === 'web' ? web : worker],
  properties: process.env,
  onError: console.error,
})
container.onStop(() => console.log('intake closed'))
stopOnSignals(container, { delay: Number(process.env.DELAY) })
const probes = await serveProbes(container, { host, port: 0 })
console.log('probes', `http://${host}:${(probes.address() as AddressInfo).port}`)
await container.start()
