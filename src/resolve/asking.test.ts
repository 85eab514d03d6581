// Ways of asking for a key that each take a path of their own through the resolver.
import {
  all,
  defineModule,
  defineScope,
  factory,
  factoryAsync,
  getContainer,
  inject,
  lazy,
  optional,
  provide,
  provided,
  scoped,
  single,
  value,
} from 'ambit-di'
import { expect, test } from 'vitest'
import { containerOf, fault, gate, idle, journal, tokens, watch } from '../../integration/support/probes.ts'
import { one, same } from '../../integration/support/wirings.ts'

const { A, B, C, D, Missing } = tokens() as any
const Year = provided<number>('Year')

test('container.get and a lazy refuse what is async', () => {
  const container = containerOf([factoryAsync(A, async () => 1)])
  expect([() => container.get(A), () => container.lazy(A).value].map((ask) => fault(ask).code)).toEqual([
    'ASYNC_REQUIRED',
    'ASYNC_REQUIRED',
  ])
})

test('a built single that a constructor takes with container.get is its dependency', async () => {
  const { log, note } = journal()
  const container = containerOf([
    single(A, one).onStop(note('A')),
    single(B, () => getContainer().get(A)).onStop(() => idle().then(note('B'))),
  ])
  container.get(A)
  container.get(B)
  await container.stop()
  expect(log).toEqual(['B', 'A'])
})

test("a constructor's second inject has the same path before it as the first", () => {
  const container = containerOf([factory(A, () => [inject(B), inject(Missing)]), factory(B, [C], one), factory(C, one)])
  expect(fault(() => container.get(A)).path).toEqual(['A', 'Missing'])
})

test("a provided key can be asked for with the call's own value", () => {
  expect(containerOf().get(Year, [provide(Year, 2024)])).toBe(2024)
})

test("a call's values do not follow a factory into another scope", () => {
  const container = containerOf([factory(A, () => other.get(optional(Year), [provide(provided('Other'), 1)]))])
  const other = container.createScope()
  expect(container.createScope().get(A, [provide(Year, 2024)])).toBeUndefined()
})

test("a closed scope refuses a kind's key, and a lazy's factory while it disposes", async () => {
  const hold = gate()
  const scope = containerOf([
    scoped(A, one).in(defineScope('web')),
    factory(B, one).onDispose(() => hold.passed),
  ]).createScope()
  const held = scope.lazy(B)
  expect(held.value).toBe(1)
  watch(scope.close())
  expect([fault(() => scope.get(A)).code, fault(() => held.value).code]).toEqual(['SCOPE_CLOSED', 'SCOPE_CLOSED'])
})

test('a lazy that a handler injects follows the current scope', () => {
  const container = containerOf([scoped(A, () => ({}))])
  const [first, second] = [container.createScope(), container.createScope()]
  const held = first.run(() => inject(lazy(A)))
  expect(second.run(() => held.value)).toBe(second.get(A))
})

test('a lazy reads anew once one of its definitions has been replaced', async () => {
  const container = containerOf([factory(A, () => 'a').bind(C), factory(B, () => 'b').bind(C)])
  const held = container.lazy(all(C))
  expect(held.value).toEqual(['a', 'b'])
  await container.loadModules([defineModule('patch', [factory(B, () => 'patched').override()])])
  expect(held.value).toEqual(['a', 'patched'])
})

test('after a load, a single still holds what it was given', async () => {
  const feature = defineModule('feature', [value(A, 1)])
  const container = containerOf([feature, single(B, [optional(A)], one)])
  container.get(B)
  await container.loadModules([defineModule('more', [value(C, 1)])])
  await expect(container.unloadModules([feature])).rejects.toMatchObject({ code: 'IN_USE', path: ['B', 'A'] })
})

test('after an override, a single is still stopped before what it was built from', async () => {
  const { log, note } = journal()
  const container = containerOf([
    single(A, [B], one).onStop(() => idle().then(note('A'))),
    factory(B, [C], one),
    factory(C, [D], one),
    single(D, one).onStop(note('D')),
  ])
  container.get(A)
  await container.loadModules([defineModule('patch', [factory(C, one).override()])])
  await container.stop()
  expect(log).toEqual(['A', 'D'])
})

test('the holder of a lazy goes before its target, and all else keeps the reverse order of creation', async () => {
  const { log, part } = journal()
  const scope = containerOf([
    scoped(A, [lazy(B)], part('A')),
    scoped(B, part('B')),
    scoped(C, part('C')),
    scoped(D, part('D')),
  ]).createScope()
  for (const key of [D, A, B, C]) scope.get(key)
  await scope.close()
  expect(log).toEqual(['dispose C', 'dispose A', 'dispose B', 'dispose D'])
})

test('a lazy that closes a cycle leaves its holder ahead of its other lazies', async () => {
  const { log, part } = journal()
  const container = containerOf([
    single(A, [lazy(B), lazy(C)], part('A')),
    single(B, [A], part('B')),
    single(C, part('C')),
  ])
  for (const key of [B, C]) container.get(key)
  await container.stop()
  expect(log).toEqual(['dispose B', 'dispose A', 'dispose C'])
})

test('a factory that a single reads through a lazy at the root is disposed after that single', async () => {
  const { log, part, note } = journal()
  const container = containerOf([single(A, [lazy(B)], same).onDispose(note('dispose A')), factory(B, part('B'))])
  expect(container.get(A).value).toBeDefined()
  await container.stop()
  expect(log).toEqual(['dispose A', 'dispose B'])
})
