import { currentScope, inject, single, type Outcome } from 'ambit-di'
import { jobHandler } from 'ambit-di/jobs'
import { afterAll, beforeAll, describe, expect, expectTypeOf, it, vi } from 'vitest'
import { forever, gate, idle, rejection, watch } from '../support/probes.ts'
import { hasServers, startRedis, type RedisServer } from '../support/servers.ts'
import { ledger, Transaction } from './ledger.ts'
import { Rig } from './rig.ts'
import { unitOfWork } from './unit-of-work-scenarios.ts'

class Client {
  open = true
}

/** Its `settle` waits for `acking`, and then logs the outcome and whether the single is alive. */
function consumerOf(handle: () => unknown, acking: () => unknown = idle) {
  const { container, log, errors } = ledger(single(Client).onDispose((client) => (client.open = false)))
  const client = container.get(Client)
  async function settle({ ok }: Outcome): Promise<void> {
    await acking()
    log.push(`${ok ? 'ack' : 'nack'} while ${client.open ? 'open' : 'closed'}`)
  }
  return { container, log, errors, run: jobHandler(container, () => (inject(Transaction), handle()), { settle }) }
}

describe("jobHandler's settle", () => {
  it('runs after the scope is disposed, and before the call resolves', async () => {
    const { run, log } = consumerOf(() => 'result')
    expect(await run()).toBe('result')
    expect(log).toEqual(['commit', 'release', 'ack while open'])
  })

  it('gets the outcome and the arguments, with the container current and no scope', async () => {
    const { container } = ledger(single(Client))
    const seen: unknown[] = []
    const run = jobHandler(container, (id: string, _count: number) => id, {
      settle(outcome, id, count) {
        expectTypeOf([id, count] as const).toEqualTypeOf<readonly [string, number]>()
        seen.push(outcome, id, count, currentScope(), inject(Client))
      },
    })
    expectTypeOf(await container.runInScope(() => run('a', 2))).toEqualTypeOf<string | undefined>()
    expect(seen).toEqual([{ ok: true }, 'a', 2, undefined, container.get(Client)])
  })

  it('alone hears of a throw or a failed commit, and the call resolves to undefined', async () => {
    const { container, errors } = ledger()
    const error = new Error('no')
    const settle = vi.fn()
    const handlers = [() => Promise.reject(error), () => (inject(Transaction).commit = () => Promise.reject(error))]
    for (const handle of handlers)
      expect(await jobHandler<[], unknown>(container, handle, { settle })()).toBeUndefined()
    expect(settle.mock.calls).toEqual([[{ ok: false, error }], [{ ok: false, error }]])
    expect(errors).toEqual([])
  })

  it('has its own error go to onError, and the job stays done', async () => {
    const { container, errors } = ledger()
    const error = new Error('no ack')
    const throws = (): never => {
      throw error
    }
    for (const settle of [throws, async () => throws()]) {
      expect(await jobHandler(container, () => 'result', { settle })()).toBe('result')
    }
    expect(errors).toEqual([error, error])
  })

  it('is waited for by a stop, also for a call that begins during the stop', async () => {
    const { passed, open } = gate()
    const { container, run, log } = consumerOf(idle, () => passed)
    void run()
    const stop = watch(container.stop())
    await idle()
    void run()
    await expect.poll(() => log).toHaveLength(4)
    await idle()
    expect(stop.state).toBe('pending')
    open()
    await container.stopped
    expect(log.slice(4)).toEqual(['ack while open', 'ack while open'])
  })

  it('hands back a job that the deadline cuts off, while singles are alive', async () => {
    const { container, run, log } = consumerOf(forever)
    void run()
    expect((await rejection(container.stop({ timeout: 1, grace: 600 }))).code).toBe('SHUTDOWN_TIMEOUT')
    expect(log).toEqual(['rollback', 'nack while open'])
  })

  it('cannot hold a stop past its deadline, which names it', async () => {
    const { container, run } = consumerOf(() => {}, forever)
    void run()
    await idle()
    expect((await rejection(container.stop({ timeout: 1, grace: 20 }))).message).toContain('the settle function')
  })

  it('can stop the container', async () => {
    const { container, run, log } = consumerOf(idle, (): unknown => container.stop())
    await run()
    await container.stop()
    expect(log.at(-1)).toBe('ack while open')
  })

  it('runs for a call that a stopped container refuses', async () => {
    const { container } = ledger()
    const [handle, settle] = [vi.fn(), vi.fn()]
    await container.stop()
    expect(await jobHandler(container, handle, { settle })('a')).toBeUndefined()
    expect(handle).not.toHaveBeenCalled()
    expect(settle.mock.calls).toEqual([
      [{ ok: false, error: expect.objectContaining({ code: 'CONTAINER_STOPPED' }) }, 'a'],
    ])
  })

  it.each([
    [{ settle: true }, /settle option of jobHandler must be a function/],
    [{ ack() {} }, /jobHandler has no option "ack"/],
    [() => {}, /options of jobHandler must be an object such as \{ settle \}/],
  ])('names a wrong option: %o', (options, message) => {
    expect(() => jobHandler(ledger().container, () => {}, options as never)).toThrow(message)
  })
})

describe.skipIf(!hasServers('redis'))('a consumer of a Redis stream that acks in settle', () => {
  let redis: RedisServer
  beforeAll(async () => void (redis = await startRedis()))
  afterAll(() => redis.stop())

  it.for(Object.keys(unitOfWork))('%s', (name) => Rig.run({ library: 'stream', url: redis.url }, unitOfWork[name]))
})
