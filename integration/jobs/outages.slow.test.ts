// A queue's server that is dead holds neither a stop past its bound, nor the process after it.
import pg from 'pg'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { forever } from '../support/promises.ts'
import type { Child } from '../support/processes.ts'
import { hasServers, startPostgres, startRedis, type PostgresServer, type RedisServer } from '../support/servers.ts'
import { reaches } from './queues.ts'
import { installBullMQ, installPgBoss } from './releases.ts'
import { failsWith, Rig } from './rig.ts'
import { Fleet, occupy, stopContainer, type Stopped } from './workers.ts'

const stop = { timeout: 300, grace: 1200 }
/** How late a timer may fire on a busy machine. */
const LATENESS = 2000

async function stopsInTime(worker: Child): Promise<Stopped> {
  const stopped = await stopContainer(worker)
  expect(stopped.took).toBeLessThan(stop.timeout + 2 * stop.grace + LATENESS)
  expect(worker.lines).toContain('pool closed')
  expect(await worker.exited, worker.output).toEqual({ code: 0, signal: null })
  return stopped
}

async function ownRedis(): Promise<RedisServer> {
  const redis = await startRedis()
  onTestFinished(() => redis.stop())
  return redis
}

describe.skipIf(!hasServers('redis', 'postgres'))('a stop', { timeout: 90_000 }, () => {
  let postgres: PostgresServer
  beforeAll(async () => {
    installPgBoss()
    installBullMQ()
    postgres = await startPostgres()
  }, 300_000)
  afterAll(() => postgres.stop())

  it.for([
    { library: 'BullMQ', outage: 'killed' },
    { library: 'BullMQ', outage: 'frozen' },
    { library: 'BullMQ 5', outage: 'killed' },
    { library: 'BullMQ 5', outage: 'frozen' },
  ] as const)(
    'settles on $library with Redis $outage, whether a job hangs, ends well or none runs',
    async ({ library, outage }) => {
      const redis = await ownRedis()
      const fleet = await Fleet.open(library, postgres, redis.url)
      const workers: Child[] = []
      for (const order of ['hang', 'hold', undefined] as const) {
        const worker = await fleet.start(String(order), { stop })
        if (order) await occupy(worker, order, () => fleet.queue.add({ number: workers.length }))
        workers.push(worker)
      }
      await (outage === 'killed' ? redis.stop() : redis.freeze())
      const [hung, held, idle] = await Promise.all(workers.map(stopsInTime))

      const hook = /the onStop hook of Worker\[queue-/
      expect(hung).toMatchObject({
        code: 'SHUTDOWN_TIMEOUT',
        message: expect.stringContaining('work in one job scope'),
      })
      expect(held).toMatchObject({ code: 'SHUTDOWN_TIMEOUT', message: expect.stringMatching(hook) })
      // An idle worker can tell that a killed server is gone, if it has no command on its way.
      if (outage === 'frozen' || idle.code !== undefined) expect(idle.message).toMatch(hook)
      expect(await fleet.rows()).toEqual([{ number: 1, worker: 'hold' }])
    },
  )

  it('leaves a job that it could not hand back to stall, and run again', async () => {
    const redis = await ownRedis()
    const fleet = await Fleet.open('BullMQ', postgres, redis.url)
    const settings = { options: { lockDuration: 2000, stalledInterval: 500, maxStalledCount: 100 } }
    const worker = await fleet.start('cut off', { stop, settings })
    let id!: string
    await occupy(worker, 'hang', async () => (id = await fleet.queue.add({ number: 0 })))
    redis.freeze()
    await stopsInTime(worker)
    redis.thaw()
    await fleet.start('heir', { settings })
    await reaches(fleet.queue, id, 'completed')
    expect(await fleet.rows()).toContainEqual({ number: 0, worker: 'heir' })
  })

  it('settles with PostgreSQL gone, under every worker that lives on it', async () => {
    const doomed = await startPostgres()
    onTestFinished(() => doomed.stop())
    const workers = await Promise.all(
      (['BullMQ', 'pg-boss 10', 'pg-boss 12'] as const).map(async (library) => {
        const fleet = await Fleet.open(library, doomed)
        const worker = await fleet.start(library, { stop, settings: { concurrency: 2 } })
        await occupy(worker, 'hang', () => fleet.queue.add({ number: 0 }))
        return worker
      }),
    )
    await doomed.stop()
    for (const { code, message } of await Promise.all(workers.map(stopsInTime))) {
      expect(code).toBe('SHUTDOWN_TIMEOUT')
      expect(message).toContain('work in one job scope')
    }
    for (const { output } of workers) expect(output).toMatch(/error \w+Worker\(.+\) could not (hand back|fail) job/)
  })

  it('settles while PostgreSQL does not answer pg-boss', async () => {
    const url = await postgres.createDatabase()
    await Rig.run({ library: 'pg-boss', url }, async (rig) => {
      const container = await rig.start(forever)
      await rig.queue.add({ label: 'a' })
      await rig.seen('begin a')
      const blocker = new pg.Client(url)
      await blocker.connect()
      await blocker.query('begin; lock table pgboss.job')
      const began = performance.now()
      const { message } = await failsWith(container.stop(stop), 'SHUTDOWN_TIMEOUT').finally(() => blocker.end())
      expect(performance.now() - began).toBeLessThan(stop.timeout + 2 * stop.grace + LATENESS)
      expect(message).toMatch(/the disposer of PgBossWorker\[queue-/)
      expect(rig.log).toEqual(['begin a', 'rollback a', 'database closed'])
    })
  })

  it('ends a start that waits for a frozen Redis', async () => {
    const redis = await ownRedis()
    await Rig.run({ library: 'bullmq', url: redis.url }, async (rig) => {
      redis.freeze()
      const container = rig.container(rig.definitions(forever))
      const { message } = await failsWith(container.start({ timeout: 300 }), 'START_FAILED').finally(redis.thaw)
      expect(message).toMatch(/the onStart hook of Worker\[queue-/)
      expect(container.state).toBe('stopped')
    })
  })
})
