import { initTRPC } from '@trpc/server'
import { map, observable } from '@trpc/server/observable'
import { currentScope, inject, scoped } from 'ambit-di'
import { scopeProcedure } from 'ambit-di/trpc'
import { describe, expect, test, vi } from 'vitest'
import {
  collecting,
  fakeClock,
  fault,
  forever,
  gate,
  idle,
  journal,
  saying,
  tokens,
  watch,
} from '../../../integration/support/probes.ts'

const { Tx } = tokens()
const t = initTRPC.create()
const failure = new Error('no')

// Calls a procedure that takes its transaction in a middleware.
function setUp(type, resolver, dispose = () => {}) {
  const { log, note } = journal()
  const tx = scoped(Tx, () => 1)
    .onComplete(note('commit'))
    .onFail(note('roll back'))
  const { container, errors } = collecting([tx.onDispose(dispose)])
  const procedure = t.procedure.use(scopeProcedure).use(({ next }) => (inject(Tx), next()))
  const caller = t.router({ act: procedure[type](resolver) }).createCaller({})
  return { log, container, errors, caller, call: () => container.run(() => caller.act()) }
}

test('runs a call in a child of the current scope, and answers without waiting for its disposers', async () => {
  const disposal = gate()
  const { log, container, caller } = setUp('query', currentScope, () => disposal.passed)
  await container.runInScope(async (scope) => {
    expect([(await caller.act()).parent, log]).toEqual([scope, ['commit']])
    disposal.open()
  })
})

test.each([[undefined], [null], [{ a: 1 }], [new Date()], [{ subscribe() {} }]])(
  'passes on the result %o itself',
  async (result) => {
    expect(await setUp('query', () => result).call()).toBe(result)
  },
)

test('refuses a call once the container has stopped', async () => {
  const { container, call } = setUp('query', () => {})
  await container.stop()
  await expect(call()).rejects.toMatchObject({ cause: { code: 'CONTAINER_STOPPED' } })
})

test('says that it is not to be called', () => {
  expect(fault(() => scopeProcedure())).toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: saying('.use(scopeProcedure)'),
  })
})

describe('a streamed result', () => {
  async function* two() {
    yield* [1, 2]
  }

  test('that nothing reads is rolled back in the end, and then refuses', async () => {
    const pass = fakeClock()
    const { log, call } = setUp('mutation', two)
    const stream = await call()
    await pass(9999)
    expect(log).toEqual([])
    await pass(1)
    expect(log).toEqual(['roll back'])
    await expect(stream.next()).rejects.toMatchObject({ code: 'SCOPE_CLOSED', message: saying('nothing read it') })
  })

  test('that is being read has no time limit, and a stop waits for it', async () => {
    const pass = fakeClock()
    const { log, container, call } = setUp('mutation', two)
    const stream = await call()
    await stream.next()
    const stop = watch(container.stop())
    await pass(15_000)
    expect([(await stream.next()).value, (await stream.next()).done, log]).toEqual([2, true, ['commit']])
    await idle()
    expect([stop.state, vi.getTimerCount()]).toEqual(['resolved', 0])
  })

  test('that is aborted does not look finished', async () => {
    const { log, container, caller } = setUp('mutation', two)
    const leave = new AbortController()
    const stream = await container.createScope({ signal: leave.signal }).run(() => caller.act())
    await stream.next()
    leave.abort(failure)
    await expect(stream.next()).rejects.toBe(failure)
    await container.idle()
    expect(log).toEqual(['roll back'])
  })

  test('commits with the last of its parts, however deep', async () => {
    const late = gate()
    const { log, call } = setUp('query', () => ({ early: Promise.resolve(1), late: late.passed }))
    const result = await call()
    late.open({ stream: two() })
    const { stream } = await result.late
    expect([await result.early, log]).toEqual([1, []])
    for await (const _ of stream) expect(log).toEqual([])
    expect(log).toEqual(['commit'])
  })

  test('rolls back if one part fails, and still gives the others', async () => {
    const { log, container, call } = setUp('query', () => ({
      bad: Promise.reject(failure),
      good: idle().then(() => 1),
    }))
    const { bad, good } = await call()
    await expect(bad).rejects.toBe(failure)
    expect(await good).toBe(1)
    await container.idle()
    expect(log).toEqual(['roll back'])
  })
})

describe('a subscription', () => {
  test.each([
    ['commits', () => inject(Tx), 'commit', []],
    ['reports an error and rolls back', () => Promise.reject(failure), 'roll back', [failure]],
  ])('that is left cleans up in its scope, and %s', async (_, cleanUp, end, reported) => {
    const { log, errors, container, call } = setUp('subscription', async function* () {
      try {
        yield 1
      } finally {
        await cleanUp()
      }
    })
    for await (const _ of await call()) break
    await container.idle()
    expect([log, errors]).toEqual([[end], reported])
  })

  test('that cannot return is given up a second into a stop, and its reader hears why', async () => {
    const pass = fakeClock()
    const { log, container, call } = setUp('subscription', async function* () {
      yield await forever()
    })
    const step = watch((await call()).next())
    const stop = watch(container.stop())
    await pass(999)
    expect([stop.state, step.state]).toEqual(['pending', 'pending'])
    await pass(1)
    expect([stop.state, step.result.code, log, vi.getTimerCount()]).toEqual([
      'resolved',
      'CONTAINER_STOPPED',
      ['roll back'],
      0,
    ])
  })

  test('that begins during a stop ends at once', async () => {
    const { container, caller } = setUp('subscription', () => observable(() => {}))
    const heard = await container.runInScope(async () => {
      await container.stop()
      await idle()
      const events = await caller.act()
      return new Promise((error) => events.subscribe({ error }))
    })
    expect(heard.code).toBe('CONTAINER_STOPPED')
    await container.stopped
  })

  test.each([
    ['complete', 'commit'],
    ['error', 'roll back'],
  ])('to an observable gives its values before its %s', async (how, end) => {
    const source = observable((observer) => (observer.next(1), observer.next(2), observer[how](failure)))
    const { log, container, call } = setUp('subscription', () => source)
    const events = (await call()).pipe(map((value) => value * 10))
    const heard = []
    await new Promise((ended) => events.subscribe({ next: (value) => heard.push(value), [how]: ended }))
    await container.idle()
    expect([heard, log]).toEqual([[10, 20], [end]])
  })
})
