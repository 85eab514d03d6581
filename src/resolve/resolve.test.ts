import {
  currentScope,
  defineScope,
  factory,
  factoryAsync,
  inject,
  injectAsync,
  optional,
  provide,
  provided,
  scoped,
  scopedAsync,
  single,
  singleAsync,
  value,
} from 'ambit-di'
import { describe, expect, test, vi } from 'vitest'
import { containerOf, fault, gate, idle, rejection, saying, thrown, tokens } from '../../integration/support/probes.ts'
import { edges, lifetimes, same } from '../../integration/support/wirings.ts'

const { A, B, C, D, Missing } = tokens()
const Year = provided('Year')
const make = (...args) => ({ args })

test('there is one single per container, one scoped per scope, and one factory instance per use', () => {
  const container = containerOf([single(A, make), scoped(B, make), factory(C, make), factory(D, [A, B, C, C], make)])
  const [first, second] = [container.createScope(), container.createScope()]
  const uses = [first.get(D).args, first.get(D).args, second.get(D).args]
  const distinct = (...positions) => new Set(uses.flatMap((args) => positions.map((at) => args[at]))).size
  expect([distinct(0), distinct(1), distinct(2, 3)]).toEqual([1, 2, 6])
  expect(uses[0][0]).toBe(container.get(A))
  expect(uses[0][1]).toBe(first.get(B))
})

describe.each(lifetimes)('a %s', (lifetime, define) => {
  test.each([undefined, null, 0, false])('can be %j', async (instance) => {
    const build = vi.fn(() => instance)
    const dispose = vi.fn()
    const container = containerOf([define(A, build).onDispose(dispose), factory(B, [A], same)])
    const scope = container.createScope()
    expect([scope.get(A), scope.get(B), await scope.getAsync(A)]).toEqual([instance, instance, instance])
    await container.stop()
    const times = lifetime === 'factory' ? 3 : 1
    expect(build).toHaveBeenCalledTimes(times)
    expect(dispose.mock.calls.map(([disposed]) => disposed)).toEqual(Array(times).fill(instance))
  })

  test.each(edges)('that throws once, %s, passes its error on unchanged and then works', (_, edge) => {
    const error = new Error('once')
    const build = vi
      .fn(() => 'built')
      .mockImplementationOnce(() => {
        throw error
      })
    const scope = containerOf([edge(define, A, B), define(B, () => build())]).createScope()
    expect(thrown(() => scope.get(A))).toBe(error)
    expect(error.message).toBe('once')
    expect(fault(() => scope.get(Missing)).path).toEqual(['Missing'])
    expect(fault(() => inject(A)).code).toBe('NO_CONTAINER')
    expect(scope.get(A)).toBe('built')
  })

  test.each(edges)('with a missing key, %s, has the whole path', (_, edge) => {
    const scope = containerOf([edge(define, A, B), edge(define, B, Missing)]).createScope()
    expect(fault(() => scope.get(A))).toMatchObject({
      code: 'NO_DEFINITION',
      path: ['A', 'B', 'Missing'],
      message: saying(`Nothing defines Missing, which B (${lifetime}, app) needs: A -> B -> Missing.`),
    })
  })

  test.each(edges)('in a cycle, %s, is told so each time, from either end', (_, edge) => {
    const scope = containerOf([
      edge(define, A, B),
      edge(define, B, A),
      edge(define, C, C),
      edge(define, D, A),
    ]).createScope()
    for (const [key, path] of [
      [A, 'ABA'],
      [B, 'BAB'],
      [A, 'ABA'],
      [C, 'CC'],
      [D, 'DABA'],
    ]) {
      expect(fault(() => scope.get(key))).toMatchObject({
        code: 'CYCLE',
        path: [...path],
        message: saying(`${path.at(-1)} (${lifetime}, app) depends on itself`, 'lazy'),
      })
    }
  })

  test('that catches a fault of its own goes on with the right path', () => {
    const build = () => [thrown(() => inject(B)).path, thrown(() => inject(Missing)).path]
    const scope = containerOf([define(A, build), factory(B, [C], same), factory(C, [Missing], same)]).createScope()
    expect(scope.get(A)).toEqual([
      ['A', 'B', 'C', 'Missing'],
      ['A', 'Missing'],
    ])
  })

  test('whose function returns a promise is pointed to the async form', () => {
    const scope = containerOf([
      define(A, () => Promise.reject(new Error('unheard'))),
      factory(B, [A], same),
    ]).createScope()
    for (let time = 0; time < 2; time++) {
      expect(fault(() => scope.get(B))).toMatchObject({
        code: 'INVALID_ARGUMENT',
        path: ['B', 'A'],
        message: saying('returned a promise', `${lifetime}Async`),
      })
    }
  })

  test('that is a thenable is never looked into, not even by an async dependent', async () => {
    const looked = vi.fn()
    const thenable = Object.defineProperty({}, 'then', { get: looked })
    const items = [
      define(A, () => thenable),
      factoryAsync(B, async () => 1),
      scopedAsync(C, [A, B], make),
      scoped(D, [B, A], make),
    ]
    const scope = containerOf(items).createScope()
    expect(scope.get(A) === thenable).toBe(true)
    expect((await scope.getAsync(C)).args[0] === thenable).toBe(true)
    expect((await scope.getAsync(D)).args[1] === thenable).toBe(true)
    await scope.container.stop()
    expect(looked).not.toHaveBeenCalled()
  })

  test('that is a thenable cannot come through injectAsync, even after an async dependency', async () => {
    const then = vi.fn()
    const scope = containerOf([
      define(A, () => ({ then })),
      singleAsync(B, async () => 1),
      define(C, [B], () => ({ then })),
    ]).createScope()
    expect(await rejection(scope.run(() => injectAsync(A)))).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: saying('A has a then method', 'inject(A)'),
    })
    expect(await rejection(scope.getAsync(C))).toMatchObject({ code: 'INVALID_ARGUMENT', message: saying('inject(C)') })
    expect(then).not.toHaveBeenCalled()
  })
})

test('a definition under way in one scope or container can be built in another', () => {
  const Next = provided('Next')
  const container = containerOf([scoped(A, [optional(Next)], (next) => ({ inner: next?.get(A) }))])
  const outer = container.createScope({ values: [provide(Next, container.createScope())] })
  expect(outer.get(A)).toEqual({ inner: { inner: undefined } })

  const inner = containerOf([single(B, () => inject(C)), value(C, 'inner')])
  expect(containerOf([single(B, () => [inner.get(B), inject(C)]), value(C, 'outer')]).get(B)).toEqual([
    'inner',
    'outer',
  ])
})

test('a scoped needs a scope', () => {
  const container = containerOf([factory(A, [B], same), scoped(B, make)])
  expect(fault(() => container.get(A))).toMatchObject({
    code: 'NO_SCOPE',
    path: ['A', 'B'],
    message: saying('B (scoped, app) needs a scope, and none is current', 'container.runInScope(fn)', 'optional(B)'),
  })
})

describe.each(edges)('a single that reaches into the scope, %s,', (_, edge) => {
  test.each([
    ['C', C, 'C (scoped) beyond its scope'],
    ['D', D, 'D (factory in web) beyond its web'],
    ['Year', Year, 'Year (provided) beyond its scope'],
  ])('for %s is captive, even when a request asks first', (name, key, words) => {
    const Web = defineScope('web')
    const container = containerOf([
      edge(single, A, B),
      edge(factory, B, key),
      scoped(C, make),
      factory(D, make).in(Web),
    ])
    const scope = container.createScope({ kind: Web, values: [provide(Year, 1)] })
    scope.get(B)
    const captive = {
      code: 'CAPTIVE',
      path: ['A', 'B', name],
      message: saying(`A (single, app) would keep ${words}`, 'lazy(B)'),
    }
    expect(fault(() => scope.run(() => inject(A)))).toMatchObject(captive)
    expect(fault(() => container.get(A))).toMatchObject(captive)
  })
})

test('a single cannot reach the scope through container.get or after an await', async () => {
  const container = containerOf([
    single(A, () => container.get(C)),
    singleAsync(B, async () => (await idle(), inject(C))),
    scoped(C, make),
  ])
  await container.runInScope(async () => {
    expect(fault(() => inject(A))).toMatchObject({ code: 'CAPTIVE', path: ['A', 'C'] })
    expect(await rejection(injectAsync(B))).toMatchObject({ code: 'CAPTIVE', path: ['B', 'C'] })
  })
})

test('a single, its factories and its timers see no scope, and the request has its own again afterwards', async () => {
  const look = () => [currentScope(), inject(optional(Year)), inject(D)]
  const watcher = () => ({ now: look(), later: new Promise((resolve) => setImmediate(() => resolve(look()))) })
  const container = containerOf([
    single(A, [B], (b) => [b, watcher()]),
    factory(B, watcher),
    scoped(C, [A], look),
    value(D, 'd'),
  ])
  await container.runInScope(
    async (scope) => {
      const [current, year] = inject(C)
      expect([current === scope, year]).toEqual([true, 1])
      for (const { now, later } of inject(A)) {
        expect(now).toEqual([undefined, undefined, 'd'])
        expect(await later).toEqual([undefined, undefined, 'd'])
      }
    },
    { values: [provide(Year, 1)] },
  )
})

test('concurrent uses of an async factory, and one async scoped in two scopes, are separate and no cycle', async () => {
  let count = 0
  const build = async () => (await idle(), ++count)
  const container = containerOf([
    factoryAsync(A, build),
    scopedAsync(B, build),
    factory(C, [A, A, B], (...args) => args),
  ])
  const results = await Promise.all([1, 2].map(() => container.runInScope(() => injectAsync(C))))
  expect(results.flat().sort()).toEqual([1, 2, 3, 4, 5, 6])
  expect(fault(() => container.get(A)).code).toBe('ASYNC_REQUIRED')
})

test('a request that ends does not take with it the single that it asked for first', async () => {
  const ready = gate()
  const container = containerOf([singleAsync(A, async () => (await ready.passed, inject(B))), factory(B, () => 'b')])
  const first = container.createScope()
  const results = [first.getAsync(A), container.runInScope(() => injectAsync(A))]
  await first.close()
  ready.open()
  expect(await Promise.all(results)).toEqual(['b', 'b'])
})
