import { PGlite } from '@electric-sql/pglite'
import { scoped, scopedAsync, token } from 'ambit-di'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { forever } from '../support/promises.ts'
import { hasServers, startPostgres, type PostgresServer } from '../support/servers.ts'
import { installPgBoss, testInRelease } from './releases.ts'
import { everyBoss, newBoss, newestBoss, pooledBoss } from './pg-boss-scenarios.ts'
import { embedded, openQueue, reaches, type Place, type TestJob } from './queues.ts'
import { block, labelOf, failsWith, Rig } from './rig.ts'
import { everyQueue, overNetwork } from './scenarios.ts'
import { HURRY, onStop } from './stop-scenarios.ts'
import { unitOfWork } from './unit-of-work-scenarios.ts'

const scenarios = { ...everyQueue, ...unitOfWork, ...onStop, ...everyBoss }
const pooled = { ...scenarios, ...overNetwork, ...pooledBoss }

describe.skipIf(!hasServers('postgres'))('on PostgreSQL', () => {
  let postgres: PostgresServer
  beforeAll(async () => void (postgres = await startPostgres()))
  afterAll(() => postgres.stop())

  describe('pgBossWorker with pg-boss 10', () => {
    const place = (): Place => ({ library: 'pg-boss', url: postgres.url })
    beforeAll(async () => (await openQueue(place())).close())

    it.concurrent.for(Object.keys(pooled))('%s', (name) => Rig.run(place(), pooled[name]))

    it('never commits a job that blocks the thread past its expiry', () =>
      Rig.run(place(), async (rig) => {
        const id = await rig.queue.add({ label: 'a' }, { expireInSeconds: 1 })
        await rig.start(() => block(1100))
        await reaches(rig.queue, id, 'failed')
        await rig.seen('rollback a')
      }))

    it('refuses an option that this release would ignore', () =>
      Rig.run(place(), async (rig) => {
        const error = await failsWith(rig.start(forever, { options: { teamSize: 4 } }), 'START_FAILED')
        expect(error.message).toContain('has no option "teamSize"')
      }))
  })

  // 12.34 is the last release that is polled, and has heartbeats.
  describe.each([
    { version: '12.34.0', names: Object.keys({ ...everyBoss, ...newBoss }) },
    { version: '12.40.0', names: Object.keys({ ...pooled, ...newBoss, ...newestBoss }) },
  ])('pgBossWorker with pg-boss $version, under Node 24', ({ version, names }) => {
    const place = async (): Promise<Place> => ({ library: 'pg-boss', url: await postgres.createDatabase() })
    testInRelease(names, () => installPgBoss(version), place)
  })
})

describe('pgBossWorker with pg-boss 10 on PGlite', () => {
  const place: Place = { library: 'pg-boss', url: 'pglite' }
  let db: PGlite
  beforeAll(async () => {
    db = await PGlite.create()
    embedded.set(place.url, {
      executeSql: async (text, values) => (values ? db.query(text, values) : (await db.exec(text)).at(-1)!),
    })
    await (await openQueue(place)).close()
  })
  afterAll(() => db.close())

  it.concurrent.for(Object.keys(scenarios))('%s', (name) => Rig.run(place, scenarios[name]))

  it('settles jobs whose transactions hold the only connection', () =>
    Rig.run(place, async (rig) => {
      type Held = { insert(label: string): Promise<unknown>; end(commit: boolean): Promise<unknown> }
      const Held = token<Held>('Held')
      const begin = (): Promise<Held> =>
        new Promise((began) => {
          const ended = db.transaction(async (tx) => {
            const commit = await new Promise((decide) =>
              began({
                insert: (label) => tx.query('insert into done values ($1)', [label]),
                end: (commit) => (decide(commit), ended),
              }),
            )
            if (!commit) await tx.rollback()
          })
        })
      class Insert {
        held: Held
        constructor(held: Held) {
          this.held = held
        }
        async handle(job: TestJob): Promise<void> {
          await this.held.insert(labelOf(job))
          rig.note(`inserted ${labelOf(job)}`)
          if (labelOf(job) === 'hangs') await forever()
        }
      }
      await db.exec('create table done (label text)')
      const container = rig.container([
        scopedAsync(Held, begin)
          .onComplete((held) => held.end(true))
          .onDispose((held) => held.end(false)),
        scoped(Insert, [Held]),
        ...rig.queue.worker(Insert, { concurrency: 2 }),
      ])
      const ids = [await rig.queue.add({ label: 'a' }), await rig.queue.add({ label: 'b' })]
      await container.start()
      for (const id of ids) await reaches(rig.queue, id, 'completed')
      const hung = await rig.queue.add({ label: 'hangs' })
      await rig.seen('inserted hangs')
      await failsWith(container.stop(HURRY), 'SHUTDOWN_TIMEOUT')

      expect((await db.query('select label from done order by 1')).rows).toEqual([{ label: 'a' }, { label: 'b' }])
      expect((await rig.queue.status(hung)).state).toBe('waiting')
    }))
})
