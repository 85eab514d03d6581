// What holds for pg-boss alone, in every release.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { currentScope, inject, scoped, value, type StopOptions } from 'ambit-di'
import { pgBossWorker } from 'ambit-di/pg-boss'
import type PgBoss from 'pg-boss'
import { forever, gate } from '../support/promises.ts'
import { Boss, createQueue, reaches, startBoss } from './queues.ts'
import { aborted, failsWith, untilAborted, type Rig } from './rig.ts'
import type { Scenarios } from './scenarios.ts'
import { HURRY } from './stop-scenarios.ts'

class Idle {
  handle(): void {}
}

/** Fails a job from outside, and has its first run `end` while another worker runs its second. */
async function endsWhileRetryRuns(rig: Rig, end: () => unknown, stop?: StopOptions): Promise<void> {
  const id = await rig.queue.add({ label: 'a' }, { attempts: 2 })
  const first = await rig.start(() => rig.seen('taken again').then(end))
  await rig.seen('begin a')
  await first.get(Boss).fail(rig.queue.name, id)
  const retry = gate()
  await rig.start(() => (rig.note('taken again'), retry.passed.then(() => ({ by: 'the retry' }))))
  await rig.seen('taken again')
  await (stop ? failsWith(first.stop(stop), 'SHUTDOWN_TIMEOUT') : first.stop())
  const { state } = await rig.queue.status(id).finally(retry.open)
  assert.equal(state, 'active')
  assert.deepEqual((await reaches(rig.queue, id, 'completed')).result, { by: 'the retry' })
}

export const everyBoss: Scenarios = {
  async 'aborts the signal of a job that expires, and goes on to the next'(rig) {
    const slow = await rig.queue.add({ label: 'a' }, { expireInSeconds: 1 })
    const next = await rig.queue.add({ label: 'b' })
    await rig.start(async ({ label, signal }) => {
      if (label === 'a') await aborted(signal)
      signal.throwIfAborted()
    })
    assert.match((await reaches(rig.queue, slow, 'failed')).failure!, /expiry|exceeded/)
    await reaches(rig.queue, next, 'completed')
    await rig.seen('rollback a')
  },

  async 'never commits a job that has expired, though its handler returns'(rig) {
    const id = await rig.queue.add({ label: 'a' }, { attempts: 2, expireInSeconds: 1 })
    const container = await rig.start(({ signal }) => aborted(signal))
    await reaches(rig.queue, id, 'failed')
    await container.stop()
    assert.deepEqual(rig.log.toSorted(), ['begin a', 'begin a', 'database closed', 'rollback a', 'rollback a'])
  },

  async 'refuses to complete a job by hand once it has expired'(rig) {
    await rig.queue.add({ label: 'a' }, { expireInSeconds: 1 })
    await rig.start(async ({ signal }) => {
      await aborted(signal)
      await assert.rejects(currentScope()!.complete(), (error) => error === signal.reason)
      rig.note('refused')
    })
    await rig.seen('refused', 'rollback a')
  },

  async 'expires each job of a batch at its own time'(rig) {
    const short = await rig.queue.add({ label: 'a' }, { expireInSeconds: 1 })
    const long = await rig.queue.add({ label: 'b' })
    await rig.start(({ label, signal }) => (label === 'a' ? aborted(signal) : rig.seen('rollback a')), {
      concurrency: 2,
    })
    await reaches(rig.queue, long, 'completed')
    await reaches(rig.queue, short, 'failed')
  },

  async 'has a committed job done, though it expires while its afterComplete hangs'(rig) {
    // With a longer job in the batch, the timer of work() is not in the race.
    const [id] = [await rig.queue.add({ label: 'a' }, { expireInSeconds: 2 }), await rig.queue.add({ label: 'b' })]
    const { passed, open } = gate()
    await rig.start(() => currentScope()!.afterComplete(() => passed), { concurrency: 2 })
    await reaches(rig.queue, id, 'completed').finally(open)
  },

  'does not complete the next attempt at a job that was taken from it unnoticed': (rig) =>
    endsWhileRetryRuns(rig, () => ({ by: 'the stale run' })),

  'does not fail the next attempt at a job that was taken from it unnoticed': (rig) =>
    endsWhileRetryRuns(rig, () => Promise.reject(new Error('late'))),

  'does not hand back the next attempt at a job that was taken from it unnoticed': (rig) =>
    endsWhileRetryRuns(rig, forever, HURRY),

  async 'runs as many batches at once as localConcurrency says, and stops them all'(rig) {
    const ids = await Promise.all(['a', 'b'].map((label) => rig.queue.add({ label })))
    const { passed, open } = gate()
    const container = await rig.start(() => passed, { options: { localConcurrency: 2 } })
    await rig.seen('begin a', 'begin b')
    const stopped = container.stop()
    open()
    await stopped
    for (const id of ids) assert.equal((await rig.queue.status(id)).state, 'completed')
  },

  async 'hands back a job on its last attempt without a copy in the dead letter queue'(rig) {
    const container = await rig.start(forever)
    const deadLetter = `${rig.queue.name}-dead`
    await createQueue(container.get(Boss), deadLetter)
    const id = await rig.queue.add({ label: 'a' }, { deadLetter })
    await rig.seen('begin a')
    await failsWith(container.stop(HURRY), 'SHUTDOWN_TIMEOUT')
    assert.equal((await rig.queue.status(id)).state, 'waiting')

    const next = await rig.start(() => Promise.reject(new Error('for good')))
    await reaches(rig.queue, id, 'failed')
    assert.equal((await next.get(Boss).fetch(deadLetter, { batchSize: 5 })).length, 1)
  },

  async 'does not bring back a job that was cancelled while it hung'(rig) {
    const container = await rig.start(forever)
    const deadLetter = `${rig.queue.name}-dead`
    await createQueue(container.get(Boss), deadLetter)
    const id = await rig.queue.add({ label: 'a' }, { deadLetter })
    await rig.seen('begin a')
    await container.get(Boss).cancel(rig.queue.name, id)
    await failsWith(container.stop(HURRY), 'SHUTDOWN_TIMEOUT')
    assert.equal((await rig.queue.status(id)).state, 'cancelled')
  },

  async 'fails a job whose error cannot be stored'(rig) {
    const id = await rig.queue.add({ label: 'a' })
    const container = await rig.start(() => Promise.reject(new Error('a\0b')))
    await reaches(rig.queue, id, 'failed')
    await container.stop()
    assert.match(rig.errors.shift()!.message, /dropped the output/)
  },

  async 'fails at start if its queue does not exist'(rig) {
    const boss = await startBoss(rig.place)
    const container = rig.container([
      value(Boss, boss).onDispose(() => boss.stop({ graceful: false })),
      scoped(Idle),
      pgBossWorker('recipts', Idle, Boss),
    ])
    const error = await failsWith(container.start(), 'START_FAILED')
    assert.match(error.message, /pgBossWorker\(recipts\) has no such queue\. Call createQueue/)
  },

  async 'leaves a job that failed in its batch to the worker that took it next'(rig) {
    const [a] = await Promise.all(['a', 'b'].map((label) => rig.queue.add({ label }, { attempts: 2 })))
    const first = await rig.start(
      ({ label }) => (label === 'a' ? Promise.reject(new Error('once')) : rig.seen('taken again')),
      { concurrency: 2 },
    )
    await rig.seen('begin b', 'rollback a')
    const stopped = first.stop()
    await rig.start(async () => {
      rig.note('taken again')
      await stopped
      return { by: 'the next worker' }
    })
    await stopped
    await rig.seen('commit a')
    assert.deepEqual((await reaches(rig.queue, a, 'completed')).result, { by: 'the next worker' })
  },
}

/** What needs a pg-boss with a pool of its own. */
export const pooledBoss: Scenarios = {
  async 'fails at start if its pg-boss is not started'(rig) {
    const started = await startBoss(rig.place)
    await started.stop({ graceful: false })
    const boss = new (started.constructor as typeof PgBoss)(rig.place.url)
    const container = rig.container([value(Boss, boss), scoped(Idle), pgBossWorker(rig.queue.name, Idle, Boss)])
    const error = await failsWith(container.start(), 'START_FAILED')
    assert.match(error.message, /could not read its queue\. Its pg-boss must be started/)
  },
}

/** What the later releases of pg-boss 12 add. */
export const newBoss: Scenarios = {
  async 'aborts the signal of a job whose heartbeat finds it cancelled'(rig) {
    const container = await rig.start(untilAborted, {
      options: { heartbeatRefreshSeconds: 0.2 },
    })
    const id = await rig.queue.add({ label: 'a' }, { heartbeatSeconds: 10 })
    await rig.seen('begin a')
    await container.get(Boss).cancel(rig.queue.name, id)
    await rig.seen('rollback a')
    await container.stop()
    assert.equal((await rig.queue.status(id)).state, 'cancelled')
  },

  async 'never commits a run whose heartbeat finds the job with another worker'(rig) {
    const id = await rig.queue.add({ label: 'a' }, { attempts: 2, heartbeatSeconds: 10 })
    const first = await rig.start(({ signal }) => aborted(signal), { options: { heartbeatRefreshSeconds: 2 } })
    await rig.seen('begin a')
    const boss = first.get(Boss)
    await boss.fail(rig.queue.name, id)
    assert.equal((await boss.fetch(rig.queue.name)).length, 1)
    await rig.seen('rollback a')
    await first.stop()
    assert.equal((await rig.queue.status(id)).state, 'active')
  },

  async 'keeps up the heartbeat of a job that runs'(rig) {
    const id = await rig.queue.add({ label: 'a' }, { heartbeatSeconds: 10 })
    await rig.start(
      async ({ signal }) => {
        const boss = inject(Boss)
        const beats = new Set<number>()
        while (beats.size < 3 && !signal.aborted) {
          const job = (await boss.getJobById(rig.queue.name, id)) as unknown as { heartbeatOn: Date }
          beats.add(Number(job.heartbeatOn))
          await sleep(50)
        }
        return { aborted: signal.aborted }
      },
      { options: { heartbeatRefreshSeconds: 0.2 } },
    )
    assert.deepEqual((await reaches(rig.queue, id, 'completed')).result, { aborted: false })
  },

  async 'hands back a job without using an attempt, and without its retry delay'(rig) {
    const id = await rig.queue.add({ label: 'a' }, { attempts: 2, retryDelay: 3600 })
    const container = await rig.start(untilAborted)
    await rig.seen('begin a')
    await failsWith(container.stop(HURRY), 'SHUTDOWN_TIMEOUT')
    await rig.start(({ job }) => {
      const { retryCount, retryLimit, data } = job as PgBoss.JobWithMetadata
      return { retriesLeft: retryLimit - retryCount, data }
    })
    assert.deepEqual((await reaches(rig.queue, id, 'completed')).result, { retriesLeft: 1, data: { label: 'a' } })
  },
}

/** What holds from pg-boss 12.35 on, where a worker is pg-boss's own. */
export const newestBoss: Scenarios = {
  async 'passes other options to work()'(rig) {
    const low = await rig.queue.add({ label: 'low' })
    const container = await rig.start(() => {}, { options: { minPriority: 5 } })
    const high = await container.get(Boss).send(rig.queue.name, { label: 'high' }, { priority: 5 })
    await reaches(rig.queue, high!, 'completed')
    assert.equal((await rig.queue.status(low)).state, 'waiting')
  },
}
