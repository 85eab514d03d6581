import { defineScope, inject, injectAsync, scoped, scopedAsync, single, singleAsync } from 'ambit-di'
import { describe, expect, test, vi } from 'vitest'
import {
  asFault,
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
} from '../../integration/support/probes.ts'
import { one } from '../../integration/support/wirings.ts'

const { Pool, Tx, Stuck, Other } = tokens()
const Job = defineScope('job')
const limits = { timeout: 1000, grace: 100 }
const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds))

function service(...items) {
  const pass = fakeClock()
  const { log, note } = journal()
  const pool = single(Pool, one).onDispose(async () => log.push('close pool'))
  const tx = scoped(Tx, [Pool], one)
    .onComplete(note('commit'))
    .onDispose((_, { ok }) => log.push(ok ? 'release' : 'roll back'))
  const { container, errors } = collecting([pool, tx, ...items])
  container.get(Pool)
  return { pass, log, errors, container }
}

describe('a stop settles within its bound, says what overran, and runs the other disposers, under a hanging', () => {
  const inJob = (work) => (container) =>
    watch(container.runInScope((scope) => (inject(Tx), work(scope)), { kind: Job, id: 'seven' }))
  const get = (container) => container.get(Stuck)
  const withJob = ['roll back', 'close pool']

  test.each([
    ['work', single(Stuck, one), inJob(forever), ['job scope "seven"'], withJob],
    ['waitUntil', single(Stuck, one), inJob((scope) => scope.waitUntil(forever())), ['job scope "seven"'], withJob],
    [
      'child',
      single(Stuck, one),
      inJob((scope) => scope.runInChild(forever, { id: 'inner' })),
      ['scope "inner"'],
      withJob,
    ],
    [
      'commit',
      scoped(Stuck, one).onComplete(forever),
      inJob(() => inject(Stuck)),
      ['onComplete', 'Stuck (scoped, app)'],
      withJob,
    ],
    [
      'scoped construction',
      scopedAsync(Stuck, forever),
      inJob(() => injectAsync(Stuck)),
      ['Stuck (scoped, app)'],
      withJob,
    ],
    [
      'disposer of ended work',
      scoped(Stuck, one).onDispose(forever),
      inJob(() => inject(Stuck)),
      ['Stuck (scoped, app)'],
      ['commit', 'release', 'close pool'],
    ],
    [
      'disposer of an idle scope',
      scoped(Stuck, [Tx], one).onDispose(forever),
      (container) => get(container.createScope()),
      ['Stuck (scoped, app)'],
      withJob,
    ],
    [
      'single’s construction',
      singleAsync(Stuck, forever),
      (container) => void container.getAsync(Stuck),
      ['Stuck (single, app)'],
      ['close pool'],
    ],
    ['single’s disposer', single(Stuck, one).onDispose(forever), get, ['Stuck (single, app)'], ['close pool']],
    [
      'onStart',
      single(Stuck, one).onStart(forever),
      (container) => watch(container.start()),
      ['onStart', 'Stuck (single, app)'],
      ['close pool'],
    ],
    ['onStop', single(Stuck, one).onStop(forever), get, ['onStop', 'Stuck (single, app)'], ['close pool']],
    ['onStop from outside', single(Stuck, one), (container) => container.onStop(forever), ['onStop'], ['close pool']],
  ])('%s', async (_, stuck, launch, words, expected) => {
    const { pass, log, container } = service(stuck)
    const launched = launch(container)
    await idle()
    const stopping = watch(container.stop(limits))
    await pass(999)
    expect([stopping.state, log.includes('close pool')]).toEqual(['pending', false])
    await pass(201)
    expect(asFault(stopping.result)).toMatchObject({ code: 'SHUTDOWN_TIMEOUT', message: saying('1000 ms', ...words) })
    expect([log, container.state, vi.getTimerCount()]).toEqual([expected, 'stopped', 0])
    expect(container.stats()).toEqual({ scopes: 0, work: 0, byKind: {} })
    expect(launched?.state).not.toBe('pending')
  })

  test('everything at once', async () => {
    const { pass, log, container } = service(
      single(Stuck, one).onStop(forever).onDispose(forever),
      scoped(Other, one).onDispose(forever),
    )
    container.get(Stuck)
    for (let job = 0; job < 3; job++) watch(container.runInScope(() => (inject(Tx), inject(Other), forever())))
    const stopping = watch(container.stop(limits))
    await pass(1200)
    expect(asFault(stopping.result)).toMatchObject({
      code: 'SHUTDOWN_TIMEOUT',
      message: saying('Other (scoped, app)', 'Stuck (single, app)'),
    })
    expect([log, vi.getTimerCount()]).toEqual([['roll back', 'roll back', 'roll back', 'close pool'], 0])
  })
})

test('by default the signals abort after 20 s, and work has 2 s more', async () => {
  const { pass, log, container } = service()
  const scope = container.createScope()
  scope.waitUntil(forever())
  const stopping = watch(container.stop())
  await pass(19_999)
  expect(scope.signal.aborted).toBe(false)
  await pass(1)
  expect(scope.signal.aborted).toBe(true)
  await pass(1999)
  expect([scope.closed, log]).toEqual([false, []])
  await pass(1)
  expect([scope.closed, log, stopping.state]).toEqual([true, ['close pool'], 'rejected'])
})

test('the deadline aborts every scope’s signal and the hooks’, read before or after, with one reason', async () => {
  const { pass, container } = service()
  const [early, late] = [container.createScope().createChild(), container.createScope()]
  const signals = [early.signal]
  container.onStop((signal) => (signals.push(signal), forever()))
  watch(container.stop(limits))
  await pass(1000)
  signals.push(late.signal, container.createScope().signal)
  expect(signals.map(({ reason }) => reason?.code)).toEqual(signals.map(() => 'SHUTDOWN_TIMEOUT'))
  await pass(200)
})

test('work that ends within the grace is committed, and the stop goes on at once', async () => {
  const { pass, log, container } = service()
  const run = watch(container.runInScope(() => sleep(1050).then(() => inject(Tx)), { kind: Job }))
  const stopping = watch(container.stop(limits))
  await pass(1050)
  expect([run, log, vi.getTimerCount()]).toEqual([
    { state: 'resolved', result: 1 },
    ['commit', 'release', 'close pool'],
    0,
  ])
  expect(asFault(stopping.result)).toMatchObject({ code: 'SHUTDOWN_TIMEOUT', message: saying('job scope') })
})

test('work that ends just before the deadline makes a clean stop', async () => {
  const { pass, container } = service()
  const run = container.runInScope((scope) => sleep(999).then(() => scope.signal.aborted))
  const stopping = watch(container.stop(limits))
  await pass(999)
  expect([await run, stopping.state, vi.getTimerCount()]).toEqual([false, 'resolved', 0])
})

test('a timeout of 0 with nothing in flight is a clean stop', async () => {
  const { pass, log, container } = service()
  const stopping = watch(container.stop({ timeout: 0, grace: 0 }))
  await pass(0)
  expect([stopping.state, log]).toEqual(['resolved', ['close pool']])
})

test.each(['open', 'fail'])(
  'stuck work is rolled back and told SCOPE_CLOSED, and can do nothing when its gate does %s',
  async (settle) => {
    const outcomes = []
    const { pass, log, container } = service(scoped(Other, one).onDispose((_, outcome) => outcomes.push(outcome)))
    const late = gate()
    const work = () => (inject(Tx), inject(Other), late.passed.finally(() => log.push(fault(() => inject(Tx)).code)))
    const run = watch(container.runInScope(work))
    watch(container.stop(limits))
    await pass(1100)
    late[settle]('late')
    await idle()
    expect(asFault(run.result).code).toBe('SCOPE_CLOSED')
    expect(outcomes).toMatchObject([
      { ok: false, error: { code: expect.stringMatching(/SCOPE_CLOSED|SHUTDOWN_TIMEOUT/) } },
    ])
    expect([log, container.stats().work]).toEqual([['roll back', 'close pool', 'SCOPE_CLOSED'], 0])
  },
)

test('no further commit runs when a stuck one ends after the deadline', async () => {
  const late = gate()
  const { pass, log, container } = service(scoped(Stuck, [Tx], one).onComplete(() => late.passed))
  const run = watch(container.runInScope(() => inject(Stuck)))
  watch(container.stop(limits))
  await pass(1200)
  late.open()
  await idle()
  expect([run.result.code, log]).toEqual(['SCOPE_CLOSED', ['roll back', 'close pool']])
})

test.each([
  [singleAsync, 'CONTAINER_STOPPED'],
  [scopedAsync, 'SCOPE_CLOSED'],
])('an instance that is finished after the deadline is disposed once, and given to nobody', async (define, code) => {
  const [late, dispose, build] = [gate(), vi.fn(), vi.fn()]
  const { pass, container } = service(
    define(Stuck, () => late.passed).onDispose(dispose),
    define(Other, [Stuck], build),
  )
  const scope = container.createScope()
  const asked = [Stuck, Other].map((key) => watch(scope.getAsync(key)))
  watch(container.stop(limits))
  await pass(1200)
  late.open('late')
  await idle()
  expect(asked.map(({ result }) => result.code)).toEqual([code, code])
  expect([dispose.mock.calls.map(([instance]) => instance), build.mock.calls]).toEqual([['late'], []])
})

test('a stuck onStop does not keep its dependency’s from running', async () => {
  const hook = vi.fn()
  const { pass, container } = service(single(Stuck, [Other], one).onStop(forever), single(Other, one).onStop(hook))
  container.get(Stuck)
  watch(container.stop(limits))
  await pass(999)
  expect(hook).not.toHaveBeenCalled()
  await pass(201)
  expect(hook.mock.calls.map(([, signal]) => signal.aborted)).toEqual([true])
})

test('a slow disposer may use the time before the deadline', async () => {
  const { pass, log, container } = service(single(Stuck, one).onDispose(() => sleep(900)))
  container.get(Stuck)
  const stopping = watch(container.stop(limits))
  await pass(899)
  expect(log).toEqual([])
  await pass(1)
  expect([stopping.state, log]).toEqual(['resolved', ['close pool']])
})

test('stuck disposers cannot use up the share of those after them, which still go one at a time', async () => {
  const { log, note } = journal()
  const keys = Array.from({ length: 4 }, () => tokens().Part)
  const disposers = [1, 2]
    .map((n) => () => (log.push(`begin ${n}`), sleep(10).then(note(`end ${n}`))))
    .concat(forever, forever)
  const { pass, container } = service(...keys.map((key, at) => single(key, one).onDispose(disposers[at])))
  for (const key of keys) container.get(key)
  watch(container.runInScope(forever))
  watch(container.stop(limits).finally(note('stopped')))
  await pass(1200)
  expect(log).toEqual(['begin 2', 'end 2', 'begin 1', 'end 1', 'stopped'])
})

test('a thousand stuck disposers do not stretch the bound', async () => {
  const dispose = vi.fn(forever)
  const keys = Array.from({ length: 1000 }, () => tokens().Part)
  const { pass, log, container } = service(...keys.map((key) => single(key, one).onDispose(dispose)))
  for (const key of keys) container.get(key)
  watch(container.runInScope(forever))
  const stopping = watch(container.stop(limits))
  await pass(1200)
  expect([stopping.state, dispose.mock.calls.length, log]).toEqual(['rejected', 1000, ['close pool']])
  expect(stopping.result.message.length).toBeLessThan(5000)
})

test('the errors of a stop that overran are not lost, nor those that come after it', async () => {
  const late = gate()
  const { pass, errors, container } = service(
    single(Stuck, one).onDispose(() => late.passed),
    single(Other, one).onDispose(() => Promise.reject('in time')),
  )
  container.get(Other)
  container.get(Stuck)
  const stopping = watch(container.stop(limits))
  await pass(1200)
  expect(asFault(stopping.result)).toMatchObject({ code: 'SHUTDOWN_TIMEOUT', errors: ['in time'] })
  late.fail('too late')
  await idle()
  expect(errors.flatMap((error) => error.errors ?? error)).toEqual(['too late'])
})
