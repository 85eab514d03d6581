import { text } from 'node:stream/consumers'
import pg from 'pg'
import { describe, expect, onTestFinished, test } from 'vitest'
import { PATIENCE, send, startClients, until } from '../support/load.ts'
import { killScripts, spawnScript } from '../support/processes.ts'
import { hasServers, startPostgres, startRedis } from '../support/servers.ts'
import { Balancer, isReady, LAG } from './balancer.ts'

const service = new URL('service.ts', import.meta.url)

/** A reply's status and body, or the code of the error that took its place. */
function call(url, method) {
  return send(url, { method })
    .then(async (response) => ({ status: response.statusCode, body: await text(response) }))
    .catch(({ code }) => ({ status: code, body: '' }))
}

async function startServers() {
  const [postgres, redis] = await Promise.all([startPostgres(), startRedis()])
  const db = new pg.Client(postgres.url)
  onTestFinished(async () => {
    await killScripts()
    await db.end()
    await Promise.all([postgres.stop(), redis.stop()])
  })
  await db.connect()
  await db.query('CREATE TABLE orders (id text); CREATE TABLE receipts (id text)')
  return { db, env: { DATABASE_URL: postgres.url, REDIS_URL: redis.url } }
}

/** Restarts two web processes and a worker in turn, under load, and returns what clients and the database saw. */
async function deploy(delay) {
  const { db, env } = await startServers()
  const balancer = new Balancer()
  const front = await balancer.listen()
  onTestFinished(() => balancer.close())
  const [children, orders, streams] = [[], new Map(), []]
  const order = async (url, id) => orders.set(id, (await call(`${url}/orders/${id}`, 'POST')).status)
  const idsIn = async (table) => (await db.query(`SELECT id FROM ${table}`)).rows.map(({ id }) => id).sort()

  async function start(role) {
    const child = spawnScript(service, { env: { ...env, ROLE: role, DELAY: String(role === 'web' ? delay : 0) } })
    children.push(child)
    const told = async (name) => (await child.waitForLine(`${name} http`, { timeout: PATIENCE })).split(' ')[1]
    const replica = { role, child, probes: await told('probes'), url: role === 'web' ? await told('url') : undefined }
    await (role === 'web' ? balancer.add(replica) : until('the worker to be ready', () => isReady(replica)))
    return replica
  }

  /** Sends SIGTERM while the process has a transaction in flight, which ends only after its intake has closed. */
  async function stop(replica) {
    const { role, child, url = front } = replica
    await db.query('SELECT pg_advisory_lock(1)')
    const held = order(url, `held-in-${role === 'web' ? 'orders' : 'receipts'}-${children.indexOf(child)}`)
    await until('work to be held', async () => (await db.query('SELECT FROM pg_locks WHERE NOT granted')).rowCount > 0)
    // Whichever way the balancer has dealt the other streams, this process has one.
    const stream = role === 'web' && (await send(`${url}/events`))
    void child.kill('SIGTERM')
    if (stream) streams.push({ status: stream.statusCode, body: await text(stream) })
    await child.waitForLine('intake closed')
    await until('the balancer to notice', () => !balancer.has(replica))
    await db.query('SELECT pg_advisory_unlock(1)')
    await Promise.all([held, child.exited])
  }

  const replicas = await Promise.all(['web', 'web', 'worker'].map(start))
  let count = 0
  const stopOrders = startClients(8, 25, () => order(front, `${++count % 5 ? 'order' : 'declined'}-${count}`))
  const stopStreams = startClients(6, 25, async () => streams.push(await call(`${front}/events`, 'GET')))
  onTestFinished(() => void Promise.all([stopOrders(), stopStreams()]))
  const serve = (wanted = orders.size + 100) => until('orders to be served', () => orders.size >= wanted)

  for (const [at, replica] of replicas.entries()) {
    await serve()
    await stop(replica)
    replicas[at] = await start(replica.role)
  }
  await serve()
  await stopOrders()
  await until('the receipts', async () => (await idsIn('receipts')).length >= (await idsIn('orders')).length)
  const streamsEnded = stopStreams()
  await Promise.all(replicas.map(({ child }) => child.kill('SIGTERM')))
  await streamsEnded

  const expected = (id) => (id.startsWith('declined') ? 409 : 201)
  return {
    failedOrders: [...orders].filter(([id, status]) => status !== expected(id)),
    failedStreams: streams.filter(({ status, body }) => status !== 200 || !body.endsWith('data: goodbye\n\n')),
    accepted: [...orders.keys()].filter((id) => orders.get(id) === 201).sort(),
    rows: await idsIn('orders'),
    receipts: await idsIn('receipts'),
    streams: streams.length,
    // A stop that reaches its deadline exits 1.
    exits: await Promise.all(children.map(async ({ exited }) => (await exited).code)),
    complaints: children.flatMap(({ lines }) => lines.filter((line) => !/^(probes|url|intake) /.test(line))),
  }
}

/** What holds with any delay. */
function expectNothingLost({ accepted, rows, receipts, exits, complaints }) {
  expect({ exits, complaints }).toEqual({ exits: [0, 0, 0, 0, 0, 0], complaints: [] })
  expect(accepted.filter((id) => id.startsWith('held'))).toHaveLength(3)
  expect(rows).toEqual(accepted)
  expect(receipts).toEqual(accepted)
}

function expectNothingRefused({ failedOrders, failedStreams }) {
  expect({ failedOrders, failedStreams }).toEqual({ failedOrders: [], failedStreams: [] })
}

describe.skipIf(!hasServers('postgres', 'redis'))(
  'a deploy behind a balancer that reacts late',
  { timeout: 300_000 },
  () => {
    test('refuses and resets no request, keeps every 2xx, and reaches no deadline', async () => {
      const seen = await deploy(6 * LAG)
      expectNothingRefused(seen)
      expectNothingLost(seen)
    })

    test('fails that test with no delay, though it still keeps every 2xx', async () => {
      const seen = await deploy(0)
      expect(() => expectNothingRefused(seen)).toThrow('to deeply equal')
      expect(seen.failedOrders.map(([, status]) => status)).toContain(502)
      expectNothingLost(seen)
    })
  },
)
