// What holds for BullMQ on Redis, in every release.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { inspect } from 'node:util'
import { currentScope, named, type Container } from 'ambit-di'
import type { Job, Worker } from 'bullmq'
import { Redis } from 'ioredis'
import { forever, gate } from '../support/promises.ts'
import { reaches } from './queues.ts'
import { aborted, failsWith, untilAborted, type Rig } from './rig.ts'
import type { Scenarios } from './scenarios.ts'

async function workerOf(rig: Rig, container: Container): Promise<Worker> {
  return container.get(named((await import('bullmq')).Worker, rig.queue.name)) as Worker
}

async function onRedis<T>(rig: Rig, command: (client: Redis) => Promise<T>): Promise<T> {
  const client = new Redis(rig.place.url)
  return command(client).finally(() => client.disconnect())
}

const lockOf = (rig: Rig, id: string): string => `bull:${rig.queue.name}:${id}:lock`
const takeLock = (rig: Rig, id: string): Promise<number> => onRedis(rig, (client) => client.del(lockOf(rig, id)))
const takeErrors = (rig: Rig): string => rig.errors.splice(0).join('\n')

export const everyBull: Scenarios = {
  async 'aborts the signal of the job that cancelJob names, and of no other'(rig) {
    const signals: Record<string, AbortSignal> = {}
    const container = await rig.start(
      (call) => {
        signals[call.label] = currentScope()!.signal
        return call.label === 'a' ? untilAborted(call) : rig.seen('rollback a')
      },
      { concurrency: 2 },
    )
    const [a, b] = [await rig.queue.add({ label: 'a' }), await rig.queue.add({ label: 'b' })]
    await rig.seen('begin a', 'begin b')
    ;(await workerOf(rig, container)).cancelJob(a, 'not wanted')
    await reaches(rig.queue, a, 'failed')
    await reaches(rig.queue, b, 'completed')
    assert.deepEqual([signals.a.reason, signals.b.aborted], ['not wanted', false])
  },

  async 'commits a cancelled job whose handler returns'(rig) {
    const container = await rig.start(({ signal }) => aborted(signal).then(() => {}))
    const id = await rig.queue.add({ label: 'a' })
    await rig.seen('begin a')
    ;(await workerOf(rig, container)).cancelJob(id)
    await reaches(rig.queue, id, 'completed')
    assert.deepEqual(rig.log, ['begin a', 'commit a'])
  },

  async 'aborts a job that has lost its lock, and commits only the run that takes it over'(rig) {
    const options = { lockRenewTime: 100, skipStalledCheck: true }
    const container = await rig.start(({ signal }) => aborted(signal), { options })
    const id = await rig.queue.add({ label: 'a' })
    await rig.seen('begin a')
    await takeLock(rig, id)
    await rig.seen('rollback a')
    await container.stop()
    assert.match(takeErrors(rig), /could not renew lock for job 1\n.*gave up job 1.*: The job lost its lock$/)

    await rig.start(() => {}, { options: { stalledInterval: 100 } })
    await reaches(rig.queue, id, 'completed')
    assert.deepEqual(rig.log, ['begin a', 'rollback a', 'database closed', 'begin a', 'commit a'])
  },

  async 'counts a job as taken away once Redis has been out of reach for as long as its lock lasts'(rig) {
    const relay = await rig.relay()
    const container = await rig.start(({ signal }) => aborted(signal), {
      url: relay.url,
      options: { lockDuration: 1000 },
    })
    await rig.queue.add({ label: 'a' })
    await rig.seen('begin a')
    relay.become('frozen')
    await rig.seen('rollback a')
    relay.become('up')
    await container.stop()
    assert.match(takeErrors(rig), /gave up job 1.*not renewed in time/)
  },

  async 'commits a job that outlasts its first lock, which BullMQ or its handler renews'(rig) {
    const [a, b] = [await rig.queue.add({ label: 'a' }), await rig.queue.add({ label: 'b' })]
    await rig.start(() => sleep(4000), { options: { lockDuration: 3000, lockRenewTime: 100 } })
    await rig.seen('begin a')
    await rig.start(({ job, rest }) => (job as Job).extendLock(rest[0] as string, 60_000).then(() => sleep(4000)), {
      options: { lockDuration: 3000, skipLockRenewal: true },
    })
    for (const id of [a, b]) await reaches(rig.queue, id, 'completed')
  },

  async 'takes its own stalled job again: the first run is aborted, and the second keeps its lock'(rig) {
    const firstEnds = gate()
    let runs = 0
    const container = await rig.start(
      async (call) => {
        if (call.label === 'b') return
        if (++runs === 2) return untilAborted(call)
        await aborted(call.signal)
        await firstEnds.passed
      },
      // No renewal, so that only the second run can tell the first.
      { concurrency: 2, options: { stalledInterval: 100, skipLockRenewal: true } },
    )
    const worker = await workerOf(rig, container)
    const id = await rig.queue.add({ label: 'a' })
    await rig.seen('begin a')
    await takeLock(rig, id)
    await rig.until(() => runs === 2)
    firstEnds.open()
    await rig.seen('rollback a')
    // BullMQ is done with the first run once its slot takes another job.
    await reaches(rig.queue, await rig.queue.add({ label: 'b' }), 'completed')

    // BullMQ renews the locks of just those jobs that cancelJob can reach.
    assert.equal(worker.cancelJob(id, 'enough'), true)
    await reaches(rig.queue, id, 'failed')
    assert.deepEqual(rig.log, ['begin a', 'begin a', 'rollback a', 'begin b', 'commit b', 'rollback a'])
    assert.match(takeErrors(rig), /^[^\n]*gave up job 1[^\n]*$/)
  },

  async 'fails the start at once with the words of a Redis that refuses it'(rig) {
    const url = Object.assign(new URL(rig.place.url), { username: 'worker', password: 'hunter2' }).href
    const error = await failsWith(rig.start(forever, { url }), 'START_FAILED')
    assert.match(error.message, /Redis refused bullWorker\(.+\).*WRONGPASS invalid username-password pair/)
    assert.doesNotMatch(inspect(error, { depth: 9 }), /hunter2/)
  },
}
