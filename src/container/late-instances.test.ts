// What happens after a deadline or a failed start has stopped waiting.
import { getContainer, inject, scoped, scopedAsync, single, singleAsync, startContainer, stopContainer } from 'ambit-di'
import { expect, test } from 'vitest'
import {
  collecting,
  containerOf,
  fakeClock,
  forever,
  gate,
  idle,
  journal,
  saying,
  tokens,
  watch,
} from '../../integration/support/probes.ts'
import { one } from '../../integration/support/wirings.ts'

const { A, B, C, D } = tokens() as any
const brief = { timeout: 100, grace: 100 }

test('what waits for a stuck dependency is not built once its scope has closed, and the late one has its path', async () => {
  const pass = fakeClock()
  const { log, note } = journal()
  const late = gate()
  const scope = containerOf([scopedAsync(A, () => late.passed), scoped(B, [A], note('built'))]).createScope()
  const asked = watch(scope.getAsync(B))
  watch(scope.container.stop(brief))
  await pass(300)
  late.open()
  await idle()
  expect([log, asked.result]).toMatchObject([[], { code: 'SCOPE_CLOSED', path: ['B', 'A'] }])
})

test('work that committed early and then hangs in waitUntil is told that it was cut short', async () => {
  const pass = fakeClock()
  const container = containerOf()
  const run = watch(container.runInScope((scope) => (scope.waitUntil(forever()), scope.complete())))
  watch(container.stop(brief))
  await pass(300)
  expect(run).toMatchObject({ state: 'rejected', result: { code: 'SCOPE_CLOSED' } })
})

test('the deadline fails neither an idle scope nor the singles', async () => {
  const pass = fakeClock()
  const outcomes: unknown[] = []
  const hook = (_, outcome) => outcomes.push(outcome)
  const container = containerOf([
    single(A, one).onDispose(hook),
    scoped(B, [A], one).onDispose(hook),
    singleAsync(C, forever),
  ])
  container.createScope().get(B)
  watch(container.getAsync(C))
  watch(container.stop(brief))
  await pass(300)
  expect(outcomes).toEqual([{ ok: false }, { ok: true }])
})

test('the deadline reaches work that got stuck in a child while its parent was closing', async () => {
  const pass = fakeClock()
  const hold = gate()
  const container = containerOf([scoped(A, one).onDispose(() => hold.passed)])
  const parent = container.createScope()
  const child = parent.createChild()
  child.createChild().get(A)
  const closing = watch(parent.close())
  child.waitUntil(forever())
  hold.open()
  const stop = watch(container.stop(brief))
  await pass(300)
  expect([closing.state, stop.state]).toEqual(['resolved', 'rejected'])
})

test('an onStop that waits for stuck work ends after the cut, while the singles are alive', async () => {
  const pass = fakeClock()
  const { log, note } = journal()
  const handBack = () => job.catch(() => new Promise((resolve) => setTimeout(resolve, 10))).then(note('handed back'))
  const container = containerOf([single(A, one).onStop(handBack).onDispose(note('dispose'))])
  const job = container.runInScope(() => (inject(A), forever()))
  watch(container.stop(brief))
  await pass(300)
  expect(log).toEqual(['handed back', 'dispose'])
})

test('a timeout lists thirty things, and counts the rest', async () => {
  const pass = fakeClock()
  const container = containerOf()
  for (let at = 0; at < 32; at++) watch(container.runInScope(forever, { id: `s${at}` }))
  const stop = watch(container.stop(brief))
  await pass(300)
  expect((stop.result as Error).message.match(/^- .*/gm)!.slice(29)).toEqual([saying('scope "s'), '- and 2 more'])
})

test('the onStop of a single that starts after a failed start is over reports its error', async () => {
  const pass = fakeClock()
  const late = gate()
  const { errors, container } = collecting([
    single(A, one)
      .onStart(() => late.passed)
      .onStop(() => Promise.reject('stuck')),
  ])
  watch(container.start({ timeout: 10 }))
  await pass(100)
  late.open()
  await idle()
  expect(errors).toMatchObject([{ code: 'DISPOSE_FAILED', errors: ['stuck'] }])
})

test('a failed start waits a while for what is under way, and builds nothing that depends on it', async () => {
  const pass = fakeClock()
  const { log, note } = journal()
  const slow = () => new Promise((resolve) => setTimeout(resolve, 500))
  const container = containerOf([
    single(D, one).onDispose(note('dispose D')),
    singleAsync(A, [D], slow).onDispose(note('dispose A')),
    singleAsync(B, [A], note('built B')),
    singleAsync(C, () => Promise.reject(new Error('no'))),
  ])
  const start = watch(container.start())
  await pass(600)
  expect([start.state, log]).toEqual(['rejected', ['dispose A', 'dispose D']])
  await expect(container.start()).rejects.toMatchObject({ code: 'CONTAINER_STOPPED' })
})

test('an error of a construction that a stop let end goes to onError', async () => {
  const late = gate()
  const { errors, container } = collecting([singleAsync(A, () => late.passed)])
  const start = watch(container.start())
  await idle()
  const stopping = container.stop()
  late.fail('refused')
  await stopping
  await idle()
  expect([start.result, errors]).toMatchObject([{ code: 'CONTAINER_STOPPED' }, ['refused']])
})

test('a stop during the start builds all of a chain that running work waits for', async () => {
  const late = gate()
  const container = containerOf([
    singleAsync(A, () => late.passed),
    singleAsync(B, [A], one),
    singleAsync(C, [B], () => 3),
  ])
  watch(container.start())
  await idle()
  const work = container.runInScope((scope) => scope.getAsync(C))
  const stopping = container.stop()
  late.open()
  expect(await work).toBe(3)
  await stopping
})

test('stopping another container leaves the global one in place', async () => {
  const global = await startContainer()
  await containerOf().stop()
  expect(getContainer()).toBe(global)
  await stopContainer()
})
