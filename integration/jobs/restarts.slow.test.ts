import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import type { Child } from '../support/processes.ts'
import { hasServers, startPostgres, startRedis, type PostgresServer, type RedisServer } from '../support/servers.ts'
import { reaches } from './queues.ts'
import { installPgBoss } from './releases.ts'
import { Fleet, occupy, stopContainer } from './workers.ts'

const HOUR = 3600
const upTo = (length: number): number[] => Array.from({ length }, (_, number) => number)
const begun = ({ lines }: Child): number[] => lines.flatMap((line) => /^begin (\d+)$/.exec(line)?.[1] ?? []).map(Number)

/** Adds job after job, until the function that it returns is called. That resolves to their ids. */
function beginLoad(add: (number: number) => Promise<string>): () => Promise<string[]> {
  const ids: string[] = []
  let loaded = true
  onTestFinished(() => void (loaded = false))
  const load = (async () => {
    for (; loaded; await sleep(10)) ids.push(await add(ids.length))
    return ids
  })()
  return () => ((loaded = false), load)
}

describe.skipIf(!hasServers('redis', 'postgres'))('worker processes', { timeout: 120_000 }, () => {
  let redis: RedisServer
  let postgres: PostgresServer
  beforeAll(async () => {
    installPgBoss()
    ;[redis, postgres] = await Promise.all([startRedis(), startPostgres()])
  }, 300_000)
  afterAll(() => Promise.all([redis.stop(), postgres.stop()]))

  it('run each BullMQ job exactly once through a rolling restart, and exit 0', async () => {
    const fleet = await Fleet.open('BullMQ', postgres, redis.url)
    const start = (name: string) => fleet.start(name, { settings: { concurrency: 4 } })
    const workers = await Promise.all([start('old 0'), start('old 1')])
    const endLoad = beginLoad((number) => fleet.queue.add({ number }, { attempts: 3 }))

    const inFlight: { number: number; worker: string }[] = []
    const terminate = async (worker: Child, name: string): Promise<void> => {
      inFlight.push({ number: await occupy(worker, 'hold'), worker: name })
      expect(await worker.kill('SIGTERM'), worker.output).toEqual({ code: 0, signal: null })
    }
    for (const at of [0, 1]) {
      await terminate(workers[at], `old ${at}`)
      workers.push(await start(`new ${at}`))
    }
    await terminate(workers[2], 'new 0')
    const ids = await endLoad()
    for (const id of ids) await reaches(fleet.queue, id, 'completed')
    expect(await workers[3].kill('SIGTERM')).toEqual({ code: 0, signal: null })

    const rows = await fleet.rows()
    expect(rows.map(({ number }) => number)).toEqual(upTo(ids.length))
    expect(workers.flatMap(begun).sort((a, b) => a - b)).toEqual(upTo(ids.length))
    expect(rows).toEqual(expect.arrayContaining(inFlight))
    for (const { lines } of workers) {
      expect(lines.at(-1)).toBe('pool closed')
      expect(lines.filter((line) => line.startsWith('error'))).toEqual([])
    }
  })

  it('ack every committed message of a Redis stream and no other, across a SIGTERM under load', async () => {
    const fleet = await Fleet.open('Redis stream', postgres, redis.url)
    const worker = await fleet.start('consumer', { stop: { timeout: 2000, grace: 1000 } })
    const endLoad = beginLoad((number) => fleet.queue.add({ number, fails: number % 4 === 3 }))
    await worker.waitForLine('begin 30')
    const hung = await occupy(worker, 'hang')
    const held = [await occupy(worker, 'hold'), await occupy(worker, 'hold')]
    while (held.every((number) => number % 4 === 3)) held.push(await occupy(worker, 'hold'))
    expect(await worker.kill('SIGTERM'), worker.output).toEqual({ code: 1, signal: null })

    const states = await Promise.all((await endLoad()).map(async (id) => (await fleet.queue.status(id)).state))
    const acked = upTo(states.length).filter((number) => states[number] === 'completed')
    expect(acked).toEqual((await fleet.rows()).map(({ number }) => number))
    expect(acked).toEqual(expect.arrayContaining(held.filter((number) => number % 4 !== 3)))
    expect([states[3], states[hung], states.at(-1)]).toEqual(['active', 'active', 'waiting'])
    expect(worker.lines.filter((line) => line.startsWith('error'))).toEqual([])
  })

  describe.each([
    {
      library: 'BullMQ',
      // On a busy machine, locks this short can be lost by a worker that is alive.
      alert: { lockDuration: 2000, stalledInterval: 500, maxStalledCount: 100 },
      drowsy: { drainDelay: HOUR, stalledInterval: HOUR * 1000, lockDuration: HOUR * 1000 },
    },
    { library: 'pg-boss 10', alert: {}, drowsy: { pollingIntervalSeconds: HOUR } },
    { library: 'pg-boss 12', alert: {}, drowsy: { pollingIntervalSeconds: HOUR } },
  ] as const)('on $library', ({ library, alert, drowsy }) => {
    const open = () => Fleet.open(library, postgres, library === 'BullMQ' ? redis.url : undefined)

    it('run a job again whose worker got SIGKILL, and lose none', async () => {
      const fleet = await open()
      const settings = { concurrency: 4, supervise: true, options: alert }
      const doomed = await fleet.start('doomed', { settings })
      const ids: string[] = []
      const hung = await occupy(doomed, 'hang', async () => {
        for (const number of upTo(12)) ids.push(await fleet.queue.add({ number }, { attempts: 20, expireInSeconds: 4 }))
      })
      await doomed.kill('SIGKILL')
      const heir = await fleet.start('heir', { settings })
      for (const id of ids) await reaches(fleet.queue, id, 'completed')
      expect(await heir.kill('SIGTERM'), heir.output).toEqual({ code: 0, signal: null })

      const rows = await fleet.rows()
      expect([...new Set(rows.map(({ number }) => number))]).toEqual(upTo(12))
      expect(rows).toContainEqual({ number: hung, worker: 'heir' })
    })

    it('stop when idle without waiting for a timer, and end by themselves', async () => {
      const fleet = await open()
      const id = await fleet.queue.add({ number: 0 }, { expireInSeconds: HOUR })
      const stop = { timeout: HOUR * 1000, grace: HOUR * 1000 }
      const worker = await fleet.start('idle', { settings: { options: drowsy }, stop })
      await reaches(fleet.queue, id, 'completed')
      expect((await stopContainer(worker)).message).toBeUndefined()
      expect(await worker.exited).toEqual({ code: 0, signal: null })
      expect(worker.output).not.toContain('error')
    })

    it.for(library === 'pg-boss 10' ? ['and returns'] : ['in a timer', 'in a promise of a child scope'])(
      'fail a job that throws %s uncaught, and drain the others',
      async (crashes) => {
        const fleet = await open()
        const options = library === 'BullMQ' ? { concurrency: 3 } : { localConcurrency: 3 }
        const worker = await fleet.start('crashing', { stop: { timeout: 1000, grace: 1000 }, settings: { options } })
        const ids: string[] = []
        const add = async (data: object) => ids.push(await fleet.queue.add({ number: ids.length, ...data }))
        await occupy(worker, 'hold', () => add({}))
        await occupy(worker, 'hang', () => add({}))
        await add({ crashes })
        expect(await worker.exited, worker.output).toEqual({ code: 1, signal: null })

        const [held, hung, crashed] = await Promise.all(ids.map((id) => fleet.queue.status(id)))
        expect([held.state, hung.state, crashed.state]).toEqual(['completed', 'waiting', 'failed'])
        expect(crashed.failure).toBe('crashed')
        expect(await fleet.rows()).toEqual([{ number: 0, worker: 'crashing' }])
      },
    )

    it('exit 1 on SIGTERM under a job that hangs, name it, and hand it back rolled back', async () => {
      const fleet = await open()
      const worker = await fleet.start('stuck', { stop: { timeout: 100, grace: 1500 } })
      let id!: string
      await occupy(worker, 'hang', async () => (id = await fleet.queue.add({ number: 0 })))
      expect(await worker.kill('SIGTERM')).toEqual({ code: 1, signal: null })
      expect(worker.output).toContain('work in one job scope')
      expect(worker.lines).toContain('pool closed')
      expect((await fleet.queue.status(id)).state).toBe('waiting')
      expect(await fleet.rows()).toEqual([])
    })
  })
})
