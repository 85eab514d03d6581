import { once } from 'node:events'
import { currentScope, defineModule, inject, named, scoped, single, token } from 'ambit-di'
import { bullWorker, CurrentJob, type BullWorkerOptions } from 'ambit-di/bullmq'
import { jobHandler } from 'ambit-di/jobs'
import { DelayedError, Queue, UnrecoverableError, WaitingChildrenError, Worker, type Job } from 'bullmq'
import { Redis } from 'ioredis'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { forever } from '../support/promises.ts'
import { hasServers, startPostgres, startRedis, type PostgresServer, type RedisServer } from '../support/servers.ts'
import { everyBull } from './bullmq-scenarios.ts'
import { openQueue, reaches, type Place } from './queues.ts'
import { installBullMQ, testInRelease } from './releases.ts'
import { aborted, block, failsWith, Rig, untilAborted } from './rig.ts'
import { everyQueue, overNetwork } from './scenarios.ts'
import { HURRY, onStop } from './stop-scenarios.ts'
import { unitOfWork } from './unit-of-work-scenarios.ts'

const scenarios = { ...everyQueue, ...unitOfWork, ...overNetwork, ...onStop }
const onRedis = { ...scenarios, ...everyBull }

describe.skipIf(!hasServers('redis'))('bullWorker on Redis', () => {
  let redis: RedisServer
  beforeAll(async () => void (redis = await startRedis()))
  afterAll(() => redis.stop())

  const place = (): Place => ({ library: 'bullmq', url: redis.url })
  const withRig = (test: (rig: Rig) => Promise<void>) => () => Rig.run(place(), test)
  const rawQueue = (rig: Rig): Queue => {
    const queue = new Queue(rig.queue.name, { connection: { url: redis.url } })
    onTestFinished(() => queue.close())
    return queue
  }
  const rawClient = (): Redis => {
    const client = new Redis(redis.url, { maxRetriesPerRequest: null })
    onTestFinished(() => client.disconnect())
    return client
  }

  it.concurrent.for(Object.keys(onRedis))('%s', (name) => Rig.run(place(), onRedis[name]))

  it(
    'is the single named(Worker, queue), whose failed event has the very error',
    withRig(async (rig) => {
      const error = new UnrecoverableError('no such order')
      const container = await rig.start(() => Promise.reject(error))
      const failed = once(container.get(named(Worker, rig.queue.name)), 'failed')
      const id = await rig.queue.add({ label: 'a' }, { attempts: 5 })
      expect((await failed)[1]).toBe(error)
      await reaches(rig.queue, id, 'failed')
      expect(rig.log).toEqual(['begin a', 'rollback a'])
    }),
  )

  describe('with the last BullMQ 5', () => testInRelease(Object.keys(onRedis), installBullMQ, place))

  it(
    'never commits a job that blocks the thread for longer than its lock lasts',
    withRig(async (rig) => {
      await rig.queue.add({ label: 'a' })
      const container = await rig.start(() => block(600), { options: { lockDuration: 500 } })
      await rig.seen('rollback a')
      await container.stop()
      expect(rig.errors.splice(0).join()).toContain('not renewed in time')
    }),
  )

  it('fails the start at once on a Redis that asks for a password', async () => {
    const locked = await startRedis()
    onTestFinished(() => locked.stop())
    const admin = new Redis(locked.url)
    await admin.config('SET', 'requirepass', 'secret').finally(() => admin.disconnect())
    await Rig.run(place(), async (rig) => {
      expect((await failsWith(rig.start(forever, { url: locked.url }), 'START_FAILED')).message).toContain('NOAUTH')
    })
  })

  it(
    'lets DelayedError and a rate limit through, without using an attempt',
    withRig(async (rig) => {
      const queue = rawQueue(rig)
      let runs = 0
      await rig.start(
        async ({ job, rest: [token] }) => {
          if (++runs === 1) {
            await (job as Job).moveToDelayed(Date.now() + 10, token as string)
            throw new DelayedError()
          }
          if (runs === 2) {
            await queue.rateLimit(10)
            throw Worker.RateLimitError()
          }
        },
        { options: { limiter: { max: 100, duration: 10 } } },
      )
      await reaches(rig.queue, await rig.queue.add({ label: 'a' }), 'completed')
      expect(rig.log).toEqual(['begin a', 'rollback a', 'begin a', 'rollback a', 'begin a', 'commit a'])
    }),
  )

  it(
    'keeps what a job completed itself before it waits for its children',
    withRig(async (rig) => {
      const queue = rawQueue(rig)
      let runs = 0
      await rig.start(async ({ job, label, rest: [token] }) => {
        if (label === 'child' || ++runs > 1) return
        await queue.add('job', { label: 'child' }, { parent: { id: job.id!, queue: queue.qualifiedName } })
        await currentScope()!.complete()
        await (job as Job).moveToWaitingChildren(token as string)
        throw new WaitingChildrenError()
      })
      await reaches(rig.queue, await rig.queue.add({ label: 'a' }), 'completed')
      expect(rig.log).toEqual(['begin a', 'commit a', 'begin child', 'commit child', 'begin a', 'commit a'])
    }),
  )

  it(
    'past the deadline, leaves a job where its handler moved it',
    withRig(async (rig) => {
      const container = await rig.start(async ({ job, signal, rest: [token] }) => {
        await aborted(signal)
        await (job as Job).moveToDelayed(Date.now() + 60_000, token as string)
        throw new DelayedError()
      })
      const id = await rig.queue.add({ label: 'a' })
      await rig.seen('begin a')
      await failsWith(container.stop(HURRY), 'SHUTDOWN_TIMEOUT')
      expect(await rawQueue(rig).getJobState(id)).toBe('delayed')
    }),
  )

  it(
    'uses no attempt and no stall to hand a job back',
    withRig(async (rig) => {
      const container = await rig.start((call) => (call.label === 'a' ? forever() : untilAborted(call)), {
        concurrency: 2,
      })
      const ids = [await rig.queue.add({ label: 'a' }), await rig.queue.add({ label: 'b' })]
      await rig.seen('begin a', 'begin b')
      await failsWith(container.stop(HURRY), 'SHUTDOWN_TIMEOUT')
      const queue = rawQueue(rig)
      for (const id of ids) expect(await queue.getJob(id)).toMatchObject({ attemptsMade: 0, stalledCounter: 0 })
      expect(await queue.getWaitingCount()).toBe(2)
    }),
  )

  it(
    'hands back a job that arrives as the stop begins, unrun',
    withRig(async (rig) => {
      const container = await rig.start(() => {})
      const worker = container.get(named(Worker, rig.queue.name))
      worker.once('active', () => void worker.close())
      const id = await rig.queue.add({ label: 'a' })
      await once(worker, 'closed')
      expect(rig.log).toEqual([])
      expect((await rig.queue.status(id)).state).toBe('waiting')
    }),
  )

  it(
    'shows a job nothing of the scope that resumed the worker',
    withRig(async (rig) => {
      const container = await rig.start(() => ({ sees: currentScope() === outer || currentScope()?.parent === outer }))
      const outer = container.createScope()
      const worker = container.get(named(Worker, rig.queue.name))
      await worker.pause()
      await outer.run(() => worker.resume())
      const { result } = await reaches(rig.queue, await rig.queue.add({ label: 'a' }), 'completed')
      expect(result).toEqual({ sees: false })
    }),
  )

  it(
    'takes its options from a key, and leaves a client that it was given open',
    withRig(async (rig) => {
      const client = rawClient()
      const Options = token<BullWorkerOptions>('Options')
      class Echo {
        handle = (job: Job): unknown => job.data
      }
      const container = rig.container([
        single(Options, () => ({ connection: client })),
        scoped(Echo),
        bullWorker(rig.queue.name, Echo, Options),
      ])
      await container.start()
      const { result } = await reaches(rig.queue, await rig.queue.add({ label: 'a' }), 'completed')
      await container.stop()
      expect(result).toEqual({ label: 'a' })
      expect(await client.ping()).toBe('PONG')
    }),
  )

  it(
    'is not kept by a container that it was unloaded from',
    withRig(async (rig) => {
      const modules = [
        defineModule(
          'late',
          rig.definitions(() => {}),
        ),
      ]
      const container = rig.container([])
      await container.start()
      await container.loadModules(modules)
      const worker = new WeakRef(container.get(named(Worker, rig.queue.name)))
      await reaches(rig.queue, await rig.queue.add({ label: 'a' }), 'completed')
      await container.unloadModules(modules)
      await expect.poll(() => (gc!(), worker.deref() === undefined), { timeout: 15_000 }).toBe(true)
    }),
  )

  it(
    'is not needed: jobHandler serves a worker made by hand, and follows its signal',
    withRig(async (rig) => {
      const processor = jobHandler(rig.container([]), () => {
        rig.note(`begin ${inject(CurrentJob).data.label}`)
        return untilAborted(currentScope()!)
      })
      const worker = new Worker(rig.queue.name, processor, { connection: { url: redis.url } })
      onTestFinished(() => worker.close())
      const id = await rig.queue.add({ label: 'a' })
      await rig.seen('begin a')
      worker.cancelJob(id, 'not wanted')
      await reaches(rig.queue, id, 'failed')
    }),
  )

  it(
    'fails a job whose handler has no handle method, and says so',
    withRig(async (rig) => {
      class Misnamed {
        process(): void {}
      }
      await rig.container([scoped(Misnamed), ...rig.queue.worker(Misnamed as never)]).start()
      const { failure } = await reaches(rig.queue, await rig.queue.add({ label: 'a' }), 'failed')
      expect(failure).toMatch(/^Misnamed, the handler of bullWorker\(.+\), has no handle method/)
    }),
  )
})

describe.skipIf(!hasServers('postgres'))('bullWorker on PostgreSQL', () => {
  let postgres: PostgresServer
  const place = (): Place => ({ library: 'bullmq', url: postgres.url })
  beforeAll(async () => {
    postgres = await startPostgres()
    await (await openQueue(place())).close()
  })
  afterAll(() => postgres.stop())

  it.concurrent.for(Object.keys(scenarios))('%s', (name) => Rig.run(place(), scenarios[name]))
})
