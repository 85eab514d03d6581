import {
  all,
  defineModule,
  defineScope,
  factory,
  inject,
  lazy,
  named,
  optional,
  property,
  provide,
  provided,
  scoped,
  single,
  value,
} from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { containerOf, fault, tokens } from '../../integration/support/probes.ts'

class Users {
  constructor(...args) {
    this.args = args
  }
}
const { A, B, C, Mailer } = tokens()
const Web = defineScope('web')
const Batch = defineScope('batch')

describe('all', () => {
  test('gives every definition of the key or bound to it, named ones too, in module order', () => {
    const inner = defineModule('inner', [factory(B, () => 2).bind(C), single(C, () => 3).named('x')])
    const container = containerOf([value(A, 1).bind(C).named('y'), inner, scoped(C, () => 4), factory(Users, [all(C)])])
    expect(container.createScope().get(all(C))).toEqual([1, 2, 3, 4])
    expect(container.createScope().get(Users).args).toEqual([[1, 2, 3, 4]])
  })

  test('gives an array that is the caller’s own, empty when nothing is defined', () => {
    const container = containerOf([value(A, 1)])
    container.get(all(A)).push(2)
    container.get(all(B)).push(2)
    expect([container.get(all(A)), container.get(all(B))]).toEqual([[1], []])
  })

  test('lists a definition once, however many of its keys match', () => {
    expect(containerOf([value(A, 1).bind(A).bind(named(A, 'x'))]).get(all(A))).toEqual([1])
  })

  test('leaves out kinds that are out of reach', () => {
    const container = containerOf([
      scoped(A, () => 'web')
        .in(Web)
        .bind(C),
      scoped(B, () => 'batch')
        .in(Batch)
        .bind(C),
      value(C, 'any'),
    ])
    expect(container.createScope({ kind: Web }).createChild().get(all(C))).toEqual(['web', 'any'])
    expect(container.createScope().get(all(C))).toEqual(['any'])
  })

  test('has, of one key’s definitions for several kinds, the one that inject would choose', () => {
    const container = containerOf([scoped(A, () => 'web').in(Web), scoped(A, () => 'batch').in(Batch), value(A, 'any')])
    expect([Web, Batch, undefined].map((kind) => container.createScope({ kind }).get(all(A)))).toEqual([
      ['web'],
      ['batch'],
      ['any'],
    ])
  })

  test('outside any scope is refused if a member needs one, and is never a list that only looks whole', () => {
    const container = containerOf([scoped(A, () => 1).bind(C), value(C, 2), single(B, [all(C)], () => 3)])
    expect(fault(() => container.get(all(C)))).toMatchObject({ code: 'NO_SCOPE', path: ['A'] })
    expect(fault(() => container.createScope().get(B))).toMatchObject({ code: 'CAPTIVE', path: ['B', 'A'] })
  })
})

describe('optional', () => {
  const Year = provided('Year')
  const items = [scoped(A, () => 'a'), scoped(B, () => 'b').in(Web)]
  const list = [A, B, C, Year, property('port')].map(optional)

  test('is undefined when nothing defines or supplies the key, or no scope for it is in reach', () => {
    const container = containerOf([...items, factory(Users, list)])
    expect(container.get(Users).args).toEqual([undefined, undefined, undefined, undefined, undefined])
    expect(container.createScope().get(Users).args).toEqual(['a', undefined, undefined, undefined, undefined])
  })

  test('is the instance when there is one, but not for a single', () => {
    const container = containerOf([...items, factory(Users, list), single(Mailer, Users, list)], {
      properties: { port: '80' },
    })
    const scope = container.createScope({ kind: Web, values: [provide(Year, 2024)] })
    expect(scope.get(Users).args).toEqual(['a', 'b', undefined, 2024, '80'])
    expect(scope.get(Mailer).args).toEqual([undefined, undefined, undefined, undefined, '80'])
  })

  test('does not hide a fault in building the instance', () => {
    const container = containerOf([factory(A, [C], () => 1), factory(B, () => inject(Year))])
    expect(fault(() => container.get(optional(A)))).toMatchObject({ code: 'NO_DEFINITION', path: ['A', 'C'] })
    expect(fault(() => container.get(optional(B)))).toMatchObject({ code: 'NO_VALUE', path: ['B', 'Year'] })
  })
})

test('a key is ambiguous only in the kind of scope where several are bound to it', () => {
  const container = containerOf([
    scoped(A, () => 1)
      .in(Web)
      .bind(C),
    scoped(B, () => 2)
      .in(Web)
      .bind(C),
    value(C, 3),
  ])
  expect(container.createScope({ kind: Batch }).get(C)).toBe(3)
  expect(fault(() => container.createScope({ kind: Web }).get(C))).toMatchObject({ code: 'AMBIGUOUS', path: ['C'] })
})

test('an optional lazy is undefined only when nothing defines its key', () => {
  const container = containerOf([scoped(A, () => 1)], { properties: { port: '80' } })
  const held = [A, B, property('port')].map((key) => container.get(optional(lazy(key))))
  expect(container.createScope().run(() => held.map((each) => each && each.value))).toEqual([1, undefined, '80'])
})

describe('verify finds the fault that resolving would', () => {
  const { Holder, Scoped, InWeb, InBatch, Both, Through, Bound, Missing } = tokens()
  const one = () => 1
  const Job = defineScope('job', { outside: [Web] })
  const items = [
    scoped(Scoped, one),
    scoped(InWeb, one).in(Web),
    factory(InBatch, one).in(Job),
    scoped(Both, one).in(Web),
    value(Both, 1),
    factory(Through, [InWeb], one),
    value(A, 1).bind(Bound),
    value(B, 1).bind(Bound),
  ]
  const definable = Object.values({ Scoped, InWeb, InBatch, Both, Through, Bound, Missing })
  const others = [provided('Request', Web), property('unset'), property('bad', { default: 1 })]
  const plain = [...definable, ...others, ...definable.map(all)]
  const codeOf = (call) => {
    try {
      call()
      return 'none'
    } catch (error) {
      return (error.errors[0] ?? error).code
    }
  }

  test.each([
    ['a single', (key) => single(Holder, [key], one), {}],
    ['a job’s scoped', (key) => scoped(Holder, [key], one).in(Job), { NO_SCOPE: 'CAPTIVE', NO_VALUE: 'CAPTIVE' }],
  ])('for whatever %s lists', (_, define, earlyCodes) => {
    const [verified, resolved] = [{}, {}]
    for (const key of [...plain, ...plain.map(optional)]) {
      const container = containerOf([define(key), ...items], { properties: { bad: 'x' } })
      const code = codeOf(() => container.createScope({ kind: Job }).get(Holder))
      resolved[key.name] = earlyCodes[code] ?? code
      verified[key.name] = codeOf(() => container.verify())
    }
    expect(new Set(Object.values(resolved))).toEqual(
      new Set(['none', 'CAPTIVE', 'AMBIGUOUS', 'NO_DEFINITION', 'INVALID_PROPERTY']),
    )
    expect(verified).toEqual(resolved)
  })
})
