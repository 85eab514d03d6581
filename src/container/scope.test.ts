import { defineScope, factory, inject, optional, provide, provided, scoped, scopedAsync, single, value } from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { containerOf, fault, gate, idle, journal, rejection, saying, tokens } from '../../integration/support/probes.ts'
import { same } from '../../integration/support/wirings.ts'

const { A, B, C } = tokens()
const User = provided('User')
const Web = defineScope('web')
const Tenant = defineScope('tenant', { outside: [Web] })
const make = () => ({})

test('a scope knows its id, kind, parent and container', () => {
  const container = containerOf()
  const parent = container.createScope({ id: 'acme', kind: Tenant })
  const child = parent.createChild()
  expect([parent.id, parent.kind, parent.parent, parent.closed]).toEqual(['acme', Tenant, undefined, false])
  expect([child.id, child.kind, child.parent === parent, child.container === container]).toEqual([
    undefined,
    undefined,
    true,
    true,
  ])
})

test('a container’s scopes hang from its root, wherever they are opened', async () => {
  const container = containerOf()
  const look = (scope) => [scope.parent, scope.get(optional(User))]
  const work = async () => [await container.runInScope(look), container.createScope(), container.getOrCreateScope('x')]
  const [seen, ...left] = await container.runInScope(work, { values: [provide(User, 'ann')] })
  for (const each of [seen, ...left.map(look)]) expect(each).toEqual([undefined, undefined])
  expect(left.map((scope) => scope.closed)).toEqual([false, false])
})

test('a child has its own instance of each scoped without a kind', () => {
  const parent = containerOf([scoped(A, make)]).createScope()
  expect(new Set([parent, parent.createChild(), parent.createChild()].map((scope) => scope.get(A))).size).toBe(3)
})

test('scopes that use many scoped definitions, in any order, keep each apart', () => {
  const keys = Array.from({ length: 300 }, () => tokens().K)
  const container = containerOf(keys.map((key, at) => scoped(key, [User], (user) => ({ at, user }))))
  const early = container.createScope({ values: [provide(User, 0)] })
  for (const step of [1, 7, 299, 0]) {
    const scope = step === 0 ? early : container.createScope({ values: [provide(User, step)] })
    const order = keys.map((_, at) => (299 + at * (step || 11)) % 300)
    const built = order.map((at) => scope.get(keys[at]))
    expect(built).toEqual(order.map((at) => ({ at, user: step })))
    expect(order.filter((at, turn) => scope.get(keys[at]) !== built[turn])).toEqual([])
  }
})

describe('provided values', () => {
  test('one scope’s value is not the next one’s', async () => {
    const container = containerOf([scoped(A, [User], same)])
    expect(await container.runInScope((scope) => (scope.set(User, 'ann'), inject(A)))).toBe('ann')
    expect(await rejection(container.runInScope(() => inject(A), { kind: Web, id: 'x' }))).toMatchObject({
      code: 'NO_VALUE',
      path: ['A', 'User'],
      message: saying(
        'User (provided) has no value: this web scope "x" was not given one',
        'provide(User, value)',
        'scope.set',
      ),
    })
    expect(fault(() => container.get(User))).toMatchObject({ code: 'NO_VALUE', message: saying('no scope is current') })
  })

  test('a child sees its parents’ values, later ones too, and hides them with its own', () => {
    const parent = containerOf().createScope()
    const child = parent.createChild()
    const grandchild = child.createChild()
    parent.set(User, 'ann')
    expect(grandchild.get(User)).toBe('ann')
    child.set(User, undefined)
    expect([parent, child, grandchild].map((scope) => scope.get(User))).toEqual(['ann', undefined, undefined])
  })

  test('the later value wins, and the array that was given is neither changed nor followed', () => {
    const container = containerOf()
    const Other = provided('User')
    const values = [provide(User, 'first'), provide(User, 'second')]
    const [changed, untouched] = [container.createScope({ values }), container.createScope({ values })]
    changed.set(User, 'third')
    changed.set(Other, 'other')
    expect(values).toHaveLength(2)
    values[1] = provide(User, 'reused')
    expect([changed.get(User), changed.get(Other), untouched.get(User), untouched.get(optional(Other))]).toEqual([
      'third',
      'other',
      'second',
      undefined,
    ])
  })
})

describe('kinds', () => {
  test('an instance belongs to the nearest scope of its kind, which disposes it and its factories', async () => {
    const { log, part } = journal()
    const items = [scoped(A, [B], part('A')).in(Tenant), factory(B, part('B')), factory(C, part('C')).in(Tenant)]
    const outer = containerOf(items).createScope({ kind: Tenant })
    const inner = outer.createChild({ kind: Tenant })
    const seen = await inner.runInChild(() => (inject(C), inject(A)), { kind: Web })
    expect(log).toEqual([])
    expect(seen).toBe(inner.get(A))
    expect(seen).not.toBe(outer.get(A))
    await inner.close()
    expect(log).toEqual(['dispose A', 'dispose B', 'dispose C'])
  })

  test('the nearest scope with a definition wins, then the one without a kind', () => {
    const Batch = defineScope('batch')
    const container = containerOf([
      scoped(A, () => 'web').in(Web),
      factory(A, () => 'batch').in(Batch),
      value(A, 'any'),
      factory(B, [A], same),
    ])
    const under = (...kinds) =>
      kinds.reduce((scope, kind) => scope.createChild({ kind }), container.createScope()).get(B)
    expect([under(Web, Batch), under(Batch, Web), under(Web, undefined), under(Tenant), container.get(B)]).toEqual([
      'batch',
      'web',
      'web',
      'any',
      'any',
    ])
  })

  test('a single takes the definition without a kind, wherever it is first asked for', () => {
    const container = containerOf([scoped(A, () => 'web').in(Web), value(A, 'any'), single(B, [A], same)])
    expect(container.createScope({ kind: Web }).get(B)).toBe('any')
  })

  test.each([scoped, factory])('without a scope of its kind, a definition names the kind', (define) => {
    const container = containerOf([define(A, make).in(Web), factory(B, [A], same)])
    for (const from of [container, container.createScope({ kind: defineScope('web') })]) {
      expect(fault(() => from.get(B))).toMatchObject({
        code: 'NO_SCOPE',
        path: ['B', 'A'],
        message: saying('needs a web scope', '{ kind }'),
      })
    }
  })

  test.each([
    ['B', B],
    ['User', User],
  ])('an instance of an outer scope cannot keep the inner scope’s %s', async (name, key) => {
    const items = [
      scoped(A, [key], same).in(Tenant),
      scopedAsync(C, async () => (await idle(), inject(key))).in(Tenant),
      scoped(B, make).in(Web),
    ]
    const tenant = containerOf(items).createScope({ kind: Tenant })
    const request = tenant.createChild({ kind: Web, values: [provide(User, 'ann')] })
    expect(fault(() => request.get(A))).toMatchObject({
      code: 'CAPTIVE',
      path: ['A', name],
      message: saying('A (scoped in tenant, app) would keep'),
    })
    expect(await rejection(request.getAsync(C))).toMatchObject({ code: 'CAPTIVE', path: ['C', name] })
    expect(fault(() => tenant.createChild().get(A)).code).toBe(key === User ? 'NO_VALUE' : 'NO_SCOPE')
  })

  test('an instance of an outer scope gets that scope’s own scoped', () => {
    const tenant = containerOf([scoped(A, [B], same).in(Tenant), scoped(B, make)]).createScope({ kind: Tenant })
    const request = tenant.createChild()
    expect(request.get(B)).not.toBe(request.get(A))
    expect(request.get(A)).toBe(tenant.get(B))
  })

  test('a kind cannot be opened anywhere inside one that it is outside of', () => {
    const container = containerOf()
    const inner = container.createScope({ kind: Web }).createChild()
    expect(fault(() => inner.createChild({ kind: Tenant, id: 'x' }))).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: saying('tenant', 'web'),
    })
    expect([container.getScope('x'), container.stats().scopes]).toEqual([undefined, 2])
    expect(inner.run(() => container.createScope({ kind: Tenant })).kind).toBe(Tenant)
  })
})

describe('ids', () => {
  test('a scope is found by its id, in its own container', () => {
    const container = containerOf()
    const child = container.createScope().createChild({ id: '__proto__', kind: Tenant })
    expect(container.getScope('__proto__')).toBe(child)
    expect(container.getOrCreateScope('__proto__')).toBe(child)
    expect(container.getOrCreateScope('__proto__', { kind: Tenant })).toBe(child)
    expect([container.getScope('constructor'), containerOf().getScope('__proto__')]).toEqual([undefined, undefined])
  })

  test('getOrCreateScope uses its options only to open the scope', () => {
    const container = containerOf()
    const open = (name) => container.getOrCreateScope('acme', { kind: Tenant, values: [provide(User, name)] })
    expect([open('ann').id, open('bob').kind, open('cy').get(User)]).toEqual(['acme', Tenant, 'ann'])
  })

  test('the same id twice, or with another kind, is refused, and the first scope stays', async () => {
    const container = containerOf()
    const first = container.createScope({ id: 'acme', kind: Tenant })
    const duplicate = { code: 'DUPLICATE_SCOPE', message: saying('"acme"') }
    expect(fault(() => container.createScope({ id: 'acme', kind: Tenant }))).toMatchObject(duplicate)
    expect(fault(() => first.createChild({ id: 'acme' }))).toMatchObject(duplicate)
    expect(fault(() => container.getOrCreateScope('acme', { kind: Web }))).toMatchObject(duplicate)
    expect(await rejection(container.runInScope(make, { id: 'acme' }))).toMatchObject(duplicate)
    expect([container.getScope('acme') === first, container.stats().scopes]).toEqual([true, 1])
  })

  test('an id is free once its scope starts to close, and the end of that close leaves the next holder alone', async () => {
    const container = containerOf()
    const work = gate()
    const first = container.createScope({ id: 'acme' })
    first.waitUntil(work.passed)
    const closing = first.close()
    expect(container.getScope('acme')).toBeUndefined()
    const second = container.getOrCreateScope('acme')
    work.open()
    await closing
    expect([second === first, container.getScope('acme') === second]).toEqual([false, true])
  })

  test('an id is free after runInScope, and after its parent has closed', async () => {
    const container = containerOf()
    await container.runInScope((scope) => void scope.createChild({ id: 'child' }), { id: 'job' })
    expect([container.getScope('job'), container.getScope('child')]).toEqual([undefined, undefined])
  })
})

test('stats counts open scopes and running work, by kind', async () => {
  const container = containerOf()
  const work = gate()
  const tenant = container.createScope({ kind: Tenant })
  const running = [
    container.runInScope(() => work.passed),
    tenant.runInChild((scope) => (scope.waitUntil(work.passed), work.passed), { kind: Web }),
  ]
  expect(container.stats()).toEqual({
    scopes: 3,
    work: 3,
    byKind: { tenant: { scopes: 1, work: 0 }, web: { scopes: 1, work: 2 } },
  })
  work.open()
  await Promise.all(running)
  await tenant.close()
  expect(container.stats()).toEqual({ scopes: 0, work: 0, byKind: {} })
})
