import {
  all,
  createContainer,
  defineModule,
  defineScope,
  factory,
  inject,
  named,
  optional,
  scoped,
  single,
  singleAsync,
  value,
} from 'ambit-di'
import { describe, expect, test, vi } from 'vitest'
import { containerOf, fault, saying, tokens } from '../../integration/support/probes.ts'

class Clock {}
class Users {
  constructor(...args) {
    this.args = args
  }
}
const { A, B, C, Config, Mailer } = tokens()
const Web = defineScope('web')
const Batch = defineScope('batch')

describe.each(Object.entries({ single, scoped, factory }))('the shapes of %s', (_, define) => {
  const get = (key, ...items) =>
    containerOf([value(Config, 'config'), single(Clock), ...items])
      .createScope()
      .get(key)

  test.each([
    ['a class', Users, define(Users), []],
    ['a class and a list', Users, define(Users, [Config, Clock]), ['config', new Clock()]],
    ['a key and a class', Mailer, define(Mailer, Users), []],
    ['a key, a class and a list', Mailer, define(Mailer, Users, [Config]), ['config']],
    ['a key and a function', Mailer, define(Mailer, (...args) => new Users(inject(Config), ...args)), ['config']],
    ['a key, a list and a function', Mailer, define(Mailer, [Config], (...args) => new Users(...args)), ['config']],
  ])('%s', (_, key, definition, args) => {
    expect(get(key, definition)).toStrictEqual(new Users(...args))
  })

  test('a function declaration gives what it returns', () => {
    function answer() {
      return 42
    }
    expect(get(A, define(A, answer))).toBe(42)
  })

  test.each([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 40])('a list of %i arrives whole and in order', (length) => {
    const numbers = Array.from({ length }, (_, at) => at)
    const keys = numbers.map(() => tokens().N)
    const parts = keys.map((key, at) => factory(key, () => at))
    expect(get(Users, define(Users, keys), ...parts).args).toEqual(numbers)
    expect(
      get(
        A,
        define(A, keys, (...args) => args),
        ...parts,
      ),
    ).toEqual(numbers)
  })

  test('inject works in field initialisers and parameter defaults', () => {
    class Report {
      clock = inject(Clock)
      constructor(config = inject(Config)) {
        this.config = config
      }
    }
    expect({ ...get(Report, define(Report)) }).toStrictEqual({ clock: new Clock(), config: 'config' })
  })

  test.each([
    ['given', 'given'],
    [null, null],
    ['', ''],
    [undefined, 'x'],
  ])("a listed parameter whose dependency is %j and whose default is 'x' gets %j", (given, expected) => {
    class Greeter {
      constructor(name = 'x') {
        this.name = name
      }
    }
    expect(get(Greeter, define(Greeter, [A]), value(A, given)).name).toBe(expected)
  })

  test('a list does not follow later changes to its array', () => {
    const list = [Config]
    const definition = define(Users, list)
    list.push(Clock)
    expect(get(Users, definition).args).toEqual(['config'])
  })

  test('a name that looks like code stays a name', () => {
    const Odd = tokens()['"`*/\n}); throw 1; //${x}']
    expect(
      get(
        Users,
        define(Users, [Odd]),
        factory(Odd, () => 1),
      ).args,
    ).toEqual([1])
  })
})

test('a value is given as it is, even a function, a class or a promise', () => {
  for (const given of [() => 1, Clock, Promise.resolve(1)]) {
    const container = containerOf([value(A, given), factory(Users, [A])])
    expect(container.get(A)).toBe(given)
    expect(container.get(Users).args[0]).toBe(given)
  }
})

test('one module in two containers shares no instance', () => {
  const modules = [defineModule('app', [single(Clock), factory(Users, [Clock])])]
  const [first, second] = [createContainer({ modules }), createContainer({ modules })]
  expect(first.get(Users).args[0]).toBe(first.get(Clock))
  expect(second.get(Users).args[0]).toBe(second.get(Clock))
  expect(first.get(Clock)).not.toBe(second.get(Clock))
})

describe('bind and named', () => {
  test.each([single, scoped])('one instance answers to every bound key', (define) => {
    const scope = containerOf([define(Clock).bind(A).bind(B)]).createScope()
    expect(scope.get(A)).toBe(scope.get(Clock))
    expect(scope.get(B)).toBe(scope.get(Clock))
  })

  test('of several bound to a key, the one whose own key it is wins', () => {
    expect(containerOf([value(A, 'a').bind(C), value(C, 'c'), value(B, 'b').bind(C)]).get(C)).toBe('c')
  })

  test('with no such one the key is ambiguous, even when optional', () => {
    const container = containerOf([value(A, 'a').bind(C), value(B, 'b').bind(C), factory(Users, [C])])
    expect(fault(() => container.get(Users))).toMatchObject({
      code: 'AMBIGUOUS',
      path: ['Users', 'C'],
      message: saying('A (value, app) and B (value, app)', 'all(C)'),
    })
    expect(fault(() => container.get(optional(C))).code).toBe('AMBIGUOUS')
  })

  test.each([
    ['before', value(A, 1).named('q').bind(B)],
    ['after', value(A, 1).bind(B).named('q')],
  ])('named %s bind qualifies the own key and the bound ones', (_, definition) => {
    const container = containerOf([definition])
    expect([named(A, 'q'), named(B, 'q'), optional(A), optional(B)].map((key) => container.get(key))).toEqual([
      1,
      1,
      undefined,
      undefined,
    ])
  })

  test('a named key can be defined directly', () => {
    const container = containerOf([value(named(A, Clock), 1), value(A, 2)])
    expect([container.get(named(A, Clock)), container.get(A)]).toEqual([1, 2])
  })
})

describe('override', () => {
  test('wins whatever the order, and the later of two wins', () => {
    const [real, first, second] = [value(A, 'real'), value(A, 'first').override(), value(A, 'second').override()]
    expect(containerOf([first, real]).get(A)).toBe('first')
    expect(containerOf([real, first]).get(A)).toBe('first')
    expect(containerOf([first, second, real]).get(all(A))).toEqual(['second'])
  })

  test('a module can make overrides of all that it holds', () => {
    const fakes = defineModule('fakes', [value(A, 'fake'), defineModule('inner', [value(B, 'fake')])], {
      override: true,
    })
    const container = containerOf([fakes, value(A, 'real'), value(B, 'real')])
    expect([container.get(A), container.get(B)]).toEqual(['fake', 'fake'])
  })

  test('an eager single that is replaced is never built, started or disposed', async () => {
    const spy = vi.fn()
    const container = containerOf([singleAsync(A, spy).onStart(spy).onStop(spy).onDispose(spy), value(A, 1).override()])
    await container.start()
    expect(container.get(A)).toBe(1)
    await container.stop()
    expect(spy).not.toHaveBeenCalled()
  })

  test('the keys that the replaced definition bound follow, and it keeps its place in all', () => {
    const container = containerOf([value(A, 'real').bind(B).bind(C), value(C, 'c'), value(A, 'fake').override()])
    expect([container.get(B), container.get(all(C))]).toEqual(['fake', ['fake', 'c']])
  })

  test('replaces what answers to its bound keys', () => {
    const container = containerOf([value(A, 'real').bind(Mailer), value(B, 'fake').bind(Mailer).override()])
    expect([container.get(Mailer), container.get(all(Mailer))]).toEqual(['fake', ['fake']])
  })

  test('replaces the key in every kind of scope, unless it names one', () => {
    const real = [scoped(A, () => 'web').in(Web), scoped(A, () => 'batch').in(Batch), scoped(A, () => 'any')]
    const seen = (override) => {
      const container = containerOf([...real, override])
      return [Web, Batch, undefined].map((kind) => container.createScope({ kind }).get(A))
    }
    expect(seen(value(A, 'fake').override())).toEqual(['fake', 'fake', 'fake'])
    expect(
      seen(
        scoped(A, () => 'fake')
          .in(Web)
          .override(),
      ),
    ).toEqual(['fake', 'batch', 'any'])
  })
})
