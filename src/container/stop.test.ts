import { defineScope, factory, inject, injectAsync, scoped, scopedAsync, single, singleAsync } from 'ambit-di'
import { describe, expect, test, vi } from 'vitest'
import {
  containerOf,
  fakeClock,
  fault,
  forever,
  gate,
  idle,
  journal,
  rejection,
  saying,
  tokens,
  watch,
} from '../../integration/support/probes.ts'
import { one } from '../../integration/support/wirings.ts'

const { A, B, C, D } = tokens()

test('closes intake, then drains, then closes the scopes left, then disposes the singles', async () => {
  const { log, note, part } = journal()
  const [intake, work] = [gate(), gate()]
  const container = containerOf([
    single(A, part('single')).onStop(() => intake.passed.then(note('intake closed'))),
    scoped(B, [A], part('idle scope')).onComplete(note('committed an idle scope')),
    scoped(C, [A], part('work')).onComplete(note('commit')),
  ])
  container.createScope().get(B)
  const run = container.runInScope(() => work.passed.then(() => inject(C).name))
  const stopping = container.stop()
  expect(container.state).toBe('stopping')
  intake.open()
  await idle()
  expect(log).toEqual(['intake closed'])
  work.open()
  await stopping
  expect([await run, container.state]).toEqual(['work', 'stopped'])
  expect(log).toEqual(['intake closed', 'commit', 'dispose work', 'dispose idle scope', 'dispose single'])
})

test('await using stops the container, started or not', async () => {
  const { log, part } = journal()
  {
    await using container = containerOf([single(A, part('A'))])
    container.get(A)
  }
  expect(log).toEqual(['dispose A'])
})

test('a clean start and stop wait for no timer, and leave none', async () => {
  fakeClock()
  const container = containerOf([singleAsync(A, idle).onStart(idle).onStop(idle).onDispose(idle)])
  await container.start()
  expect(vi.getTimerCount()).toBe(0)
  await Promise.all([container.runInScope(idle), container.stop()])
  expect(vi.getTimerCount()).toBe(0)
})

describe('the drain', () => {
  test.each([
    ['runInChild', (container, work) => container.createScope().runInChild(work)],
    ['waitUntil', (container, work) => container.createScope().waitUntil(work())],
    ['a single under construction', (container) => container.getAsync(B)],
    ['a scoped under construction', (container) => container.createScope().getAsync(C)],
    ['a scope’s disposer', (container) => container.runInScope(() => inject(D))],
    ['work that an onStop hook begins', (container, work) => container.onStop(() => void container.runInScope(work))],
  ])('waits for %s', async (_, launch) => {
    const { log, note, part } = journal()
    const hold = gate()
    const work = () => hold.passed.then(note('ended'))
    const container = containerOf([
      single(A, part('A')),
      singleAsync(B, work),
      scopedAsync(C, work),
      scoped(D, one).onDispose(work),
    ])
    container.get(A)
    launch(container, work)
    const stopping = container.stop()
    await idle()
    hold.open()
    await stopping
    expect(log).toEqual(['ended', 'dispose A'])
  })

  test('lets work open scopes and build singles, and waits for the work that it leaves behind', async () => {
    const { log, note, part } = journal()
    const container = containerOf([singleAsync(A, part('A'))])
    const follower = () =>
      idle()
        .then(() => injectAsync(A))
        .then(note('follower ended'))
    await Promise.all([
      container.runInScope(() => idle().then(() => void container.runInScope(follower))),
      container.stop(),
    ])
    expect(log).toEqual(['follower ended', 'dispose A'])
  })

  test.each([
    ['work', (container, work) => container.runInScope(work)],
    ['a construction', (container) => container.getAsync(B)],
  ])('either refuses %s or sees it through, in whichever tick it arrives', async (_, launch) => {
    const endings = new Set()
    for (let ticks = 0; ticks < 40; ticks++) {
      const { log, note, part } = journal()
      const work = () => (
        log.push('began'),
        idle()
          .then(() => inject(C))
          .then(note('ended'))
      )
      const container = containerOf([single(A, part('A')), singleAsync(B, work), factory(C, one)])
      container.get(A)
      const stopping = container.stop()
      for (let tick = 0; tick < ticks; tick++) await Promise.resolve()
      await launch(container, work).catch((error) => log.push(error.code))
      await stopping
      endings.add(log.filter((line) => log.includes('began') || line !== 'dispose A').join())
    }
    expect([...endings]).toEqual(['began,ended,dispose A', 'CONTAINER_STOPPED'])
  })

  test('does not fail because work did', async () => {
    const outcomes = []
    const container = containerOf([single(A, one).onDispose((_, outcome) => outcomes.push(outcome))])
    const run = watch(container.runInScope(() => (inject(A), idle().then(() => Promise.reject('failed')))))
    await container.stop()
    await idle()
    expect([run.result, outcomes]).toEqual(['failed', [{ ok: true }]])
  })

  test('is over before the scopes that are left close: their disposers build nothing, and see live singles', async () => {
    let seen
    const look = () => (seen = [inject(A), fault(() => inject(B)).code, fault(() => container.createScope()).code])
    const Tenant = defineScope('tenant')
    const container = containerOf([
      single(A, () => 'a').onDispose(one),
      single(B, one),
      scoped(C, [A], one).onDispose(look),
    ])
    container.createScope({ kind: Tenant }).get(C)
    await container.stop()
    expect(seen).toEqual(['a', 'CONTAINER_STOPPED', 'CONTAINER_STOPPED'])
  })
})

test('a stopped container builds nothing, opens nothing, and hands out nothing that it disposed', async () => {
  const build = vi.fn()
  const container = containerOf([
    single(A, one).onDispose(one),
    single(B, build),
    factory(C, build),
    singleAsync(D, build),
  ])
  const scope = container.createScope({ id: 'left' })
  const held = container.lazy(A)
  expect(held.value).toBe(1)
  await container.stop()
  for (const [name, key] of Object.entries({ A, B, C })) {
    expect(fault(() => container.get(key))).toMatchObject({
      code: 'CONTAINER_STOPPED',
      path: [name],
      message: saying(
        `${name} cannot be resolved, because the container has been stopped`,
        'waitUntil',
        'a new container',
      ),
    })
  }
  const refusals = [
    fault(() => held.value),
    fault(() => scope.get(A)),
    fault(() => container.createScope()),
    fault(() => container.getOrCreateScope('left')),
    await rejection(container.getAsync(D)),
    await rejection(container.runInScope(build)),
    await rejection(container.start()),
  ]
  expect(refusals.map(({ code }) => code)).toEqual(refusals.map(() => 'CONTAINER_STOPPED'))
  expect([build.mock.calls, scope.closed, container.getScope('left')]).toEqual([[], true, undefined])
})

test('a second stop joins the first, and gets its error', async () => {
  const hold = gate()
  const hook = vi.fn()
  const container = containerOf([
    single(A, one)
      .onStop(hook)
      .onDispose(() => hold.passed),
  ])
  container.get(A)
  const stops = [container.stop(), container.stop({ timeout: 0, grace: 0 })].map(watch)
  await idle()
  stops.push(watch(container.stop()))
  await idle()
  expect(stops.map(({ state }) => state)).toEqual(['pending', 'pending', 'pending'])
  hold.fail('stuck')
  await idle()
  expect(stops).toMatchObject(
    stops.map(() => ({ state: 'rejected', result: { code: 'DISPOSE_FAILED', errors: ['stuck'] } })),
  )
  expect(hook).toHaveBeenCalledTimes(1)
})

test('a timeout counts the scopes of one kind together, and names a hook that has a name', async () => {
  const pass = fakeClock()
  const container = containerOf()
  const [Job, Web] = [defineScope('job'), defineScope('web')]
  for (const kind of [Job, Web, Job, Job]) watch(container.runInScope(forever, { kind }))
  container.createScope({ kind: Web })
  container.onStop(function closeSockets() {
    return forever()
  })
  const stopping = watch(container.stop({ timeout: 1000, grace: 100 }))
  await pass(1200)
  expect(stopping.result.message.split('\n').sort()).toEqual([
    '- the hook closeSockets given to container.onStop',
    '- work in 3 job scopes',
    '- work in one web scope',
    saying('scope.signal', 'a longer timeout'),
    saying('overran its timeout of 1000 ms'),
  ])
})

test('no timer outlives a stop, even for the disposer of an instance that is finished later', async () => {
  const pass = fakeClock()
  const [late, dispose] = [gate(), vi.fn(forever)]
  const container = containerOf([singleAsync(A, () => late.passed).onDispose(dispose)])
  watch(container.getAsync(A))
  watch(container.stop({ timeout: 1000, grace: 1000 }))
  await pass(2000)
  late.open()
  await idle()
  expect([container.state, dispose.mock.calls.length, vi.getTimerCount()]).toEqual(['stopped', 1, 0])
})

test('errors of hooks that end after the stop go to onError', async () => {
  const pass = fakeClock()
  const [late, errors] = [gate(), []]
  const items = [singleAsync(A, () => late.passed).onDispose(() => Promise.reject('disposer'))]
  const container = containerOf(items, { onError: (error) => errors.push(...error.errors) })
  container.onStop(() => late.passed.then(() => Promise.reject('onStop')))
  watch(container.getAsync(A))
  watch(container.stop({ timeout: 1000, grace: 100 }))
  await pass(1200)
  late.open()
  await idle()
  expect(errors.sort()).toEqual(['disposer', 'onStop'])
})
