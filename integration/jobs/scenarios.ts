// What holds for every worker. These use node:assert, so that they also run outside vitest, under another Node.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { currentScope, inject, provide, provided, scoped, single } from 'ambit-di'
import { CurrentJob, JobScope } from 'ambit-di/jobs'
import { reaches } from './queues.ts'
import type { Call, Rig } from './rig.ts'

export type Scenarios = Record<string, (rig: Rig) => Promise<void>>

/** What holds where the queue has a server. */
export const overNetwork: Scenarios = {
  async 'fails its health check while its server is frozen or down, and recovers with it'(rig) {
    const relay = await rig.relay()
    const container = await rig.start(() => {}, { url: relay.url })
    const recovered = async (): Promise<void> => {
      for (const giveUp = Date.now() + 20_000; !(await container.health()).ok; await sleep(50)) {
        assert.ok(Date.now() < giveUp, 'It does not recover.')
      }
    }
    await recovered()
    for (const outage of ['frozen', 'down'] as const) {
      relay.become(outage)
      const { ok, checks } = await container.health({ timeout: 200 })
      assert.equal(ok, false)
      assert.match(checks.map(({ key }) => key).join(), /^\w*Worker\[queue-[^,]+$/)
      relay.become('up')
      await recovered()
    }
    await container.stop()
    for (const { message } of rig.errors.splice(0)) assert.match(message, /had an error|could not fetch/)
  },
}

export const everyQueue: Scenarios = {
  async 'runs each job in a job scope of its own, with a new handler'(rig) {
    const ids = await Promise.all(['a', 'b', 'c'].map((label) => rig.queue.add({ label })))
    const calls: Call[] = []
    const scopes = new Set<unknown>()
    await rig.start(
      async (call) => {
        calls.push(call)
        await rig.seen('begin a', 'begin b', 'begin c')
        assert.equal(inject(CurrentJob), call.job)
        assert.equal(currentScope()?.kind, JobScope)
        assert.equal(currentScope()?.signal, call.signal)
        scopes.add(currentScope())
        return { label: call.transaction.label, aborted: call.signal.aborted }
      },
      { concurrency: 3 },
    )
    const results = await Promise.all(ids.map(async (id) => (await reaches(rig.queue, id, 'completed')).result))
    assert.deepEqual(
      results,
      ['a', 'b', 'c'].map((label) => ({ label, aborted: false })),
    )
    assert.equal(scopes.size, 3)
    assert.equal(new Set(calls.map(({ handler }) => handler)).size, 3)
  },

  async 'shows a job nothing of the scope that started the worker and queued the job'(rig) {
    const User = provided<string>('User')
    const container = rig.container(
      rig.definitions(() => {
        assert.throws(() => inject(User), { code: 'NO_VALUE' })
        return { hasParent: currentScope()?.parent === outer }
      }),
    )
    const outer = container.createScope({ values: [provide(User, 'ada')] })
    await outer.run(() => container.start())
    const id = await outer.run(() => rig.queue.add({ label: 'a' }))
    assert.deepEqual((await reaches(rig.queue, id, 'completed')).result, { hasParent: false })
  },

  async 'commits before the queue hears of success'(rig) {
    const id = await rig.queue.add({ label: 'a' })
    await rig.start(({ transaction }) => {
      transaction.beforeCommit = async () => rig.note((await rig.queue.status(id)).state)
    })
    await reaches(rig.queue, id, 'completed')
    assert.deepEqual(rig.log, ['begin a', 'active', 'commit a'])
  },

  async 'fails a job whose commit fails'(rig) {
    const id = await rig.queue.add({ label: 'a' })
    await rig.start(({ transaction }) => {
      transaction.beforeCommit = () => Promise.reject(new Error('deadlock detected'))
    })
    assert.equal((await reaches(rig.queue, id, 'failed')).failure, 'deadlock detected')
    assert.deepEqual(rig.log, ['begin a', 'rollback a'])
  },

  async 'rolls back a job that throws, and leaves its retries to the queue'(rig) {
    const id = await rig.queue.add({ label: 'a' }, { attempts: 2 })
    let runs = 0
    await rig.start(() => Promise.reject(new Error(`run ${++runs}`)))
    assert.equal((await reaches(rig.queue, id, 'failed')).failure, 'run 2')
    assert.deepEqual(rig.log, ['begin a', 'rollback a', 'begin a', 'rollback a'])
  },

  async 'fails a job that throws undefined'(rig) {
    const id = await rig.queue.add({ label: 'a' })
    await rig.start(() => Promise.reject(undefined))
    await reaches(rig.queue, id, 'failed')
    assert.deepEqual(rig.log, ['begin a', 'rollback a'])
  },

  async 'gives jobs that run together an outcome each'(rig) {
    const [a, b, c] = await Promise.all(['a', 'b', 'c'].map((label) => rig.queue.add({ label })))
    const container = await rig.start(
      async ({ label }) => {
        await rig.seen('begin a', 'begin b', 'begin c')
        if (label !== 'b') throw new Error(`no ${label}`)
        return { label }
      },
      { concurrency: 3 },
    )
    await rig.seen('rollback a', 'commit b', 'rollback c')
    await container.stop()
    const [first, second, third] = await Promise.all([a, b, c].map((id) => rig.queue.status(id)))
    assert.deepEqual([first.state, first.failure], ['failed', 'no a'])
    assert.deepEqual([second.state, second.result], ['completed', { label: 'b' }])
    assert.deepEqual([third.state, third.failure], ['failed', 'no c'])
  },

  async 'does not run a committed job again because its result cannot be stored'(rig) {
    const id = await rig.queue.add({ label: 'a' }, { attempts: 2 })
    const container = await rig.start(() => ({ total: 1n, note: 'a\0b' }))
    await reaches(rig.queue, id, 'completed')
    await container.stop()
    assert.deepEqual(rig.log, ['begin a', 'commit a', 'database closed'])
    assert.match(rig.errors.shift()!.message, new RegExp(`dropped the (result|output) of job ${id}`))
  },

  async 'does not fail a committed job because a disposer throws'(rig) {
    const id = await rig.queue.add({ label: 'a' })
    await rig.start(({ transaction }) => {
      transaction.beforeRelease = () => Promise.reject(new Error('release failed'))
    })
    await reaches(rig.queue, id, 'completed')
    assert.match(rig.errors.shift()!.message, /release failed/)
  },

  async 'fails a job that throws a string'(rig) {
    const id = await rig.queue.add({ label: 'a' })
    await rig.start(() => Promise.reject('no stock'))
    await reaches(rig.queue, id, 'failed')
    assert.deepEqual(rig.log, ['begin a', 'rollback a'])
  },

  async 'does not run a committed job again because its result holds a NUL'(rig) {
    const id = await rig.queue.add({ label: 'a' }, { attempts: 2 })
    const container = await rig.start(() => ({ note: 'a\0b' }))
    const { result } = await reaches(rig.queue, id, 'completed')
    await container.stop()
    assert.deepEqual(rig.log, ['begin a', 'commit a', 'database closed'])
    if (rig.place.url.startsWith('redis')) assert.deepEqual(result, { note: 'a\0b' })
    else assert.match(rig.errors.shift()!.message, new RegExp(`dropped the (result|output) of job ${id}`))
  },

  async 'stores a result that only looks as if it held a NUL'(rig) {
    const id = await rig.queue.add({ label: 'a' })
    const result = { path: 'C:\\u0000', face: '\u{1F600}' }
    await rig.start(() => result)
    assert.deepEqual((await reaches(rig.queue, id, 'completed')).result, result)
  },

  async 'starts after, and stops before, a single that only its handler needs'(rig) {
    class Mailer {}
    class Send {
      constructor(_mailer: Mailer) {}
      async handle(): Promise<void> {
        rig.note('begin')
        await rig.seen('stopping')
        await sleep(50)
        rig.note('end')
      }
    }
    await rig.queue.add({ label: 'a' })
    const container = rig.container([
      ...rig.queue.worker(Send),
      scoped(Send, [Mailer]),
      single(Mailer)
        .onStart(() => sleep(200).then(() => rig.note('mailer started')))
        .onStop(() => rig.note('mailer stopped')),
    ])
    container.onStop(() => rig.note('stopping'))
    await container.start()
    await rig.seen('begin')
    await container.stop()
    assert.deepEqual(rig.log, ['mailer started', 'begin', 'stopping', 'end', 'mailer stopped'])
  },
}
