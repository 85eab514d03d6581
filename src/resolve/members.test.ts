import { runInNewContext } from 'node:vm'
import {
  all,
  factory,
  factoryAsync,
  lazy,
  optional,
  property,
  provide,
  provided,
  scoped,
  scopedAsync,
  single,
  singleAsync,
  value,
} from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { containerOf, fault, journal, tokens } from '../../integration/support/probes.ts'

const { A, B, C, Made, Missing } = tokens()
const Year = provided('Year')
const make = (...args) => ({ args })
class Taker {
  constructor(...args) {
    this.args = args
  }
}
const parts = [value(A, 'a'), factory(B, () => 'b')]
const shapes = [
  ...Object.entries({ single, scoped, factory }).flatMap(([verb, define]) => [
    [`${verb}(Class, object)`, (listed) => define(Taker, listed).bind(Made)],
    [`${verb}(Key, Class, object)`, (listed) => define(Made, Taker, listed)],
    [`${verb}(Key, object, function)`, (listed) => define(Made, listed, make)],
  ]),
  ...Object.entries({ singleAsync, scopedAsync, factoryAsync }).map(([verb, define]) => [
    `${verb}(Key, object, function)`,
    (listed) => define(Made, listed, async (...args) => make(...args)),
  ]),
]

describe.each(shapes)('%s', (_, define) => {
  const argumentsFor = async (listed, ...more) =>
    (
      await containerOf([...parts, ...more, define(listed)], { properties: { port: '80' } })
        .createScope()
        .getAsync(Made)
    ).args

  test('gets one object, with an instance for each sort of key', async () => {
    const listed = { a: A, b: B, none: optional(Missing), every: all(A), later: lazy(B), port: property('port') }
    const args = await argumentsFor(listed)
    expect(args).toStrictEqual([
      { a: 'a', b: 'b', none: undefined, every: ['a'], later: expect.anything(), port: '80' },
    ])
    expect(Object.keys(args[0])).toEqual(Object.keys(listed))
    expect(args[0].later.value).toBe('b')
  })

  test('gets an empty object for an empty one', async () => {
    expect(await argumentsFor({})).toStrictEqual([{}])
  })

  test('awaits a member that is async', async () => {
    const slow = factoryAsync(C, async () => 'c')
    expect(await argumentsFor({ a: A, c: C, b: B }, slow)).toStrictEqual([{ a: 'a', c: 'c', b: 'b' }])
  })

  test('takes any text for a name', async () => {
    const names = [
      '',
      '0',
      'a-b',
      'class',
      '__proto__',
      'constructor',
      'then',
      `"'\`\\`,
      '\n\u2028',
      '${a0}',
      'x: 1, y',
      '*/',
      '\ud800',
    ]
    const [given] = await argumentsFor(Object.fromEntries(names.map((name) => [name, B])))
    expect(new Map(Object.entries(given))).toEqual(new Map(names.map((name) => [name, 'b'])))
    expect(Object.getPrototypeOf(given)).toBe(Object.prototype)
  })
})

test('each construction gets an object of its own, with its own scope in it', () => {
  const container = containerOf([...parts, factory(Made, { a: A, year: Year }, (given) => given)])
  const madeIn = (year) => container.createScope({ values: [provide(Year, year)] }).get(Made)
  expect([madeIn(1), madeIn(2)]).toEqual([
    { a: 'a', year: 1 },
    { a: 'a', year: 2 },
  ])
})

test('an optional member that nothing defines gets its default', () => {
  const container = containerOf([factory(Made, { retries: optional(Missing) }, ({ retries = 3 }) => retries)])
  expect(container.get(Made)).toBe(3)
})

test('the object is copied, and can be of another realm or have no prototype', () => {
  for (const listed of [{}, runInNewContext('({})'), Object.create(null)]) {
    const definition = factory(Made, Object.assign(listed, { a: A }), make)
    Object.assign(listed, { a: B, b: B })
    expect(containerOf([...parts, definition]).get(Made).args).toEqual([{ a: 'a' }])
  }
})

test('what it builds is disposed before its members', async () => {
  const { log, part } = journal()
  await containerOf([scoped(A, part('a')), scoped(Made, { a: A }, part('made'))]).runInScope((scope) => scope.get(Made))
  expect(log).toEqual(['dispose made', 'dispose a'])
})

test('it is verified and described as a list is', () => {
  const withAll = (listed) => containerOf([scoped(A, make), single(B, [Made], make), single(Made, listed, make)])
  const [object, list] = [{ a: A, b: B, missing: Missing }, [A, B, Missing]].map(withAll)
  expect(fault(() => object.verify()).errors.map(({ code }) => code)).toEqual(['NO_DEFINITION', 'CYCLE', 'CAPTIVE'])
  expect(object.graph()).toEqual(list.graph())
})
