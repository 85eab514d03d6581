import { createContainer, defineModule, value } from 'ambit-di'
import { createInterface } from 'node:readline'
import pg from 'pg'
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest'
import { send, until } from '../support/load.ts'
import { killScripts, spawnScript } from '../support/processes.ts'
import { hasServers, startPostgres } from '../support/servers.ts'
import { Shop } from './harness/shop.ts'
import { databaseModule } from './service/database/database.ts'
import { Logger } from './service/logger.ts'
import { queueModule } from './service/queue.ts'

const timeout = 180_000
const orders = 'integration/example/service/orders'

afterEach(killScripts)

async function run(file, args, env) {
  const child = spawnScript(file, { args, env: { DATABASE_URL: '', ROLE: '', ...env } })
  return { code: (await child.exited).code, output: child.output }
}
const demo = (env) => run('integration/example/demo.ts', [], env)
const ambit = (args, env) => run('src/cli/main.ts', args, env)

describe('the example', { timeout }, () => {
  test('the demo passes on PGlite, and ends by itself', async () => {
    const { code, output } = await demo()
    expect(code, output).toBe(0)
    expect(output).toContain('with PGlite as its database')
    expect(output).toMatch(/All \d+ figures/)
  })

  describe.skipIf(!hasServers('postgres'))('on PostgreSQL', () => {
    let postgres
    beforeAll(async () => {
      postgres = await startPostgres()
    })
    afterAll(() => postgres?.stop())

    test('the demo passes, and exits 1 once a figure is wrong', async () => {
      const DATABASE_URL = await postgres.createDatabase()
      const right = await demo({ DATABASE_URL })
      expect(right.code, right.output).toBe(0)
      expect(right.output).toContain('with PostgreSQL as its database')

      const client = new pg.Client(DATABASE_URL)
      await client.connect()
      await client.query("UPDATE shop.stock SET quantity = 100 WHERE sku = 'teapot'")
      await client.end()
      const wrong = await demo({ DATABASE_URL })
      expect(wrong.code, wrong.output).toBe(1)
      expect(wrong.output).toMatch(/WRONG reply +201/)
      expect(wrong.output).toContain('should be: 409, Not enough in stock: teapot.')
    })

    test('streams committed orders, reports low stock, and is unready but serving during its stop delay', async () => {
      const DATABASE_URL = await postgres.createDatabase()
      const shop = await Shop.start({ DATABASE_URL, STOCK_REPORT_EVERY: '100', STOP_DELAY: '3000' })
      const probes = `http://127.0.0.1:${(await shop.waitFor('probes listening')).port}`
      await until('readiness', async () => (await fetch(`${probes}/readyz`)).ok)
      expect(await shop.waitFor('low stock')).toMatchObject({ job: 'low-stock', items: { teapot: 2 } })

      const stream = await send(`${shop.url}/orders/events`, { headers: { 'x-user': 'buyer' } })
      const exited = shop.child.kill('SIGTERM')
      await until('unreadiness', async () => (await fetch(`${probes}/readyz`)).status === 503)
      const replies = await Promise.all([{ mug: 1, teapot: 3 }, { mug: 2 }].map((items) => shop.order('buyer', items)))
      expect(replies.map(({ status }) => status)).toEqual([409, 201])

      const events = []
      for await (const line of createInterface(stream))
        if (line.startsWith('data: ')) events.push(JSON.parse(line.slice(6)))
      expect([events, await exited]).toEqual([[replies[1].body], { code: 0, signal: null }])
    })

    test('several copies of the service can start at once on an empty database', async () => {
      const properties = { DATABASE_URL: await postgres.createDatabase() }
      const modules = [defineModule('quiet', [value(Logger, { info() {}, error() {} })]), databaseModule, queueModule]
      const containers = Array.from({ length: 4 }, () => createContainer({ modules, properties }))
      const starts = await Promise.allSettled(containers.map((container) => container.start()))
      await Promise.all(containers.map((container) => container.stop()))
      expect(starts.filter(({ status }) => status === 'rejected')).toEqual([])
    })
  })
})

describe("the example's wiring", { timeout }, () => {
  test('has a generated module that is up to date', async () => {
    const { code, output } = await ambit(['generate', orders, '--out', `${orders}/orders.generated.ts`, '--check'])
    expect(code, output).toBe(0)
    expect(output).toContain('is up to date')
  })

  test.each(['web', 'worker', 'both'])('passes ambit check as %s', async (ROLE) => {
    const { code, output } = await ambit(['check', 'integration/example/container.ts'], { ROLE })
    expect(code, output).toBe(0)
  })

  test('fails ambit check on a bad port', async () => {
    const { code, output } = await ambit(['check', 'integration/example/container.ts'], { PORT: '80abc' })
    expect(code, output).toBe(1)
    expect(output).toMatch(/INVALID_PROPERTY|PORT/)
  })
})
