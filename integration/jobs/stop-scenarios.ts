// What holds for every worker when its container stops, or its module is unloaded.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { defineModule, inject, optional, single, type Key } from 'ambit-di'
import { forever, gate } from '../support/promises.ts'
import { reaches } from './queues.ts'
import { aborted, Database, failsWith, untilAborted, type Call, type Rig } from './rig.ts'
import type { Scenarios } from './scenarios.ts'

/** The deadline passes at once. The grace is long enough for a hand-back on a busy machine. */
export const HURRY = { timeout: 1, grace: 1500 }

class Extra {}

/** A new worker runs the job to its end, which shows that it was not lost. */
async function runsAgain(rig: Rig, id: string): Promise<void> {
  assert.equal((await rig.queue.status(id)).state, 'waiting')
  await rig.start(() => ({ by: 'the next worker' }))
  assert.deepEqual((await reaches(rig.queue, id, 'completed')).result, { by: 'the next worker' })
}

async function isHandedBack(rig: Rig, handle: (call: Call) => unknown): Promise<void> {
  const id = await rig.queue.add({ label: 'a' })
  const container = await rig.start(handle)
  await rig.seen('begin a')
  await failsWith(container.stop(HURRY), 'SHUTDOWN_TIMEOUT')
  await runsAgain(rig, id)
}

export const onStop: Scenarios = {
  async 'on stop, takes no job, and finishes the active one while its singles are alive'(rig) {
    const active = await rig.queue.add({ label: 'a' })
    const { passed, open } = gate()
    const container = await rig.start(
      async () => {
        await passed
        return { open: inject(Database).open }
      },
      { concurrency: 2 },
    )
    await rig.seen('begin a')
    const stopped = container.stop()
    const later = await rig.queue.add({ label: 'b' })
    open()
    await stopped
    assert.deepEqual(rig.log, ['begin a', 'commit a', 'database closed'])
    assert.deepEqual(await rig.queue.status(active), { state: 'completed', result: { open: true }, failure: undefined })
    await runsAgain(rig, later)
  },

  async 'past the deadline, counts a job that returns within the grace as done'(rig) {
    const id = await rig.queue.add({ label: 'a' })
    const container = await rig.start(({ signal }) => aborted(signal).then(() => {}))
    await rig.seen('begin a')
    await failsWith(container.stop(HURRY), 'SHUTDOWN_TIMEOUT')
    assert.deepEqual(rig.log, ['begin a', 'commit a', 'database closed'])
    assert.equal((await rig.queue.status(id)).state, 'completed')
  },

  async 'past the deadline, hands back a job that throws, also on its last attempt'(rig) {
    const id = await rig.queue.add({ label: 'a' })
    const container = await rig.start(untilAborted)
    await rig.seen('begin a')
    await failsWith(container.stop(HURRY), 'SHUTDOWN_TIMEOUT')
    assert.deepEqual(rig.log, ['begin a', 'rollback a', 'database closed'])
    await runsAgain(rig, id)
  },

  async 'past the deadline, hands back a job that hangs, which then cannot commit'(rig) {
    const [hung, quick] = await Promise.all(['a', 'b'].map((label) => rig.queue.add({ label })))
    const { passed, open } = gate()
    const container = await rig.start(({ label }) => (label === 'a' ? passed : undefined), { concurrency: 2 })
    await rig.seen('begin a', 'commit b')
    const error = await failsWith(container.stop(HURRY), 'SHUTDOWN_TIMEOUT')
    assert.match(error.message, /job/)
    open()
    assert.equal((await rig.queue.status(quick)).state, 'completed')
    assert.deepEqual(rig.log.slice(3), ['rollback a', 'database closed'])
    await runsAgain(rig, hung)
  },

  'past the deadline, hands back a job whose commit hangs': (rig) =>
    isHandedBack(rig, ({ transaction }) => void (transaction.beforeCommit = forever)),

  'past the deadline, hands back a job whose rollback hangs too': (rig) =>
    isHandedBack(rig, ({ transaction }) => (transaction.beforeRelease = forever)()),

  async 'past the deadline, counts a committed job as done though its disposer hangs'(rig) {
    const id = await rig.queue.add({ label: 'a' })
    const container = await rig.start(({ transaction }) => void (transaction.beforeRelease = forever))
    await rig.seen('commit a')
    await failsWith(container.stop(HURRY), 'SHUTDOWN_TIMEOUT')
    assert.equal((await rig.queue.status(id)).state, 'completed')
  },

  async 'lets a job stop its own container'(rig) {
    const id = await rig.queue.add({ label: 'a' })
    const container = rig.container(rig.definitions(() => container.stop()))
    await container.start().catch((error) => assert.equal(error.code, 'CONTAINER_STOPPED'))
    await container.stopped
    assert.deepEqual(rig.log, ['begin a', 'commit a', 'database closed'])
    assert.equal((await rig.queue.status(id)).state, 'completed')
  },

  async 'consumes from when its module is loaded until it is unloaded'(rig) {
    const { passed, open } = gate()
    const module = defineModule(
      'late',
      rig.definitions(() => passed),
    )
    const container = rig.container([])
    await container.start()
    const id = await rig.queue.add({ label: 'a' })
    await container.loadModules([module])
    await rig.seen('begin a')
    const unloaded = container.unloadModules([module])
    const later = await rig.queue.add({ label: 'b' })
    open()
    await unloaded
    assert.deepEqual(rig.log, ['begin a', 'commit a', 'database closed'])
    assert.equal((await rig.queue.status(id)).state, 'completed')
    await runsAgain(rig, later)
  },

  async 'lets a job unload its own module'(rig) {
    const id = await rig.queue.add({ label: 'a' })
    const loaded = gate()
    const module = defineModule(
      'late',
      rig.definitions(() => loaded.passed.then(() => container.unloadModules([module]))),
    )
    const container = rig.container([])
    await container.start()
    await container.loadModules([module])
    loaded.open()
    await rig.seen('database closed')
    assert.deepEqual(rig.log, ['begin a', 'commit a', 'database closed'])
    assert.equal((await rig.queue.status(id)).state, 'completed')
  },

  async 'refuses a change of modules to a job that its own unloading waits for'(rig) {
    const id = await rig.queue.add({ label: 'a' })
    const unloading = gate()
    const other = defineModule('other', [single(Extra)])
    const module = defineModule(
      'late',
      rig.definitions(async () => {
        await unloading.passed
        await failsWith(container.loadModules([other]), 'IN_USE')
      }),
    )
    const container = rig.container([])
    await container.start()
    await container.loadModules([module])
    await rig.seen('begin a')
    const unloaded = container.unloadModules([module])
    unloading.open()
    await unloaded
    assert.equal((await rig.queue.status(id)).state, 'completed')
    await container.loadModules([])
    assert.equal(container.get(optional(Extra)), undefined)
  },

  async 'can be unloaded and loaded again under a stream of jobs, and runs each once'(rig) {
    const labels = Array.from({ length: 12 }, (_, at) => String(at))
    const ids = await Promise.all(labels.map((label) => rig.queue.add({ label })))
    const module = defineModule(
      'late',
      rig.definitions(() => sleep(30).then(() => assert.ok(inject(Database).open)), { concurrency: 3 }),
    )
    const container = rig.container([])
    await container.start()
    const count = (event: string): number => rig.log.filter((line) => line.startsWith(event)).length
    let loads = 0
    for (; count('commit') < labels.length; loads++) {
      const before = count('begin')
      await container.loadModules([module])
      await rig.until(() => count('begin') > before)
      await container.unloadModules([module])
      assert.equal(rig.log.at(-1), 'database closed')
    }
    assert.deepEqual([count('begin'), count('rollback'), count('database closed')], [labels.length, 0, loads])
    for (const id of ids) assert.equal((await rig.queue.status(id)).state, 'completed')
  },

  async 'hands back a job that hangs an unloading, when the container stops'(rig) {
    const module = defineModule('late', rig.definitions(forever))
    const container = rig.container([])
    await container.start()
    const id = await rig.queue.add({ label: 'a' })
    await container.loadModules([module])
    await rig.seen('begin a')
    const unloaded = container.unloadModules([module])
    await sleep(0)
    await failsWith(container.stop(HURRY), 'SHUTDOWN_TIMEOUT')
    await unloaded
    assert.deepEqual(rig.log, ['begin a', 'rollback a', 'database closed'])
    await runsAgain(rig, id)
  },

  async 'takes no job past the deadline, though a hook that hangs holds up its own'(rig) {
    const definitions = rig.definitions(untilAborted)
    const container = rig.container(definitions)
    class Console {
      constructor(_worker: unknown) {}
    }
    // A pg-boss worker has no public key.
    const { key: worker } = definitions.at(-1) as unknown as { key: Key<unknown> }
    await container.loadModules([defineModule('console', [single(Console, [worker]).createdAtStart().onStop(forever)])])
    const id = await rig.queue.add({ label: 'a' })
    await container.start()
    await rig.seen('begin a')
    await failsWith(container.stop(HURRY), 'SHUTDOWN_TIMEOUT')
    assert.deepEqual(rig.log, ['begin a', 'rollback a', 'database closed'])
    await runsAgain(rig, id)
  },
}
