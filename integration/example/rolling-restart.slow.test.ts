import pg from 'pg'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { startClients, until } from '../support/load.ts'
import { killScripts } from '../support/processes.ts'
import { hasServers, startPostgres } from '../support/servers.ts'
import { Shop } from './harness/shop.ts'

/** Clients that order at a steady pace, each time as a new buyer. Every fifth order is rolled back for lack of stock. */
function startLoad(currentWeb) {
  const outcomes = new Map()
  let buyers = 0
  const stop = startClients(4, 250, async () => {
    const web = currentWeb()
    if (!web) return
    const buyer = `buyer-${++buyers}`
    const outcome = await web.order(buyer, buyers % 5 ? { mug: 1 } : { mug: 1, teapot: 3 }).then(
      ({ status }) => status,
      ({ code }) => code,
    )
    outcomes.set(buyer, outcome)
  })
  return { outcomes, stop }
}

const logged = (shop, message, from) => shop.log(from).filter((entry) => entry.message === message)

/** Sends SIGTERM while the process is held inside a transaction, and returns the work that it held. */
async function stopMidWork(shop, gate, held) {
  const from = shop.mark()
  await shop.ask(`hold ${gate}`)
  const work = await shop.waitFor(held, from)
  const signalled = shop.mark()
  const exited = shop.child.kill('SIGTERM')
  await shop.waitFor('stopping', signalled)
  expect((await shop.ask('stats')).work).toBeGreaterThan(0)
  shop.child.send(`release ${gate}`)
  expect(await exited, shop.child.lines.slice(-40).join('\n')).toEqual({ code: 0, signal: null })

  const { request, job } = work
  expect(logged(shop, 'transaction committed', signalled)).toContainEqual(
    expect.objectContaining(job ? { job } : { request }),
  )
  return shop.log(from).filter((entry) => entry.request === request && entry.job === job)
}

describe.skipIf(!hasServers('postgres'))('a rolling restart of one web and two workers', () => {
  let postgres
  beforeAll(async () => {
    postgres = await startPostgres()
  })
  afterAll(async () => {
    await killScripts()
    await postgres?.stop()
  })

  test('keeps each accepted order and no other, and runs each receipt job once', { timeout: 300_000 }, async () => {
    const DATABASE_URL = await postgres.createDatabase()
    const everyProcess = []
    const start = async (ROLE) => {
      const shop = await Shop.start({ ROLE, DATABASE_URL })
      everyProcess.push(shop)
      return shop
    }
    let [web, ...workers] = await Promise.all(['web', 'worker', 'worker'].map(start))
    const client = new pg.Client(DATABASE_URL)
    await client.connect()
    client.on('error', () => {})
    onTestFinished(() => client.end())
    const select = async (text) => (await client.query(text)).rows
    const mugs = async () => (await select("SELECT quantity FROM shop.stock WHERE sku = 'mug'"))[0].quantity
    const mugsAtFirst = await mugs()

    const load = startLoad(() => web)
    onTestFinished(load.stop)
    const serve = (shop, message) => until(`a process to log "${message}"`, () => logged(shop, message).length >= 10)
    await serve(web, 'order placed')

    const heldRequest = await stopMidWork(web, 'payments', 'payment held')
    // The old port is anyone's now.
    web = undefined
    web = await start('web')
    await serve(web, 'order placed')
    for (const index of workers.keys()) {
      await stopMidWork(workers[index], 'mail', 'mail held')
      workers[index] = await start('worker')
      await serve(workers[index], 'mail sent')
    }

    await load.stop()
    await web.idle()
    await Promise.all([web, ...workers].map(({ child }) => child.kill('SIGTERM')))
    const exits = await Promise.all(everyProcess.map(({ child }) => child.exited))
    expect(exits).toEqual(Array.from({ length: 6 }, () => ({ code: 0, signal: null })))
    const log = everyProcess.flatMap((shop) => shop.log())
    expect(log.filter((entry) => 'error' in entry)).toEqual([])

    const buyersWith = (wanted) => [...load.outcomes].filter(([, got]) => got === wanted).map(([buyer]) => buyer)
    const accepted = buyersWith(201)
    expect([201, 409, 503, 'ECONNREFUSED', 'ECONNRESET']).toEqual(expect.arrayContaining([...load.outcomes.values()]))
    expect(buyersWith(409)).not.toEqual([])
    expect(accepted).toContain(heldRequest.find(({ message }) => message === 'order placed').buyer)
    const orders = await select('SELECT id, buyer FROM shop.orders ORDER BY id')
    expect(orders.map(({ buyer }) => buyer).sort()).toEqual(accepted.sort())
    expect(mugsAtFirst - (await mugs())).toBe(accepted.length)

    // The handler shrugs off a second run, so the receipts alone would not show one. The log and the queue do.
    const ids = orders.map(({ id }) => id)
    const runs = log.filter(({ message }) => message === 'receipt job began').map(({ order }) => order)
    expect(runs.sort((a, b) => a - b)).toEqual(ids)
    expect(await select('SELECT order_id AS id FROM shop.receipts ORDER BY id')).toEqual(ids.map((id) => ({ id })))
    const mails = log.filter(({ message }) => message === 'mail sent').map(({ to }) => to)
    expect(mails.sort()).toEqual(accepted)
    const jobs = await select(`SELECT (data->>'orderId')::int AS id, state, retry_count AS retries
                               FROM shop_jobs.job WHERE name = 'receipts' ORDER BY 1`)
    expect(jobs).toEqual(ids.map((id) => ({ id, state: 'completed', retries: 0 })))
  })
})
