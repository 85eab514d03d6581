import {
  defineScope,
  factory,
  factoryAsync,
  inject,
  injectAsync,
  optional,
  property,
  scoped,
  scopedAsync,
  single,
  value,
} from 'ambit-di'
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
import { A, as, family, Name } from '../../integration/support/wirings.ts'

const { B, C, D } = tokens()
const Web = defineScope('web')

describe('close waits', () => {
  test('for waitUntil work, which can still build things, and only then is the scope closed', async () => {
    const { log, parent } = family(factory(B, () => 'b'))
    const work = gate()
    parent.waitUntil(work.passed.then(() => log.push(parent.get(B), parent.closed)))
    const closing = watch(parent.close())
    await idle()
    expect([closing.state, parent.closed, log]).toEqual(['pending', false, []])
    work.open()
    await idle()
    expect([closing.state, parent.closed, log]).toEqual(['resolved', true, ['b', false, 'dispose parent']])
  })

  test('for the work of its children, however deep, and closes them first', async () => {
    const { log, parent } = family()
    const work = gate()
    const child = parent.createChild(as('child'))
    child.get(A)
    const run = child.runInChild(() => work.passed.then(() => inject(A).name), as('grandchild'))
    const closing = parent.close()
    await idle()
    expect([log, child.closed]).toEqual([[], false])
    work.open()
    await closing
    expect([await run, log]).toEqual(['grandchild', ['dispose grandchild', 'dispose child', 'dispose parent']])
  })

  test('for a child whose disposal has already begun', async () => {
    const disposal = gate()
    const { log, parent } = family(scoped(B, () => 1).onDispose(() => disposal.passed))
    const child = parent.createChild()
    child.get(B)
    const closings = [child.close(), parent.close()]
    await idle()
    expect([child.closed, log]).toEqual([true, []])
    disposal.open()
    await Promise.all(closings)
    expect(log).toEqual(['dispose parent'])
  })

  test.each([scopedAsync, factoryAsync])('for a construction under way, and disposes what it makes', async (define) => {
    const { log, part } = journal()
    const ready = gate()
    const build = () => ready.passed.then(() => inject(C)).then(part('B'))
    const parent = containerOf([scoped(A, [B], part('A')), define(B, build), scoped(C, part('C'))]).createScope()
    const pending = parent.createChild().getAsync(A)
    const closing = watch(parent.close())
    await idle()
    expect(closing.state).toBe('pending')
    ready.open()
    expect((await pending).name).toBe('A')
    await idle()
    expect([closing.state, log]).toEqual(['resolved', ['dispose A', 'dispose B', 'dispose C']])
  })

  test('for a construction whose sibling has already failed the work', async () => {
    const { log, part } = journal()
    const ready = gate()
    const items = [
      scoped(A, [B, C], part('A')),
      scopedAsync(B, () => ready.passed.then(part('B'))),
      scopedAsync(C, () => Promise.reject('down')),
    ]
    const run = watch(containerOf(items).runInScope(() => injectAsync(A)))
    await idle()
    ready.open()
    await idle()
    expect([run, log]).toEqual([{ state: 'rejected', result: 'down' }, ['dispose B']])
  })

  test('for runInScope work when called from outside, and that work still completes', async () => {
    const { log, note } = journal()
    const work = gate()
    const container = containerOf([
      scoped(B, () => 1)
        .onComplete(note('commit'))
        .onDispose(note('dispose')),
    ])
    const run = container.runInScope(() => work.passed.then(() => inject(B)), { id: 'job' })
    const closing = container.getScope('job').close().then(note('closed'))
    await idle()
    work.open()
    await closing
    expect([await run, log]).toEqual([1, ['commit', 'dispose', 'closed']])
  })

  test('when its scope is current but has no work running', async () => {
    const { log, parent } = family(scoped(B, () => 1).onDispose(idle))
    parent.get(B)
    await parent.run(() => parent.close())
    expect(log).toEqual(['dispose parent'])
  })

  test('when it is called from the work of an unrelated scope', async () => {
    const { log, note, container, parent } = family()
    parent.waitUntil(idle())
    await container.runInScope(() => parent.close().then(note('closed')))
    expect(log).toEqual(['dispose parent', 'closed'])
  })
})

test('a second close joins the first, and nothing is disposed twice', async () => {
  const disposal = gate()
  const { log, container, parent } = family(scoped(B, () => 1).onDispose(() => disposal.passed))
  parent.get(B)
  const closings = [parent.close(), parent[Symbol.asyncDispose]()].map(watch)
  await idle()
  closings.push(watch(parent.close()))
  await idle()
  expect([parent.closed, ...closings.map(({ state }) => state)]).toEqual([true, 'pending', 'pending', 'pending'])
  disposal.open()
  await idle()
  expect(closings.map(({ state }) => state)).toEqual(['resolved', 'resolved', 'resolved'])
  await parent.close()
  await container.stop()
  expect(log).toEqual(['dispose parent'])
})

test('closing some children leaves the others and the parent open', async () => {
  const { log, parent } = family()
  const children = [0, 1, 2, 3, 4].map((name) => parent.createChild(as(name)))
  for (const child of children) child.get(A)
  for (const at of [2, 4, 0]) await children[at].close()
  expect([parent, ...children].map((scope) => scope.closed)).toEqual([false, true, false, true, false, true])
  await parent.close()
  expect(log.slice(3).sort()).toEqual(['dispose 1', 'dispose 3', 'dispose parent'])
})

test('close lists the disposers’ errors of its children too', async () => {
  const parent = containerOf([scoped(A, [Name], (name) => name).onDispose((name) => Promise.reject(name))]).createScope(
    as('parent'),
  )
  parent.get(A)
  parent.createChild(as('child')).get(A)
  expect(await rejection(parent.close())).toMatchObject({ code: 'DISPOSE_FAILED', errors: ['child', 'parent'] })
})

describe('a closed scope', () => {
  async function closedScope() {
    const items = [scoped(A, () => 'a'), factory(B, () => 'b'), single(C, [B], (b) => b), value(D, 'd')]
    const scope = containerOf(items, { properties: { port: '80' } }).createScope({ kind: Web, id: 'x', ...as('ann') })
    scope.get(A)
    await scope.close()
    return scope
  }

  test('still resolves singles, values and properties', async () => {
    const scope = await closedScope()
    expect([scope.get(C), scope.get(D), scope.get(property('port')), await scope.getAsync(C)]).toEqual([
      'b',
      'd',
      '80',
      'b',
    ])
  })

  test.each(Object.entries({ A, B, Name }))('refuses %s, and says what to do', async (name, key) => {
    const scope = await closedScope()
    const closed = {
      code: 'SCOPE_CLOSED',
      path: [name],
      message: saying(
        `${name} cannot be resolved, because its web scope "x" is closed`,
        'scope.waitUntil',
        'container.runInScope',
      ),
    }
    expect(fault(() => scope.get(key))).toMatchObject(closed)
    expect(fault(() => scope.get(optional(key)))).toMatchObject(closed)
    expect(await rejection(scope.getAsync(key))).toMatchObject(closed)
  })

  test('takes no value, work or child', async () => {
    const scope = await closedScope()
    const work = vi.fn()
    const refusals = [
      fault(() => scope.set(Name, 'bob')),
      fault(() => scope.waitUntil(Promise.resolve())),
      fault(() => scope.createChild()),
      await rejection(scope.runInChild(work)),
    ]
    expect(refusals).toMatchObject(
      refusals.map(() => ({ code: 'SCOPE_CLOSED', message: saying('web scope "x" is closed') })),
    )
    expect([work.mock.calls, scope.container.stats()]).toEqual([[], { scopes: 0, work: 0, byKind: {} }])
  })

  test('gives nothing of a parent that is still open', async () => {
    const parent = containerOf([scoped(A, () => 1).in(Web), factory(B, () => 1).in(Web)]).createScope({
      kind: Web,
      ...as('ann'),
    })
    parent.get(A)
    const child = await parent.runInChild((scope) => scope)
    expect([A, B, Name].map((key) => fault(() => child.get(key)).code)).toEqual([
      'SCOPE_CLOSED',
      'SCOPE_CLOSED',
      'SCOPE_CLOSED',
    ])
  })

  test('refuses a timer that outlives its request, also while the disposers run', async () => {
    const [timer, disposal] = [gate(), gate()]
    const container = containerOf([scoped(A, () => 1), scoped(B, [A], () => 1).onDispose(() => disposal.passed)])
    let late
    const run = container.runInScope(() => (inject(B), void (late = timer.passed.then(() => inject(A)))))
    await idle()
    timer.open()
    expect((await rejection(late)).code).toBe('SCOPE_CLOSED')
    disposal.open()
    await run
  })
})

test('a close that waits for stuck work is released by the deadline', async () => {
  const pass = fakeClock()
  const container = containerOf()
  const scope = container.createScope()
  scope.waitUntil(forever())
  const closing = watch(scope.close())
  watch(container.stop({ timeout: 1000, grace: 100 }))
  await pass(1200)
  expect([closing.state, scope.closed]).toEqual(['resolved', true])
})
