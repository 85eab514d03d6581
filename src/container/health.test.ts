import { currentScope, defineModule, factory, getContainer, named, scoped, single, value } from 'ambit-di'
import { expect, test, vi } from 'vitest'
import {
  containerOf,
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

const { Db, Cache, Queue } = tokens()
const checked = (key, check) =>
  single(key, () => ({}))
    .createdAtStart()
    .onCheck(check)
const verdicts = ({ checks }) => checks.map(({ key, ok }) => [key, ok])

async function running(...items) {
  const container = containerOf(items)
  await container.start()
  return container
}

test('runs the checks together, and gives each its name, verdict and duration', async () => {
  const pass = fakeClock()
  const takes = (time) => () => new Promise((resolve) => setTimeout(resolve, time))
  const container = await running(checked(Db, takes(600)), checked(named(Queue, 'mail'), takes(700)))
  const health = container.health()
  await pass(700)
  expect(await health).toStrictEqual({
    ok: true,
    state: 'running',
    checks: [
      { key: 'Db', ok: true, duration: 600 },
      { key: saying('Queue', 'mail'), ok: true, duration: 700 },
    ],
  })
  expect(vi.getTimerCount()).toBe(0)
})

const down = new Error('down')
test.each([
  ['returns nothing', () => {}, { ok: true }],
  ['returns 0', () => 0, { ok: true }],
  ['returns false', () => false, { ok: false }],
  ['resolves to false', async () => false, { ok: false }],
  ['rejects', () => Promise.reject(down), { ok: false, error: down }],
  ['throws', () => JSON.parse('{'), { ok: false, error: expect.any(SyntaxError) }],
])('judges a check that %s, alone or as one of two', async (_, check, verdict) => {
  const fine = () => true
  const container = await running(
    checked(Db, check),
    checked(Cache, check).onCheck(fine),
    checked(Queue, fine).onCheck(check),
  )
  expect(await container.health()).toMatchObject({ ok: verdict.ok, checks: [verdict, verdict, verdict] })
})

test('checks a value and what is built, and builds nothing', async () => {
  const [check, db, cache] = [vi.fn(), {}, {}]
  const container = await running(value(Db, db).onCheck(check), single(Cache, () => cache).onCheck(check))
  expect(verdicts(await container.health())).toEqual([['Db', true]])
  container.get(Cache)
  expect((await container.health()).checks).toHaveLength(2)
  expect(check.mock.calls.map(([instance]) => [db, cache].indexOf(instance))).toEqual([0, 0, 1])
})

test('runs no check and fails unless the container runs', async () => {
  const [check, started] = [vi.fn(), gate()]
  const container = containerOf([
    value(Db, {})
      .onCheck(check)
      .onStart(() => started.passed),
  ])
  const seen = [container.health()]
  const start = container.start()
  seen.push(container.health())
  started.open()
  await start
  const stop = container.stop()
  seen.push(container.health())
  await stop
  seen.push(container.health())
  const states = ['new', 'starting', 'stopping', 'stopped']
  expect(await Promise.all(seen)).toEqual(states.map((state) => ({ ok: false, state, checks: [] })))
  expect(check).not.toHaveBeenCalled()
})

test('fails a check that overruns, aborts its signal, and begins it again only once it has ended', async () => {
  const pass = fakeClock()
  const answer = gate()
  const check = vi.fn(() => answer.passed)
  const container = await running(checked(Db, check))
  const first = watch(container.health())
  await pass(999)
  const [, signal] = check.mock.calls[0]
  const joined = watch(container.health())
  expect([first.state, signal.aborted]).toEqual(['pending', false])
  await pass(1)
  const failed = { ok: false, checks: [{ ok: false, duration: 1000, error: signal.reason }] }
  expect([first.result, joined.result, await container.health()]).toMatchObject([failed, failed, failed])
  expect(signal.reason.message).toEqual(saying('1000 ms', 'onCheck hook of Db'))
  expect([check.mock.calls.length, vi.getTimerCount()]).toEqual([1, 0])

  answer.open()
  await idle()
  expect([(await container.health()).ok, check.mock.calls.length]).toEqual([true, 2])
})

test('keeps to the timeout of a call that joins, and leaves the check to the call that began it', async () => {
  const pass = fakeClock()
  const answer = gate()
  const container = await running(checked(Db, (_, signal) => answer.passed.then(() => !signal.aborted)))
  const [patient, hasty] = [Infinity, 50].map((timeout) => watch(container.health({ timeout })))
  await pass(50)
  expect([patient.state, hasty.result.ok]).toEqual(['pending', false])
  answer.open()
  await idle()
  expect(patient.result.ok).toBe(true)
})

test('runs a check with the container current, and outside the scope that asked', async () => {
  const container = await running(checked(Db, () => currentScope() === undefined && getContainer() === container))
  expect((await container.runInScope(() => container.health())).ok).toBe(true)
})

test('a stop disposes nothing under a check, and fails the call that it overtakes', async () => {
  const { log, note } = journal()
  const answer = gate()
  const container = await running(checked(Db, () => answer.passed.then(note('checked'))).onDispose(note('disposed')))
  const health = container.health()
  const stop = container.stop()
  await idle()
  answer.open()
  await stop
  expect([log, (await health).ok]).toEqual([['checked', 'disposed'], false])
})

test('a stop does not wait for a check that has overrun', async () => {
  const container = await running(checked(Db, forever))
  await container.health({ timeout: 0 })
  await expect(container.stop()).resolves.toBeUndefined()
})

test('checks a loaded single only from the end of its onStart to the beginning of its onStop', async () => {
  const [started, stopped] = [gate(), gate()]
  const worker = checked(Queue, () => true)
    .onStart(() => started.passed)
    .onStop(() => stopped.passed)
  const modules = [defineModule('worker', [worker])]
  const container = await running()
  const count = () => idle().then(async () => (await container.health()).checks.length)
  void container.loadModules(modules)
  expect(await count()).toBe(0)
  started.open()
  expect(await count()).toBe(1)
  void container.unloadModules(modules)
  expect(await count()).toBe(0)
  stopped.open()
})

test.each([
  [() => containerOf().health({ timeout: -1 }), 'The timeout of health'],
  [() => containerOf().health({ timeOut: 1 }), 'no option "timeOut"'],
  [() => single(Db, () => 1).onCheck('ping'), 'single(Db).onCheck must be a function'],
  [() => scoped(Db, () => 1).onCheck(() => {}), 'it is for single definitions'],
  [() => factory(Db, () => 1).onCheck(() => {}), 'it is for single definitions'],
])('refuses bad input (%#)', (call, words) => {
  expect(fault(call)).toMatchObject({ code: 'INVALID_ARGUMENT', message: saying(words) })
})
