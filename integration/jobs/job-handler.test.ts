import { getEventListeners } from 'node:events'
import {
  createContainer,
  currentScope,
  defineModule,
  inject,
  optional,
  provide,
  provided,
  scoped,
  token,
} from 'ambit-di'
import { CurrentJob as BullJob } from 'ambit-di/bullmq'
import { CurrentRequest } from 'ambit-di/fastify'
import { CurrentJob, jobHandler, JobScope } from 'ambit-di/jobs'
import { CurrentJob as BossJob } from 'ambit-di/pg-boss'
import { describe, expect, it } from 'vitest'
import { gate } from '../support/promises.ts'
import { ledger, Transaction } from './ledger.ts'
import { aborted } from './rig.ts'

describe('jobHandler', () => {
  it('passes the arguments in and the result out, after the scope has completed and closed', async () => {
    const { container, log } = ledger()
    const run = jobHandler(container, (job: string, count: number) => {
      inject(Transaction)
      return [job, count, inject(CurrentJob), currentScope()?.kind]
    })
    expect(await run('a', 2)).toEqual(['a', 2, 'a', JobScope])
    expect(log).toEqual(['commit', 'release'])
  })

  it('keeps calls that overlap apart', async () => {
    const { container } = ledger()
    const { passed, open } = gate()
    const run = jobHandler(container, async (_job: string) => {
      await passed
      return { job: inject(CurrentJob), transaction: inject(Transaction) }
    })
    const calls = Promise.all([run('a'), run('b')])
    open()
    const [a, b] = await calls
    expect([a.job, b.job]).toEqual(['a', 'b'])
    expect(a.transaction).not.toBe(b.transaction)
  })

  it('rejects with the very error of the handler or of a commit, and rolls back', async () => {
    const { container, log } = ledger()
    const error = new Error('no')
    const throws = jobHandler(container, () => {
      inject(Transaction)
      throw error
    })
    const failsToCommit = jobHandler(container, () => void (inject(Transaction).commit = () => Promise.reject(error)))
    await expect(throws()).rejects.toBe(error)
    await expect(failsToCommit()).rejects.toBe(error)
    expect(log).toEqual(['rollback', 'rollback'])
  })

  it('resolves to the result of a job that discards its scope', async () => {
    const { container, log } = ledger()
    const run = jobHandler(container, () => (inject(Transaction), currentScope()!.discard(), 'a dry run'))
    expect([await run(), log]).toEqual(['a dry run', ['rollback']])
  })

  it('wraps a timer callback, which has no job', async () => {
    const { container } = ledger()
    const run = jobHandler(container, () => [inject(CurrentJob)])
    expect(await new Promise((resolve) => setTimeout(() => resolve(run())))).toEqual([undefined])
  })

  it.each([0, 1, 3])('follows a signal that is argument %i', async (at) => {
    const { container } = ledger()
    const controller = new AbortController()
    const run = jobHandler(container, async (..._args: unknown[]) => {
      const { signal } = currentScope()!
      await aborted(signal)
      return signal.reason
    })
    const call = run(...Array.from({ length: at }, () => 'other'), controller.signal)
    controller.abort('cancelled')
    expect(await call).toBe('cancelled')
  })

  it('leaves no listener on a signal that outlives the job', async () => {
    const { container } = ledger()
    const { signal } = new AbortController()
    await jobHandler(container, (_job: string, _signal: AbortSignal) => currentScope()!.signal)('a', signal)
    expect(getEventListeners(signal, 'abort')).toEqual([])
  })

  it('declares the three parameters without which BullMQ passes no signal', () => {
    expect(jobHandler(ledger().container, () => {})).toHaveLength(3)
  })

  it('shows a job nothing of the scope that made the handler or called it', async () => {
    const { container } = ledger()
    const User = provided<string>('User')
    await container.runInScope(
      async (outer) => {
        const run = jobHandler(container, () => ({ user: inject(optional(User)), transaction: inject(Transaction) }))
        const seen = await run()
        expect(seen.user).toBeUndefined()
        expect(seen.transaction).not.toBe(inject(Transaction))
        expect(currentScope()).toBe(outer)
      },
      { values: [provide(User, 'ada')] },
    )
  })

  it('is work that a stop waits for, and rejects unrun after it', async () => {
    const { container, log } = ledger()
    const { passed, open } = gate()
    const run = jobHandler(container, async () => {
      await passed
      inject(Transaction)
    })
    void run()
    const stopped = container.stop()
    open()
    await stopped
    await expect(run()).rejects.toMatchObject({ code: 'CONTAINER_STOPPED' })
    expect(log).toEqual(['commit', 'release'])
  })

  it('has what is defined in JobScope fail the start if it needs the request', async () => {
    const [User, Audit] = [token<unknown>('User'), token<unknown>('Audit')]
    const module = defineModule('jobs', [
      scoped(User, [CurrentRequest], (request) => request.headers),
      scoped(Audit, [User], (user) => user).in(JobScope),
    ])
    await expect(createContainer({ modules: [module] }).start()).rejects.toThrow('Audit -> User -> CurrentRequest')
  })

  it('names a wrong argument', () => {
    expect(() => jobHandler((() => {}) as never, () => {})).toThrow(/first argument of jobHandler/)
    expect(() => jobHandler(ledger().container, {} as never)).toThrow(
      /second argument of jobHandler must be a function/,
    )
  })

  it('shares CurrentJob with the entries of the queues', () => {
    expect(BullJob).toBe(CurrentJob)
    expect(BossJob).toBe(CurrentJob)
  })
})

it("passes on the caller's this", async () => {
  const timer = {
    tick: jobHandler(createContainer(), function (this: unknown) {
      return this
    }),
  }
  expect(await timer.tick()).toBe(timer)
})
