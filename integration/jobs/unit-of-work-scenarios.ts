// What `discard`, `afterComplete` and `onFail` mean to a queue.
import assert from 'node:assert/strict'
import { currentScope, inject, scoped } from 'ambit-di'
import { CurrentJob } from 'ambit-di/jobs'
import { gate } from '../support/promises.ts'
import { reaches } from './queues.ts'
import { Transaction, type Call, type Rig } from './rig.ts'
import type { Scenarios } from './scenarios.ts'

class Lock {}

/** Each job takes a `Lock`, whose `onFail` hook is logged. */
function startLocking(rig: Rig, handle: (call: Call) => unknown): Promise<unknown> {
  const lock = scoped(Lock).onFail((_, error) => rig.note(`unlock for ${(error as Error).message}`))
  return rig.container([lock, ...rig.definitions((call) => (inject(Lock), handle(call)))]).start()
}

export const unitOfWork: Scenarios = {
  async 'has a job done that discards its scope, rolled back and without its afterComplete'(rig) {
    const id = await rig.queue.add({ label: 'a' }, { attempts: 2 })
    await startLocking(rig, () => {
      currentScope()!.afterComplete(() => rig.note('afterwards'))
      currentScope()!.discard(new Error('a dry run'))
    })
    await reaches(rig.queue, id, 'completed')
    assert.deepEqual(rig.log, ['begin a', 'unlock for a dry run', 'rollback a'])
  },

  async 'waits for afterComplete, which has the job and a new transaction, and whose error fails no job'(rig) {
    const id = await rig.queue.add({ label: 'a' })
    const error = new Error('no mail')
    await startLocking(rig, ({ job, transaction }) => {
      currentScope()!.afterComplete(() => Promise.reject(error))
      currentScope()!.afterComplete(async () => {
        assert.equal(inject(CurrentJob), job)
        assert.notEqual(inject(Transaction), transaction)
        rig.note((await rig.queue.status(id)).state)
      })
    })
    await reaches(rig.queue, id, 'completed')
    assert.deepEqual(rig.log, ['begin a', 'commit a', 'active', 'commit a'])
    assert.deepEqual(rig.errors.splice(0), [error])
  },

  async 'runs onFail once the handler has thrown, without waiting for its waitUntil work'(rig) {
    const id = await rig.queue.add({ label: 'a' })
    const { passed, open } = gate()
    await startLocking(rig, () => {
      currentScope()!.waitUntil(passed)
      currentScope()!.discard()
      throw new Error('no stock')
    })
    await rig.seen('unlock for no stock').finally(open)
    await rig.seen('rollback a')
    // A stream has no failed state: the message stays pending.
    if (rig.place.library === 'stream') assert.equal((await rig.queue.status(id)).state, 'active')
    else assert.equal((await reaches(rig.queue, id, 'failed')).failure, 'no stock')
    assert.deepEqual(rig.log, ['begin a', 'unlock for no stock', 'rollback a'])
  },
}
