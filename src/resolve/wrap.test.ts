import {
  all,
  defineModule,
  defineScope,
  factory,
  factoryAsync,
  inject,
  lazy,
  lazyAsync,
  named,
  optional,
  provide,
  provided,
  scoped,
  scopedAsync,
  single,
  singleAsync,
  value,
  wrap,
} from 'ambit-di'
import { describe, expect, test, vi } from 'vitest'
import {
  containerOf,
  fault,
  invalidArgument,
  journal,
  rejection,
  saying,
  tokens,
} from '../../integration/support/probes.ts'

const { A, B, C, Port, User, Missing } = tokens()
const Tenant = defineScope('tenant')
const make = () => ({})
const around = (inner, ...given) => ({ inner, given })
const tagged = (tag) => (inner) => `${tag}(${inner})`
const faultsOf = (...items) => fault(() => containerOf(items).verify()).errors

describe.each(Object.entries({ single, scoped, factory }))('a wrapper of a %s', (lifetime, define) => {
  test('is what every way of asking gives', async () => {
    const listed = [A, optional(A), all(A), lazy(A), lazyAsync(A)]
    const scope = containerOf([wrap(A, tagged('w')), define(A, () => 'a'), factory(B, listed, Array.of)]).createScope()
    const [plain, maybe, every, later, awaited] = scope.get(B)
    const answers = [plain, maybe, ...every, later.value, await awaited.value, scope.run(() => inject(A))]
    expect(answers).toEqual(Array(6).fill('w(a)'))
  })

  test('has its lifetime', () => {
    const container = containerOf([define(A, make), wrap(A, around)])
    const [first, second] = [container.createScope(), container.createScope()]
    const outers = [first.get(A), first.get(A), second.get(A)]
    const count = { single: 1, scoped: 2, factory: 3 }[lifetime]
    expect([new Set(outers).size, new Set(outers.map(({ inner }) => inner)).size]).toEqual([count, count])
  })

  test.each([
    [
      [B, C],
      ['b', 'c'],
    ],
    [{ b: B, c: C }, [{ b: 'b', c: 'c' }]],
    [{}, [{}]],
  ])('takes its dependencies after the instance', (listed, given) => {
    const container = containerOf([define(A, () => 'a'), value(B, 'b'), factory(C, () => 'c'), wrap(A, listed, around)])
    expect(container.createScope().get(A)).toStrictEqual({ inner: 'a', given })
  })

  test('awaits an async instance, and an async dependency', async () => {
    const defineAsync = { single: singleAsync, scoped: scopedAsync, factory: factoryAsync }[lifetime]
    const items = [defineAsync(A, async () => 'a'), factoryAsync(B, async () => 'b'), wrap(A, { b: B }, around)]
    const scope = containerOf(items).createScope()
    expect(fault(() => scope.get(A))).toMatchObject({ code: 'ASYNC_REQUIRED', message: saying('injectAsync(A)') })
    expect(await scope.getAsync(A)).toEqual({ inner: 'a', given: [{ b: 'b' }] })
  })

  test.each([
    ['an object of its own', (inner, part) => part('outer')()],
    ['a proxy', (inner) => new Proxy(inner, {})],
    ['the instance itself', (inner) => inner],
  ])('that gives %s is not disposed, even through an alias, and the instance is, once', async (_, outer) => {
    const { log, part } = journal()
    const container = containerOf([
      define(A, part('inner')),
      wrap(A, (inner) => outer(inner, part)),
      scoped(B, [A], (same) => same),
      scoped(C, [B], part('dependent')),
    ])
    await container.runInScope(() => inject(C))
    await container.stop()
    expect(log).toEqual(['dispose dependent', 'dispose inner'])
  })

  test('that throws leaves the instance to be disposed, and is tried again', async () => {
    const { log, part } = journal()
    const outer = vi.fn(around).mockImplementationOnce(() => JSON.parse('{'))
    const container = containerOf([define(A, part('inner')), wrap(A, (inner) => outer(inner))])
    const scope = container.createScope()
    expect(() => scope.get(A)).toThrow(SyntaxError)
    expect(scope.get(A).inner.name).toBe('inner')
    await container.stop()
    expect(log).toHaveLength(lifetime === 'factory' ? 2 : 1)
  })

  test('cannot return a promise', () => {
    const scope = containerOf([define(A, make), wrap(A, async (inner) => inner)]).createScope()
    expect(fault(() => scope.get(A))).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: saying('wrap(A)', 'returned a promise', 'Make it sync'),
    })
  })
})

test('several apply in module order, around an override too, and one that is reached twice applies once', () => {
  const twice = wrap(A, tagged('2'))
  const container = containerOf([
    wrap(A, tagged('1')),
    defineModule('inner', [twice, value(A, 'fake')], { override: true }),
    value(A, 'real'),
    defineModule('absent', [wrap(A, tagged('never'))], { configurations: ['other'] }),
    wrap(A, tagged('3')),
    twice,
  ])
  expect(container.get(A)).toBe('3(2(1(fake)))')
})

test("the definition's hooks get the instance, and the start builds its wrapper", async () => {
  const hook = vi.fn()
  const outer = vi.fn(tagged('w'))
  const container = containerOf([
    singleAsync(A, async () => 'a')
      .onStart(hook)
      .onCheck(hook)
      .onStop(hook)
      .onDispose(hook),
    scoped(B, () => 'b').onComplete(hook),
    wrap(A, outer),
    wrap(B, tagged('w')),
  ])
  await container.start()
  expect(outer).toHaveBeenCalledOnce()
  expect(await container.runInScope(() => [inject(A), inject(B)])).toEqual(['w(a)', 'w(b)'])
  await container.health()
  await container.stop()
  expect(hook.mock.calls.map(([instance]) => instance)).toEqual(['a', 'b', 'a', 'a', 'a'])
})

test('a transaction that has ended is not to be had through its wrappers', async () => {
  const transaction = scoped(A, make).onComplete(make).onFail(make).bind(B)
  const scope = containerOf([transaction, wrap(A, around), wrap(A, around), wrap(B, around)]).createScope()
  scope.get(A)
  await scope.complete()
  expect([A, B].map((key) => fault(() => scope.get(key)).code)).toEqual(['SCOPE_CLOSED', 'SCOPE_CLOSED'])
})

test('an instance that is disposed is not to be had through its wrapper', async () => {
  let code
  const container = containerOf([
    scoped(B, make).onDispose(() => void (code = fault(() => inject(A)).code)),
    scoped(A, [B], make).onDispose(make),
    wrap(A, around),
  ])
  await container.runInScope(() => inject(A))
  expect(code).toBe('SCOPE_CLOSED')
})

describe('the key', () => {
  test("is the only one that is wrapped: the definition's others lead to the instance", () => {
    const definition = value(A, 'a').bind(Port)
    const answers = (key) => {
      const container = containerOf([definition, wrap(key, tagged('w'))])
      return [A, Port, all(A), all(Port)].flatMap((asked) => container.get(asked))
    }
    expect(answers(A)).toEqual(['w(a)', 'a', 'w(a)', 'a'])
    expect(answers(Port)).toEqual(['a', 'w(a)', 'a', 'w(a)'])
  })

  test('wraps each definition that is bound to it, and a named one by its name', () => {
    const container = containerOf([
      value(A, 'a').bind(Port),
      value(Port, 'own'),
      value(B, 'b').bind(Port).named('b'),
      value(Port, 'c').named('c'),
      wrap(Port, tagged('w')),
      wrap(named(Port, 'b'), tagged('n')),
    ])
    expect(container.get(all(Port))).toEqual(['w(a)', 'w(own)', 'n(b)', 'c'])
    expect([Port, named(Port, 'b'), named(B, 'b')].map((key) => container.get(key))).toEqual(['w(own)', 'n(b)', 'b'])
  })

  test('stays ambiguous, between the definitions', () => {
    const container = containerOf([value(A, 1).bind(Port), value(B, 2).bind(Port), wrap(Port, around)])
    expect(fault(() => container.get(Port))).toMatchObject({
      code: 'AMBIGUOUS',
      message: saying('A (value', 'B (value'),
    })
  })

  test('is wrapped in each kind of scope, where the wrapper belongs too', () => {
    const Name = provided('Name')
    const container = containerOf([
      single(A, () => 'general'),
      scoped(A, () => 'special').in(Tenant),
      wrap(A, [optional(Name)], around),
    ])
    const tenant = container.createScope({ kind: Tenant, values: [provide(Name, 'tenant')] })
    const request = tenant.createChild({ values: [provide(Name, 'request')] })
    expect(request.get(A)).toEqual({ inner: 'special', given: ['tenant'] })
    expect(tenant.get(all(A))[0]).toBe(request.get(A))
    expect(container.get(A)).toEqual({ inner: 'general', given: [undefined] })
  })

  test('is absent for optional wherever the definition is', () => {
    const items = [scoped(A, make), factory(B, make).onDispose(make), scoped(C, make).in(Tenant)]
    const container = containerOf([...items, ...[A, B, C].map((key) => wrap(key, around))])
    expect([A, B, C].map((key) => container.get(optional(key)))).toEqual([undefined, undefined, undefined])
    expect(fault(() => container.get(B))).toMatchObject({ code: 'NO_SCOPE', path: ['wrap(B)', 'B'] })
  })

  test("of a factory passes on a call's values", () => {
    const Year = provided('Year')
    const container = containerOf([factory(A, [Year], String), wrap(A, [Year], around)])
    expect(container.get(A, [provide(Year, 2024)])).toEqual({ inner: '2024', given: [2024] })
  })

  test('must be defined', () => {
    expect(fault(() => containerOf([value(A, 1).named('one'), wrap(A, around)]))).toMatchObject({
      code: 'NO_DEFINITION',
      path: ['A'],
      message: saying('wrap(A) in app', 'Did you mean A[one]?'),
    })
  })
})

describe('verify', () => {
  test('finds a cycle that a wrapper makes, and the start fails on it', async () => {
    const items = [single(A, make), single(B, [A], make), wrap(A, [B], around)]
    expect(faultsOf(...items)).toMatchObject([{ code: 'CYCLE', path: ['B', 'wrap(A)', 'B'] }])
    expect(faultsOf(single(A, make), wrap(A, [A], around))).toMatchObject([{ path: ['wrap(A)', 'wrap(A)'] }])
    expect(await rejection(containerOf(items).start())).toMatchObject({
      code: 'START_FAILED',
      cause: { code: 'INVALID_GRAPH' },
    })
  })

  test('finds what a wrapper lacks, or would keep', () => {
    expect(faultsOf(single(A, make), scoped(User, make), wrap(A, [Missing, User], around))).toMatchObject([
      { code: 'NO_DEFINITION', path: ['wrap(A)', 'Missing'] },
      { code: 'CAPTIVE', path: ['wrap(A)', 'User'], message: saying('lazy(User), or make A scoped') },
    ])
  })

  test('gives advice by the key, for what would keep a wrapper', () => {
    const wrapped = [scoped(User, make), wrap(User, around), factory(B, make), wrap(B, [User], around)]
    expect(faultsOf(...wrapped, single(A, [User], make), single(C, [B], make))).toMatchObject([
      { code: 'CAPTIVE', path: ['A', 'User'], message: saying('keep User (scoped)', 'lazy(User)') },
      { code: 'CAPTIVE', path: ['C', 'wrap(B)', 'User'], message: saying('lazy(B)') },
    ])
  })

  test('lets a wrapper list another key of its definition, and its own lazily', () => {
    const container = containerOf([value(A, 'a').bind(Port), wrap(Port, [A, lazy(Port)], around)])
    container.verify()
    const outer = container.get(Port)
    expect([outer.given[0], outer.given[1].value]).toEqual(['a', outer])
  })
})

describe('while the container runs', () => {
  async function running(...items) {
    const container = containerOf(items)
    await container.start()
    return container
  }

  test.each(Object.entries({ single, scoped }))(
    'wrappers of a %s come and go, and the instance stays',
    async (_, define) => {
      const build = vi.fn(() => 'a')
      const [first, second] = [wrap(A, tagged('1')), defineModule('second', [wrap(A, tagged('2'))])]
      const container = await running(
        define(A, () => build()),
        factory(B, [A], String),
      )
      const scope = container.createScope()
      const seen = [scope.get(B)]
      for (const [change, module] of [
        ['loadModules', first],
        ['loadModules', second],
        ['unloadModules', first],
        ['unloadModules', second],
      ]) {
        await container[change]([module])
        seen.push(scope.get(B))
      }
      expect(seen).toEqual(['a', '1(a)', '2(1(a))', '2(a)', 'a'])
      expect(build).toHaveBeenCalledOnce()
    },
  )

  test('a change of other modules keeps the wrapper that is built', async () => {
    const container = await running(single(A, make), wrap(A, around))
    const before = container.get(A)
    await container.loadModules([defineModule('other', [single(B, make)])])
    expect(container.get(A)).toBe(before)
  })

  test('a definition or an override that arrives is wrapped', async () => {
    const container = await running(factory(A, () => 'a').bind(Port), wrap(Port, tagged('w')))
    const more = defineModule('more', [value(B, 'b').bind(Port), factory(A, () => 'other').override()])
    await container.loadModules([more])
    expect(container.get(all(Port))).toEqual(['w(other)', 'w(b)'])
    await container.unloadModules([more])
    expect(container.get(all(Port))).toEqual(['w(a)'])
  })

  test('a wrapper cannot arrive behind the back of what holds the instance', async () => {
    const container = await running(single(A, make), single(B, [A], make).createdAtStart())
    expect(await rejection(container.loadModules([wrap(A, around)]))).toMatchObject({
      code: 'IN_USE',
      path: ['B', 'A'],
    })
    expect(container.get(A)).toEqual({})
  })

  test('nor if that is built during the load', async () => {
    const container = await running(single(A, make), single(B, [A], make))
    const late = defineModule('late', [wrap(A, around), singleAsync(C, async () => container.get(B))])
    expect(await rejection(container.loadModules([late]))).toMatchObject({ cause: { code: 'IN_USE' } })
    expect(container.get(A)).toEqual({})
  })

  test('a faulty wrapper does not arrive', async () => {
    const container = await running(single(A, make), scoped(User, make))
    expect(await rejection(container.loadModules([wrap(A, [User], around)]))).toMatchObject({ code: 'INVALID_GRAPH' })
    expect(await rejection(container.loadModules([wrap(B, around)]))).toMatchObject({ code: 'NO_DEFINITION' })
  })

  test('neither a wrapper that is held nor a definition that is wrapped can leave', async () => {
    const [inner, wrapper] = [defineModule('inner', [single(A, make)]), wrap(A, around)]
    const container = await running(inner, wrapper, single(B, [optional(A)], make).createdAtStart())
    expect(await rejection(container.unloadModules([wrapper]))).toMatchObject({
      code: 'IN_USE',
      path: ['B', 'wrap(A)'],
    })
    expect(await rejection(container.unloadModules([inner]))).toMatchObject({
      code: 'IN_USE',
      message: saying('wrap(A)'),
    })
  })
})

test.each([
  [() => wrap(), ['key given to wrap', 'circular import']],
  [() => wrap(lazy(A), around), ['lazy(A)', 'not defined']],
  [() => wrap(A), ['wrap(A) takes', 'a function']],
  [() => wrap(A, B, C, around), ['wrap(A) takes', 'in one array']],
  [() => wrap(A, B, around), ['wrap(A)', 'an array or an object']],
  [() => wrap(A, [B]), ['last argument of wrap(A)', 'a function']],
  [() => wrap(A, { b: 'B' }, around), ['member "b" of wrap(A)', 'a string']],
  [() => wrap(A, class Cached {}), ['not a class', 'new Class(inner)']],
])('%s names the cause', (call, words) => {
  expect(fault(call)).toMatchObject(invalidArgument(...words))
})
