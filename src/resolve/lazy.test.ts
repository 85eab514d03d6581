import {
  all,
  defineScope,
  factory,
  inject,
  lazy,
  optional,
  provide,
  provided,
  scoped,
  single,
  singleAsync,
  value,
} from 'ambit-di'
import { expect, test, vi } from 'vitest'
import { containerOf, fault, journal, tokens } from '../../integration/support/probes.ts'
import { same } from '../../integration/support/wirings.ts'

const { A, B, Missing } = tokens()
const User = provided('User')
const make = () => ({})
const as = (container, name) => container.createScope({ values: [provide(User, name)] })
const holders = [
  ['listed', (define, key) => define(A, [lazy(key)], same)],
  ['injected', (define, key) => define(A, () => inject(lazy(key)))],
]

test('resolves when it is read, and not before', () => {
  const build = vi.fn(make)
  const container = containerOf([single(A, [lazy(B)], same), single(B, () => build())])
  const [held, direct, missing] = [container.get(A), container.lazy(B), container.lazy(Missing)]
  expect(build).not.toHaveBeenCalled()
  expect(held.value).toBe(container.get(B))
  expect(direct.value).toBe(held.value)
  expect(fault(() => missing.value)).toMatchObject({ code: 'NO_DEFINITION', path: ['Missing'] })
})

test('alone, it resolves as inject does, in whichever container and scope is current', () => {
  const [single, user] = [lazy(A), lazy(User)]
  const [first, second] = [containerOf([value(A, 1)]), containerOf([value(A, 2)])]
  expect(fault(() => single.value).code).toBe('NO_CONTAINER')
  expect([first, second].map((container) => container.run(() => single.value))).toEqual([1, 2])
  expect(['ann', 'bob'].map((name) => as(first, name).run(() => user.value))).toEqual(['ann', 'bob'])
})

test('alone, it builds a factory once per lazy and scope', () => {
  const container = containerOf([factory(B, make)])
  const [first, second] = [lazy(B), lazy(B)]
  const scope = container.createScope()
  const seen = [
    ...scope.run(() => [first.value, first.value, second.value]),
    container.createScope().run(() => first.value),
  ]
  expect(seen.map((instance) => seen.indexOf(instance))).toEqual([0, 0, 2, 3])
})

test.each(holders)('%s in a single, it reads the scope that is current at each read', (_, hold) => {
  const container = containerOf([hold(single, B), scoped(B, [User], same)])
  const [ann, bob] = [as(container, 'ann'), as(container, 'bob')]
  const held = ann.run(() => inject(A))
  expect([bob, ann, bob].map((scope) => scope.run(() => held.value))).toEqual(['bob', 'ann', 'bob'])
  expect(fault(() => held.value).code).toBe('NO_SCOPE')
})

test.each(holders)('%s in a single, it stays with its container', (_, hold) => {
  const held = containerOf([hold(single, B), factory(B, [optional(User)], (user) => ['own', user])]).get(A)
  expect(as(containerOf([value(B, 'other')]), 'ann').run(() => held.value)).toEqual(['own', undefined])
})

test.each(holders)('%s while building in a scope, it reads from that scope wherever it is read', async (_, hold) => {
  for (const define of [scoped, factory]) {
    const container = containerOf([hold(define, B), factory(B, [User], same)])
    const ann = as(container, 'ann')
    const held = ann.get(A)
    expect([as(container, 'bob').run(() => held.value), held.value]).toEqual(['ann', 'ann'])
    await ann.close()
    expect(fault(() => as(container, 'bob').run(() => held.value)).code).toBe('SCOPE_CLOSED')
  }
})

test('held by an instance of an outer scope, it reads from that scope and not from the one that asked', () => {
  const Tenant = defineScope('tenant')
  const tenant = containerOf([scoped(A, [lazy(User)], same).in(Tenant)]).createScope({
    kind: Tenant,
    values: [provide(User, 'owner')],
  })
  expect(tenant.createChild({ values: [provide(User, 'ann')] }).run(() => inject(A).value)).toBe('owner')
})

test('from scope.lazy it reads that scope, and from container.lazy the current one', () => {
  const container = containerOf()
  const [fixed, following] = [as(container, 'ann').lazy(User), container.lazy(User)]
  expect(as(container, 'bob').run(() => [fixed.value, following.value])).toEqual(['ann', 'bob'])
})

test.each([
  ['a factory', B, same],
  ['an optional factory', optional(B), same],
  ['all of a factory', all(B), ([first]) => first],
])('builds %s once per lazy and scope, which disposes it', async (_, key, unwrap) => {
  const { log, part } = journal()
  const container = containerOf([single(A, [lazy(key), lazy(key)], (...both) => both), factory(B, part('B'))])
  const [first, second] = container.get(A)
  const [ann, bob] = [container.createScope(), container.createScope()]
  const reads = [
    [ann, first],
    [bob, first],
    [ann, first],
    [ann, second],
  ]
  const seen = reads.map(([scope, held]) => scope.run(() => unwrap(held.value)))
  expect(seen.map((instance) => seen.indexOf(instance))).toEqual([0, 1, 0, 3])
  await ann.close()
  expect(log).toEqual(['dispose B', 'dispose B'])
})

test('remembers a factory that gave undefined, and not one that threw', () => {
  const build = vi.fn().mockImplementationOnce(() => inject(Missing))
  const held = containerOf([factory(B, () => build())]).lazy(B)
  expect(fault(() => held.value).code).toBe('NO_DEFINITION')
  expect([held.value, held.value]).toEqual([undefined, undefined])
  expect(build).toHaveBeenCalledTimes(2)
})

test('sees a value that is set later', () => {
  const scope = containerOf().createScope()
  const held = scope.lazy(optional(User))
  expect(held.value).toBeUndefined()
  scope.set(User, 'ann')
  expect(held.value).toBe('ann')
})

test('breaks a cycle, unless it is read during the construction', () => {
  const other = single(B, [A], (a) => ({ a }))
  const container = containerOf([single(A, [lazy(B)], same), other])
  expect(container.get(A).value.a).toBe(container.get(A))
  const hasty = containerOf([single(A, [lazy(B)], (b) => b.value), other])
  expect(fault(() => hasty.get(A))).toMatchObject({ code: 'CYCLE', path: ['A', 'B', 'A'] })
})

test('does not let a single take a scoped while it is being built', () => {
  const container = containerOf([single(A, [lazy(B)], (b) => b.value), scoped(B, make)])
  expect(fault(() => container.createScope().run(() => inject(A)))).toMatchObject({ code: 'CAPTIVE', path: ['A', 'B'] })
})

test('gives something async only once that is built', async () => {
  const container = containerOf([single(A, [lazy(B)], same), singleAsync(B, async () => 'b')])
  const held = await container.getAsync(A)
  expect(fault(() => held.value).code).toBe('ASYNC_REQUIRED')
  await container.start()
  expect(held.value).toBe('b')
})
