import {
  all,
  defineScope,
  factory,
  factoryAsync,
  inject,
  lazy,
  optional,
  provide,
  provided,
  scoped,
  scopedAsync,
  single,
  value,
} from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { containerOf, fault, idle, rejection, saying, tokens } from '../../integration/support/probes.ts'
import { edges, lifetimes, same } from '../../integration/support/wirings.ts'

const { A, B, C, D, Missing } = tokens()
const Year = provided('Year')
const make = (...args) => ({ args })

describe('the values of one call', () => {
  const values = [provide(Year, 2024)]
  const scopeOf = (...items) => containerOf(items).createScope({ values: [provide(Year, 1999)] })

  test.each(edges)('go to its factories, %s, ahead of the scope’s, and to no later call', (_, edge) => {
    const scope = scopeOf(edge(factory, A, B), edge(factory, B, Year))
    expect([
      scope.get(A, values),
      scope.run(() => inject(A, values)),
      scope.container.get(A, values),
      scope.get(A),
    ]).toEqual([2024, 2024, 2024, 1999])
  })

  test.each(edges)('never reach a scoped or a single, %s, nor their factories', (_, edge) => {
    const scope = scopeOf(
      factory(A, [B, C, Year], make),
      edge(scoped, B, D),
      edge(single, C, D),
      edge(factory, D, optional(Year)),
    )
    expect(scope.get(A, values).args).toEqual([1999, undefined, 2024])
  })

  test('beat a parameter’s default, even with a falsy value', () => {
    const container = containerOf([factory(A, [optional(Year)], (year = 'x') => year)])
    expect([container.get(A), container.get(A, values), container.get(A, [provide(Year, 0)])]).toEqual(['x', 2024, 0])
  })

  test('add to those of the call around it, for that call only', () => {
    const Month = provided('Month')
    const build = () => [inject(B, [provide(Month, 5)]), inject(B, [provide(Year, 1)]), inject(B)]
    const scope = scopeOf(
      factory(A, build),
      factory(B, [Year, optional(Month)], (...args) => args),
    )
    expect(scope.get(A, values)).toEqual([
      [2024, 5],
      [1, undefined],
      [2024, undefined],
    ])
  })

  test('are gone after a call that threw', () => {
    const scope = scopeOf(factory(A, [Year, Missing], make))
    expect(fault(() => scope.get(A, values)).code).toBe('NO_DEFINITION')
    expect(scope.get(Year)).toBe(1999)
  })

  test('stay with their own call across awaits', async () => {
    const scope = scopeOf(
      factory(A, [B, C], (...args) => [...args, inject(Year)]),
      factoryAsync(B, async () => (await idle(), inject(Year))),
      scopedAsync(C, async () => (await idle(), inject(Year))),
    )
    expect(await Promise.all([1, 2].map((year) => scope.getAsync(A, [provide(Year, year)])))).toEqual([
      [1, 1999, 1],
      [2, 1999, 2],
    ])
  })

  test('do not reach what a scoped goes on to do while an async factory is under way', async () => {
    const later = () => ({ year: Promise.resolve().then(() => inject(Year)) })
    const scope = scopeOf(
      factoryAsync(A, () => inject(B).year),
      scoped(B, later),
    )
    expect(await scope.getAsync(A, values)).toBe(1999)
  })

  test('do not reach a scope that a factory opens', async () => {
    const work = () =>
      scope.container.runInScope(async () => [inject(optional(Year)), await idle(), inject(optional(Year))])
    const scope = scopeOf(factoryAsync(A, work))
    expect(await scope.getAsync(A, values)).toEqual([undefined, undefined, undefined])
  })

  test('go to a factory of an outer scope, and to the factories among all', () => {
    const Web = defineScope('web')
    const container = containerOf([factory(A, [Year], same).in(Web).bind(C), value(C, 'c')])
    const scope = container.createScope({ kind: Web }).createChild()
    expect([scope.get(A, values), scope.get(all(C), values)]).toEqual([2024, [2024, 'c']])
  })

  test('are refused for a lazy', () => {
    expect(fault(() => scopeOf().get(lazy(Year), values))).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: saying('lazy(Year) resolves later', 'the key itself'),
    })
  })

  test.each(lifetimes.slice(0, 2))('are not kept by a lazy that a %s holds', (_, define) => {
    const container = containerOf([
      factory(A, [B], (b) => b.value),
      define(B, [lazy(C)], same),
      factory(C, [optional(Year)], same),
    ])
    const from = define === single ? container : container.createScope()
    from.get(A, values)
    expect(from.get(B).value).toBeUndefined()
  })

  test.each(lifetimes.slice(0, 2))('are refused for a %s, built or not', async (lifetime, define) => {
    const scope = scopeOf(define(A, () => 1))
    const refusal = { code: 'INVALID_ARGUMENT', message: saying(`A (${lifetime}, app)`, 'values', 'factory') }
    expect(fault(() => scope.get(A, values))).toMatchObject(refusal)
    expect(scope.get(A, [])).toBe(1)
    expect(fault(() => scope.get(optional(A), values))).toMatchObject(refusal)
    expect(await rejection(scope.getAsync(A, values))).toMatchObject(refusal)
  })
})
