import {
  all,
  currentScope,
  factory,
  factoryAsync,
  inject,
  injectAsync,
  lazy,
  optional,
  scoped,
  scopedAsync,
  single,
  singleAsync,
  value,
} from 'ambit-di'
import { describe, expect, test, vi } from 'vitest'
import {
  containerOf,
  fault,
  gate,
  idle,
  journal,
  rejection,
  saying,
  tokens,
  watch,
} from '../../integration/support/probes.ts'

const { A, B, C, D, Missing } = tokens()
const list = (...args) => args
const shared = [
  ['single', singleAsync, single],
  ['scoped', scopedAsync, scoped],
]
const after = (key) => async () => (await idle(), injectAsync(key))

describe.each([...shared, ['factory', factoryAsync, factory]])('an async %s', (lifetime, defineAsync, define) => {
  const scopeOf = (...items) => containerOf(items).createScope()

  test('has its independent dependencies built concurrently, and gets them in order', async () => {
    const { log, note } = journal()
    const [b, c] = [gate(), gate()]
    const scope = scopeOf(
      defineAsync(A, [B, D, C], async (...args) => args),
      defineAsync(B, () => (note('B')(), b.passed)),
      defineAsync(C, () => (note('C')(), c.passed)),
      value(D, 'd'),
    )
    const result = watch(scope.getAsync(A))
    await idle()
    expect(log).toEqual(['B', 'C'])
    c.open('c')
    await idle()
    expect(result.state).toBe('pending')
    b.open('b')
    await idle()
    expect(result).toEqual({ state: 'resolved', result: ['b', 'd', 'c'] })
  })

  test('is awaited through sync definitions, optional and all', async () => {
    const scope = scopeOf(
      define(A, [B], list),
      define(B, [optional(C), all(D), optional(Missing)], list),
      defineAsync(C, async () => 'c').bind(D),
      value(D, 'd'),
    )
    expect(await scope.getAsync(A)).toEqual([['c', ['c', 'd'], undefined]])
    expect(await scope.getAsync(all(D))).toEqual(['c', 'd'])
    expect(await scope.getAsync(optional(Missing))).toBeUndefined()
  })

  test('can have a function that returns no promise', async () => {
    expect(await scopeOf(defineAsync(A, () => 1)).getAsync(A)).toBe(1)
  })

  test('is not begun by a sync call, which is told the way', () => {
    const build = vi.fn()
    const scope = scopeOf(
      define(A, [B], list),
      defineAsync(B, () => build()),
    )
    const { code, path, message } = fault(() => scope.get(A))
    expect([code, path]).toEqual(['ASYNC_REQUIRED', ['A', 'B']])
    expect(message).toEqual(
      saying(`B (${lifetime}, app) is built asynchronously`, 'injectAsync(A)', 'B in a dependency list'),
    )
    expect(message.includes('container.start()')).toBe(lifetime === 'single')
    expect(fault(() => scope.get(optional(B))).code).toBe('ASYNC_REQUIRED')
    expect(build).not.toHaveBeenCalled()
  })

  test('is not awaited by a sync inject inside an async call', async () => {
    const scope = scopeOf(
      define(A, () => inject(B)),
      defineAsync(B, async () => 1),
    )
    expect(await rejection(scope.getAsync(A))).toMatchObject({ code: 'ASYNC_REQUIRED', path: ['A', 'B'] })
  })

  test.each([
    ['rejects', (error) => Promise.reject(error)],
    [
      'throws at once',
      (error) => {
        throw error
      },
    ],
  ])('that %s passes its error on unchanged, and is tried again', async (_, fail) => {
    const error = new Error('once')
    const build = vi.fn(async () => 'b').mockImplementationOnce(() => fail(error))
    const scope = scopeOf(
      define(A, [B], list),
      defineAsync(B, () => build()),
    )
    await expect(scope.getAsync(A)).rejects.toBe(error)
    expect(await scope.getAsync(A)).toEqual(['b'])
  })

  test('leaves no rejection unhandled when several dependencies fail', async () => {
    const [b, c] = [gate(), gate()]
    const scope = scopeOf(
      define(A, [B, C], list),
      define(D, [C, Missing], list),
      defineAsync(B, () => b.passed),
      defineAsync(C, () => c.passed),
    )
    const results = [watch(scope.getAsync(A)), watch(scope.getAsync(D))]
    b.fail('b')
    await idle()
    c.fail('c')
    await idle()
    expect(results).toMatchObject([
      { state: 'rejected', result: 'b' },
      { state: 'rejected', result: { code: 'NO_DEFINITION' } },
    ])
  })

  test('keeps its path and its owner across awaits', async () => {
    const scope = scopeOf(
      defineAsync(A, after(B)),
      define(B, [C], list),
      defineAsync(C, after(Missing)),
      defineAsync(D, async () => (await idle(), currentScope())),
    )
    expect(await rejection(scope.getAsync(A))).toMatchObject({
      code: 'NO_DEFINITION',
      path: ['A', 'B', 'C', 'Missing'],
    })
    expect(await scope.getAsync(D)).toBe(lifetime === 'single' ? undefined : scope)
  })

  describe.each([
    ['listed', (key, target) => defineAsync(key, [target], list)],
    ['injected at once', (key, target) => defineAsync(key, () => injectAsync(target))],
    ['injected after an await', (key, target) => defineAsync(key, after(target))],
  ])('in a cycle that is %s', (_, edge) => {
    test('is told the path from one end, each time', async () => {
      const scope = scopeOf(edge(A, B), edge(B, A), edge(C, C))
      for (const [key, path] of [
        [A, 'ABA'],
        [B, 'BAB'],
        [C, 'CC'],
      ]) {
        expect(await rejection(scope.getAsync(key))).toMatchObject({ code: 'CYCLE', path: [...path] })
      }
    })

    test('does not hang when every end is entered at once', async () => {
      const scope = scopeOf(edge(A, B), edge(B, C), edge(C, A))
      for (const { code, path } of await Promise.all([A, B, C].map((key) => rejection(scope.getAsync(key))))) {
        expect([code, path.join('')]).toEqual(['CYCLE', expect.stringMatching(/^(ABCA|BCAB|CABC)$/)])
      }
      await scope.container.stop()
    })
  })

  test('is in a cycle with what it asked for without awaiting', async () => {
    let asked
    const scope = scopeOf(
      defineAsync(A, async () => {
        asked = rejection(injectAsync(B))
        await idle()
      }),
      defineAsync(B, [A], list),
    )
    await scope.getAsync(A)
    expect(await asked).toMatchObject({ code: 'CYCLE', path: ['A', 'B', 'A'] })
  })

  test('is in a cycle when a sync inject leads back to it', async () => {
    const scope = scopeOf(
      defineAsync(A, async () => (await idle(), inject(B))),
      factory(B, [A], list),
    )
    expect(await rejection(scope.getAsync(A))).toMatchObject({ code: 'CYCLE', path: ['A', 'B', 'A'] })
  })

  test('is no part of the path of what its timers ask for after it has ended', async () => {
    const later = gate()
    const build = async () => ({
      asked: later.passed.then(() => injectAsync(B)),
      missed: later.passed.then(() => inject(Missing)),
    })
    const scope = scopeOf(
      defineAsync(A, build),
      defineAsync(B, () => 'b'),
    )
    const { asked, missed } = await scope.getAsync(A)
    later.open()
    expect((await rejection(missed)).path).toEqual(['Missing'])
    expect(await asked).toBe('b')
  })
})

describe.each(shared)('a shared async %s', (_, defineAsync, define) => {
  test('is built once for all who wait, and sharing it is no cycle', async () => {
    const ready = gate()
    const build = vi.fn(() => ready.passed)
    const items = [
      defineAsync(A, [C], (c) => c),
      defineAsync(B, after(C)),
      defineAsync(C, () => build()),
      defineAsync(D, [A, B, C], list),
    ]
    const scope = containerOf(items).createScope()
    const results = Promise.all([A, B, C, D].map((key) => scope.getAsync(key)))
    await idle()
    await idle()
    ready.open('c')
    expect(await results).toEqual(['c', 'c', 'c', ['c', 'c', 'c']])
    expect(build).toHaveBeenCalledTimes(1)
  })

  test('makes a sync dependent wait, which is also built once', async () => {
    const build = vi.fn(() => ({}))
    const scope = containerOf([define(A, [B], () => build()), defineAsync(B, idle)]).createScope()
    const [first, second] = await Promise.all([scope.getAsync(A), scope.getAsync(A)])
    expect(first).toBe(second)
    expect(scope.get(A)).toBe(first)
    expect(build).toHaveBeenCalledTimes(1)
  })

  test.each(['b', undefined])('can be injected once it is built as %j, and not while under way', async (instance) => {
    const ready = gate()
    const scope = containerOf([factory(A, [B], list), defineAsync(B, () => ready.passed)]).createScope()
    const pending = scope.getAsync(B)
    expect(fault(() => scope.get(A))).toMatchObject({ code: 'ASYNC_REQUIRED', path: ['A', 'B'] })
    ready.open(instance)
    await pending
    expect([scope.get(B), scope.get(A), await scope.getAsync(B)]).toEqual([instance, [instance], instance])
  })

  test('fails all who wait with one error', async () => {
    const error = new Error('down')
    const build = vi.fn(() => idle().then(() => Promise.reject(error)))
    const scope = containerOf([defineAsync(A, () => build())]).createScope()
    const errors = await Promise.all([1, 2].map(() => scope.getAsync(A).catch((caught) => caught)))
    expect(errors.map((caught) => caught === error)).toEqual([true, true])
    expect(build).toHaveBeenCalledTimes(1)
  })

  test('can be asked for by its own timer once it is built', async () => {
    const later = gate()
    const scope = containerOf([
      defineAsync(A, async () => ({ self: later.passed.then(() => inject(A)) })),
    ]).createScope()
    const instance = await scope.getAsync(A)
    later.open()
    expect(await instance.self).toBe(instance)
  })

  test('has its cycle broken by a lazy', async () => {
    const scope = containerOf([
      defineAsync(A, [lazy(B)], async (b) => ({ b })),
      defineAsync(B, [A], async (a) => ({ a })),
    ]).createScope()
    const b = await scope.getAsync(B)
    expect(b.a.b.value).toBe(b)
  })

  test('is in no cycle with one whose earlier wait for it has failed', async () => {
    const build = vi.fn(after(A)).mockRejectedValueOnce(new Error('once'))
    const hold = gate()
    const items = [defineAsync(A, () => injectAsync(B).catch(() => hold.passed)), defineAsync(B, () => build())]
    const scope = containerOf(items).createScope()
    const a = scope.getAsync(A)
    await idle()
    const b = scope.getAsync(B)
    await idle()
    await idle()
    hold.open('a')
    expect(await Promise.all([a, b])).toEqual(['a', 'a'])
  })
})
