import {
  all,
  defineModule,
  defineScope,
  factory,
  inject,
  injectAsync,
  lazy,
  optional,
  scoped,
  single,
  value,
} from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { containerOf, idle, journal, tokens } from '../../integration/support/probes.ts'
import { disposals, owners, same } from '../../integration/support/wirings.ts'

const { A, B, C, D } = tokens()

describe.each(owners)('%s', (_, { define, defineAsync, ownerOf, end, use }) => {
  test.each([
    ['its key', lazy(B)],
    ['an optional', lazy(optional(B))],
    ['all', lazy(all(B))],
  ])('disposes the holder of a lazy of %s before the target, and that before its own dependencies', async (_, key) => {
    const { log, part } = journal()
    await use(
      [define(D, [A], part('D')), define(A, [key], part('A')), define(B, [C], part('B')), define(C, part('C'))],
      D,
      B,
    )
    expect(log).toEqual(disposals('DABC'))
  })

  test('keeps that order through instances that have no disposer', async () => {
    const { log, part } = journal()
    await use(
      [define(A, [B], part('A')), factory(B, [lazy(C)], same), define(C, [D], () => 1), define(D, part('D'))],
      A,
      C,
    )
    expect(log).toEqual(disposals('AD'))
  })

  test('disposes the holder of a lazy before the factory instance that it read', async () => {
    const { log, part } = journal()
    const owner = ownerOf(
      define(A, [lazy(B)], (b) => ({ b, ...part('A')() })),
      factory(B, part('B')),
    )
    expect(owner.get(A).b.value.name).toBe('B')
    await end(owner)
    expect(log).toEqual(disposals('AB'))
  })

  test('disposes an instance before what it asked for without awaiting', async () => {
    const { log, part } = journal()
    const ask = () => (void injectAsync(C), part('A')())
    const slow = defineAsync(C, () => idle().then(part('C')))
    await use([define(A, ask), slow], A)
    await use([defineAsync(A, ask), slow], A)
    expect(log).toEqual(disposals('ACAC'))
  })

  test('lets a plain dependency decide where a lazy closes a cycle', async () => {
    const { log, part } = journal()
    await use([define(A, [lazy(B)], part('A')), define(B, [A], part('B'))], B)
    await use([define(C, [lazy(D)], part('C')), define(D, () => (inject(C), part('D')()))], D)
    expect(log).toEqual(disposals('BADC'))
  })

  test('keeps a dependent that uses inject ahead of the target of a lazy', async () => {
    const { log, part } = journal()
    await use(
      [
        define(A, [lazy(B)], part('A')),
        define(B, () => (inject(C), part('B')())),
        define(C, part('C')),
        define(D, () => (inject(A), part('D')())),
      ],
      D,
      B,
    )
    expect(log).toEqual(disposals('DABC'))
  })
})

describe.each([
  [
    'a factory’s optional scoped',
    (Log, needs) => [D, factory(D, [optional(Log)], () => 1), scoped(Log, [needs], () => 1)],
  ],
  [
    'an injected optional scoped',
    (Log, needs) => [D, single(D, () => inject(optional(Log))), scoped(Log, [needs], () => 1)],
  ],
  [
    'an optional factory of a kind',
    (Log, needs) => [optional(Log), factory(Log, [needs], () => 1).in(defineScope('web'))],
  ],
  ['an optional scoped', (Log, needs) => [optional(Log), scoped(Log, [needs], () => 1)]],
  [
    'a key with another definition in scopes',
    (Log, needs) => [Log, scoped(Log, [needs], () => 1).in(defineScope('web')), value(Log, 1)],
  ],
])('%s, which a single never gets, closes no cycle', (_, around) => {
  test.each(['AB', 'BA'])('in the order of stopping, with the definitions in the order %s', async (order) => {
    const { log, note } = journal()
    const [listed, ...others] = around(C, A)
    const singles = {
      A: single(A, [B], () => 1).onStop(() => idle().then(note('stop A'))),
      B: single(B, [listed], () => 1).onStop(note('stop B')),
    }
    const container = containerOf([
      defineModule(
        'eager',
        [...order].map((name) => singles[name]),
        { createdAtStart: true },
      ),
      ...others,
    ])
    await container.start()
    await container.stop()
    expect(log).toEqual(['stop A', 'stop B'])
  })

  test('in the order of disposing', async () => {
    const { log, part } = journal()
    const [listed, ...others] = around(C, A)
    const container = containerOf([single(A, [lazy(B)], part('A')), single(B, [listed], part('B')), ...others])
    container.get(A)
    container.get(B)
    await container.stop()
    expect(log).toEqual(disposals('AB'))
  })
})

test('the members of a cycle of lazies go before all that any of them reaches', async () => {
  const { log, part } = journal()
  const container = containerOf([
    single(A, [lazy(B)], part('A')),
    single(B, [lazy(A), lazy(C)], part('B')),
    single(C, [D], part('C')),
    single(D, part('D')),
  ])
  for (const key of [A, B, C]) container.get(key)
  await container.stop()
  expect([log.slice(0, 2).sort(), log.slice(2)]).toEqual([disposals('AB'), disposals('CD')])
})

test('a single goes before the singles that its lazy scoped needs', async () => {
  const { log, part } = journal()
  const container = containerOf([single(A, [lazy(B)], part('A')), scoped(B, [C], () => 1), single(C, part('C'))])
  await container.runInScope(() => [inject(A), inject(B)])
  await container.stop()
  expect(log).toEqual(disposals('AC'))
})

test('instances of one factory that holds a lazy keep their order among themselves', async () => {
  const { log, part } = journal()
  let count = 0
  const items = [factory(A, [lazy(B)], () => part(String(++count))()), scoped(B, part('B')), scoped(C, part('C'))]
  await containerOf(items).runInScope(() => [C, A, A, B, A].map((key) => inject(key)))
  expect(log).toEqual(disposals('321BC'))
})

test('a definition for another kind of scope closes no cycle in the order of completing', async () => {
  const { log, note } = journal()
  const [Web, Job] = [defineScope('web'), defineScope('job')]
  const container = containerOf([
    scoped(A, [lazy(B)], (b) => b).onComplete(note('A')),
    scoped(B, [C], () => 1).onComplete(note('B')),
    scoped(C, () => 1).in(Web),
    scoped(C, [A], () => 1).in(Job),
  ])
  await container.runInScope(() => inject(A).value, { kind: Web })
  expect(log).toEqual(['A', 'B'])
})
