// A route that inserts a row through Drizzle, on a real PostgreSQL.
import { type DatabaseServer, startPostgres } from '../../integration/support/servers.ts'
import { type Exchange, Load } from './harness/load.ts'
import { serving } from './harness/serving.ts'
import { ambit, entries, hand, peer, type Suite } from './harness/suite.ts'
import type { DatabaseCommands } from './measured/database-worker.ts'

const exchanges: Exchange[] = Array.from({ length: 100 }, (_, index) => ({
  path: `/orders/${index}`,
  body: JSON.stringify({ item: String(index) }),
}))

let postgres: Promise<DatabaseServer> | undefined

export const dbSuite: Suite = {
  id: 'db',
  workloads: [
    {
      id: 'insert',
      title: 'Fastify route that inserts a row',
      table: 'database',
      unit: 'µs',
      entries: entries('insert', hand, ambit, peer('nest', 'NestJS, nestjs-cls')),
    },
  ],
  schedule: { passes: 2, rounds: 24, turn: 80 },
  packages: ['fastify', 'drizzle-orm', 'pg', '@nestjs/core', '@nestjs-cls/transactional'],

  async start(launch) {
    const url = await (await (postgres ??= startPostgres())).createDatabase()
    const worker = await launch<DatabaseCommands>('database-worker.js')
    const load = await Load.open(await worker.call('listen', url), exchanges)
    let answered = 0
    const runner = serving({
      worker,
      load,
      warmUp: 30_000,
      usageAfter: (sent) => ((answered = sent), worker.call('usage')),
    })

    async function check(): Promise<void> {
      await runner.check()
      const rows = await worker.call('rows')
      if (rows !== answered) throw new Error(`After ${answered} requests it had committed ${rows} rows.`)
    }
    return { ...runner, check }
  },
  end: async () => (await postgres)?.stop(),
}
