import { all, defineScope, lazy, named, optional, property, provide, provided, token } from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { fault, invalidArgument } from '../../integration/support/probes.ts'

class Database {}
const Port = token('Port')
const Year = provided('Year')

describe('identity', () => {
  test('two tokens of one name are two keys', () => {
    expect(token('Port')).not.toBe(token('Port'))
  })

  test('token.for gives one token for one id', () => {
    expect(token.for('shop/Mailer')).toBe(token.for('shop/Mailer'))
    expect(token.for('shop/Mailer')).not.toBe(token.for('shop/mailer'))
    expect(token.for('shop/Mailer')).not.toBe(token('shop/Mailer'))
    expect(token.for('__proto__')).not.toBe(token.for('constructor'))
  })

  test.each([
    ['string', 'replica', 'primary'],
    ['symbol', Symbol('replica'), Symbol('replica')],
    ['class', class Replica {}, class Replica {}],
    ['token', token('replica'), token('replica')],
  ])('named gives one key for one %s, and another for its lookalike', (_, qualifier, other) => {
    expect(named(Database, qualifier)).toBe(named(Database, qualifier))
    expect(named(Database, qualifier)).not.toBe(named(Database, other))
    expect(named(Database, qualifier)).not.toBe(named(Port, qualifier))
  })
})

describe('bad input', () => {
  test.each([
    [() => token(), ['name given to token', 'a string', 'undefined']],
    [() => token(''), ['name given to token', 'an empty string']],
    [() => token(Symbol('x')), ['name given to token', 'a symbol']],
    [() => token.for(7), ['id given to token.for', 'a number']],
    [() => named('Database', 'a'), ['key given to named', 'a string']],
    [() => named(undefined, 'a'), ['key given to named', 'circular import']],
    [() => named(Year, 'a'), ['key given to named', 'Year']],
    [() => named(Database), ['qualifier', 'undefined']],
    [() => named(Database, 1), ['qualifier', 'a number']],
    [() => named(Database, {}), ['qualifier', 'an object']],
    [() => provided(null), ['name given to provided', 'null']],
    [() => provided('User', 'request'), ['kind given to provided', 'defineScope', 'a string']],
    [() => provide(Port, 1), ['key given to provide', 'provided()', 'Port is not']],
    [() => provide('Year', 1), ['key given to provide', 'a string']],
    [() => optional({}), ['key given to optional', 'an object']],
    [() => optional(() => {}), ['key given to optional', 'a function']],
    [() => all([Database]), ['key given to all', 'an array']],
    [() => all(optional(Database)), ['key given to all', 'optional(Database)']],
    [() => lazy(undefined), ['key given to lazy', 'circular import']],
    [() => property(), ['name given to property', 'undefined']],
    [() => property('port', 3000), ['options of property(port)', 'a number']],
    [() => property('port', null), ['options of property(port)', 'null']],
    [() => property('port', { defualt: 1 }), ['"defualt"', 'default, parse']],
    [() => property('port', { default: [] }), ['default of property(port)', 'an array']],
    [() => property('port', { parse: 'number' }), ['parse', 'property(port)', 'a string']],
    [() => property('port', { parse: {} }), ['parse', 'property(port)', 'an object']],
    [() => defineScope(), ['name given to defineScope']],
    [() => defineScope('tenant', { inside: [] }), ['"inside"', 'outside']],
    [() => defineScope('tenant', { outside: defineScope('a') }), ['outside', 'an array']],
    [() => defineScope('tenant', { outside: ['request'] }), ['outside', 'a kind of scope', 'a string']],
  ])('%s names the cause', (call, words) => {
    expect(fault(call)).toMatchObject(invalidArgument(...words))
  })

  test('a wrong value is described by its type, as it may be a secret', () => {
    expect(fault(() => optional('hunter2')).message).not.toContain('hunter2')
  })
})
