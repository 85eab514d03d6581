import {
  defineModule,
  defineScope,
  factory,
  factoryAsync,
  InjectionError,
  lazy,
  property,
  provided,
  scoped,
  scopedAsync,
  single,
  singleAsync,
  token,
  value,
} from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { fault, invalidArgument, thrown } from '../../integration/support/probes.ts'

class Clock {}
class Users {}
const Mailer = token('Mailer')
const Tenant = defineScope('tenant')
const make = () => ({})

describe.each(Object.entries({ single, scoped, factory, singleAsync, scopedAsync, factoryAsync }))(
  '%s',
  (verb, define) => {
    test('names the position of an undefined dependency, and its usual cause', () => {
      expect(fault(() => define(Users, [Clock, undefined], make))).toMatchObject(
        invalidArgument('Dependency 2', `${verb}(Users)`, 'index 1', 'undefined', 'circular import'),
      )
    })

    test.each([
      ['no key', [], ['key given to', 'circular import']],
      ['a string for a key', ['Users', make], ['key given to', 'a string']],
      ['a provided key', [provided('Year'), make], ['Year', 'not defined']],
      ['a property', [property('port'), make], ['port', 'not defined']],
      ['a lazy key', [lazy(Clock), make], ['lazy(Clock)', 'not defined']],
      ['a token with nothing to build', [Mailer], ['(Mailer)']],
      ['a string in the list', [Users, ['Clock'], make], ['Dependency 1', 'a string']],
      ['a hole in the list', [Users, Array.from({ length: 1 }), make], ['Dependency 1', 'undefined']],
      [
        'a member that is no key',
        [Users, { clock: Clock, url: 'text' }, make],
        ['member "url"', '(Users)', 'a string'],
      ],
      ['an undefined member', [Users, { clock: undefined }], ['member "clock"', 'circular import']],
      ['a symbol for a member', [Users, { [Symbol('clock')]: Clock }, make], ['Symbol(clock)', 'a string']],
      ['a map of keys', [Mailer, Users, new Map([['clock', Clock]])], ['(Mailer)', 'a plain object of keys']],
      ['an instance of a class', [Users, new Users()], ['second argument', 'an object']],
      ['an instance in place of a function', [Mailer, {}], ['second argument', 'an object']],
      ['an undefined implementation', [Mailer, undefined], ['second argument', 'circular import']],
      ['an instance after the list', [Mailer, [], {}], ['last argument', 'an object']],
      ['a class after the list', [Mailer, [], Users], ['a class after its list']],
      ['dependencies with no array', [Mailer, Users, Clock], ['(Mailer)']],
      ['four arguments', [Mailer, [], make, {}], ['at most three arguments']],
    ])('refuses %s', (_, args, words) => {
      expect(fault(() => define(...args))).toMatchObject(invalidArgument(...words))
    })
  },
)

test.each([singleAsync, scopedAsync, factoryAsync])('an async form refuses a class to construct', (define) => {
  expect(fault(() => define(Clock))).toMatchObject(invalidArgument('Async(Clock)', 'needs a function'))
  expect(fault(() => define(Mailer, Users, [Clock]))).toMatchObject(
    invalidArgument('Async(Mailer)', 'needs a function'),
  )
})

test('value takes a key and exactly one instance', () => {
  expect(fault(() => value('port', 1))).toMatchObject(invalidArgument('key given to value', 'a string'))
  expect(fault(() => value(Mailer))).toMatchObject(invalidArgument('value(Mailer)', 'one instance'))
  expect(fault(() => value(Mailer, [], make))).toMatchObject(invalidArgument('value(Mailer)', 'one instance'))
})

describe('modifiers', () => {
  const modifiers = [
    ['bind', Mailer, ['single', 'scoped', 'factory']],
    ['named', 'a', ['single', 'scoped', 'factory']],
    ['override', undefined, ['single', 'scoped', 'factory']],
    ['onDispose', make, ['single', 'scoped', 'factory']],
    ['in', Tenant, ['scoped', 'factory']],
    ['createdAtStart', true, ['single']],
    ['onStart', make, ['single']],
    ['onStop', make, ['single']],
    ['onComplete', make, ['scoped']],
  ]
  const definitions = {
    single: [single(Clock), singleAsync(Clock, make)],
    scoped: [scoped(Clock), scopedAsync(Clock, make)],
    factory: [factory(Clock), factoryAsync(Clock, make)],
  }

  test.each(modifiers)(
    '.%s() gives a new definition where it fits, and is refused elsewhere',
    (name, argument, fits) => {
      for (const [lifetime, forms] of Object.entries(definitions)) {
        for (const definition of forms) {
          const modify = () => definition[name](argument)
          if (fits.includes(lifetime)) expect(modify()).not.toBe(definition)
          else expect(fault(modify)).toMatchObject(invalidArgument('(Clock)', name, 'does not fit', fits.join(' or ')))
        }
      }
    },
  )

  test.each([
    [() => single(Clock).bind(), ['bind', 'circular import']],
    [() => single(Clock).bind([Mailer]), ['bind', 'an array']],
    [() => single(Clock).named(''), ['qualifier', 'an empty string']],
    [() => scoped(Clock).in('request'), ['kind', 'defineScope', 'a string']],
    [() => single(Clock).createdAtStart('no'), ['createdAtStart', 'true or false']],
    [() => single(Clock).onStart('listen'), ['onStart', 'a function', 'a string']],
    [() => single(Clock).onStop(null), ['onStop', 'a function', 'null']],
    [() => scoped(Clock).onComplete({}), ['onComplete', 'a function', 'an object']],
    [() => factory(Clock).onDispose(), ['onDispose', 'a function', 'undefined']],
  ])('%s names the cause', (call, words) => {
    expect(fault(call)).toMatchObject(invalidArgument(...words))
  })
})

test.each([
  [() => defineModule([single(Clock)]), ['name given to defineModule', 'an array']],
  [() => defineModule('app'), ['items of defineModule(app)', 'an array']],
  [() => defineModule('app', single(Clock)), ['items of defineModule(app)', 'an array']],
  [() => defineModule('app', [single(Clock), Users]), ['index 1', 'defineModule(app)']],
  [() => defineModule('app', [undefined]), ['index 0', 'circular import']],
  [() => defineModule('app', [[single(Clock)]]), ['index 0', 'an array']],
  [() => defineModule('app', [], { eager: true }), ['"eager"', 'createdAtStart']],
  [() => defineModule('app', [], { createdAtStart: 1 }), ['createdAtStart', 'true or false']],
  [() => defineModule('app', [], { override: 'yes' }), ['override', 'true or false']],
  [() => defineModule('app', [], { configurations: 'test' }), ['configurations', 'an array']],
  [() => defineModule('app', [], { configurations: [1] }), ['configuration', 'a number']],
])('%s names the cause', (call, words) => {
  expect(fault(call)).toMatchObject(invalidArgument(...words))
})

test('an InjectionError is an Error with a code, a path, a list of errors and the stack of its caller', () => {
  const error = thrown(() => single(undefined))
  expect(error).toBeInstanceOf(Error)
  expect(error).toBeInstanceOf(InjectionError)
  expect([error.name, error.code, error.path, error.errors]).toEqual(['InjectionError', 'INVALID_ARGUMENT', [], []])
  expect(error.stack).toContain('define.test.ts')
})
