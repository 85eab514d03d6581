import {
  defineScope,
  factory,
  factoryAsync,
  inject,
  injectAsync,
  lazy,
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
import { containerOf, gate, idle, journal, rejection, saying, tokens, watch } from '../../integration/support/probes.ts'
import { same } from '../../integration/support/wirings.ts'

const { A, B, C } = tokens()
const Given = provided('Given')
describe('ownership', () => {
  test('a single that a request asked for first, and its factory instances, outlive the request', async () => {
    const { log, part } = journal()
    const container = containerOf([single(A, [B], part('single')), factory(B, part('factory'))])
    await container.runInScope(() => [inject(B), inject(A), inject(B)])
    expect(log.splice(0)).toEqual(['dispose factory', 'dispose factory'])
    await container.stop()
    expect(log).toEqual(['dispose single', 'dispose factory'])
  })

  test.each([scoped, factory, scopedAsync])(
    'a scope does not dispose what a longer-lived owner or its opener has',
    async (define) => {
      const { log, part } = journal()
      const Tenant = defineScope('tenant')
      const { Outer, Single } = tokens()
      const items = [
        single(Single, part('single')),
        scoped(Outer, part('tenant')).in(Tenant),
        define(A, [Single], same),
        define(B, [Outer], same),
        define(C, [Given], same),
      ]
      const container = containerOf(items)
      const tenant = container.createScope({ kind: Tenant, values: [provide(Given, part('inherited')())] })
      await tenant.runInChild(() => Promise.all([A, B, C].map((key) => injectAsync(key))))
      await tenant.runInChild(() => injectAsync(C), { values: [provide(Given, part('own')())] })
      expect(log).toEqual([])
      await container.stop()
      expect(log).toEqual(['dispose tenant', 'dispose single'])
    },
  )

  test('a hook that takes the place of a symbol learns whether its own commit succeeded', async () => {
    const { log, part } = journal()
    const items = [
      scoped(A, part('A')),
      scoped(B, [A], same)
        .onComplete(same)
        .onDispose((_, { ok }) => log.push(ok)),
    ]
    const scope = containerOf(items).createScope()
    scope.get(B)
    await scope.complete()
    await scope.close(new Error('after the commit'))
    expect(log).toEqual([true])
  })

  test.each([scoped, scopedAsync])(
    'an instance that throws when asked for a symbol is built, and holds nothing up',
    async (define) => {
      const strict = new Proxy(
        { port: 80 },
        {
          get(target, name) {
            if (name === 'then' || name in target) return target[name]
            throw new Error(`No setting ${String(name)}`)
          },
        },
      )
      const run = watch(containerOf([define(A, () => strict)]).runInScope(async () => (await injectAsync(A)).port))
      await idle()
      expect(run).toEqual({ state: 'resolved', result: 80 })
    },
  )

  test.each([factory, factoryAsync])(
    'a scope does not dispose the value of a call, or one that was since replaced',
    async (define) => {
      const { log, part } = journal()
      await containerOf([define(A, [Given], same)]).runInScope(async (scope) => {
        await injectAsync(A, [provide(Given, part('call')())])
        scope.set(Given, part('replaced')())
        await injectAsync(A)
        scope.set(Given, undefined)
      })
      expect(log).toEqual([])
    },
  )

  test('an onDispose hook runs for an instance that is another’s', async () => {
    const { log, note, part } = journal()
    await containerOf([single(A, part('A')), scoped(B, [A], same).onDispose(note('release'))]).runInScope(() =>
      inject(B),
    )
    expect(log).toEqual(['release'])
  })

  test('a value’s onDispose hook runs at the stop', async () => {
    const dispose = vi.fn()
    const container = containerOf([value(A, 'a').onDispose(dispose)])
    await container.runInScope(() => inject(A))
    expect(dispose).not.toHaveBeenCalled()
    await container.stop()
    expect(dispose.mock.calls).toEqual([['a', { ok: true }]])
  })

  test('an object that a pool hands to one scope after another is disposed by each', async () => {
    const { log, part } = journal()
    const connection = part('connection')()
    const container = containerOf([scoped(A, () => connection)])
    for (let turn = 0; turn < 2; turn++) await container.runInScope(() => inject(A))
    expect(log).toEqual(['dispose connection', 'dispose connection'])
  })

  test.each([factory, factoryAsync])(
    'a factory instance outside any scope is the caller’s, and cannot have a hook',
    async (define) => {
      const { log, part } = journal()
      const build = vi.fn()
      const container = containerOf([
        define(A, part('A')),
        define(B, () => build()).onDispose(same),
        factory(C, [B], same),
      ])
      await container.getAsync(A)
      expect(await rejection(container.getAsync(C))).toMatchObject({
        code: 'NO_SCOPE',
        path: ['C', 'B'],
        message: saying('B (factory, app) has an onDispose hook', 'container.runInScope'),
      })
      await container.stop()
      expect([log, build.mock.calls]).toEqual([[], []])
    },
  )

  test('so is one that a single’s timer asks for after the single is built', async () => {
    const { log, part } = journal()
    const later = gate()
    const container = containerOf([
      single(A, () => ({ made: later.passed.then(() => inject(B)) })),
      factory(B, part('B')),
    ])
    const { made } = container.get(A)
    later.open()
    await made
    await container.stop()
    expect(log).toEqual([])
  })
})

test('a constructor that returns a single does not make its scope dispose that', async () => {
  const { log, part } = journal()
  class Alias {
    constructor(target) {
      return target
    }
  }
  const container = containerOf([single(A, part('A')), scoped(Alias, [A])])
  await container.runInScope(() => inject(Alias))
  await container.stop()
  expect(log).toEqual(['dispose A'])
})

test('what another container or a long-lived scope has is not disposed by a scope that borrows it', async () => {
  const { log, part } = journal()
  const other = containerOf([single(A, part('single'))])
  const container = containerOf([
    scoped(A, part('session')),
    factory(B, () => other.get(A)),
    factory(C, () => session.get(A)),
  ])
  const session = container.createScope()
  await container.runInScope(() => [inject(B), inject(C)])
  expect(log).toEqual([])
  await Promise.all([session.close(), other.stop()])
  expect(log).toEqual(['dispose session', 'dispose single'])
})

test('an object that a long-lived scope has put back in its pool is disposed by its next owner', async () => {
  const { log, part } = journal()
  const connection = part('connection')()
  const container = containerOf([scoped(A, () => connection)])
  for (const scope of [container.createScope(), container.createScope()]) {
    scope.get(A)
    await scope.close()
  }
  expect(log).toEqual(['dispose connection', 'dispose connection'])
})

test('a hook runs once for an object that a factory gives twice, but each time for equal primitives', async () => {
  const [object, dispose] = [{}, vi.fn()]
  const items = [factory(A, () => object).onDispose(dispose), factory(B, () => 1).onDispose(dispose)]
  await containerOf(items).runInScope(() => [A, A, B, B].map((key) => inject(key)))
  expect(dispose.mock.calls.map(([instance]) => instance)).toEqual([1, 1, object])
})

test('a single keeps the factory instances that it asks for, after an await or through a lazy', async () => {
  const { log, note } = journal()
  const build = async (held) => (await idle(), [inject(B), await injectAsync(C), held])
  const items = [
    singleAsync(A, [lazy(B)], build),
    factory(B, () => 1).onDispose(note('B')),
    factoryAsync(C, idle).onDispose(note('C')),
  ]
  const container = containerOf(items)
  expect((await container.runInScope(() => injectAsync(A)))[2].value).toBe(1)
  expect([container.get(optional(B)), log]).toEqual([undefined, []])
  await container.stop()
  expect(log).toEqual(['B', 'C', 'B'])
})
