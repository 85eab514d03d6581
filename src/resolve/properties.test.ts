import { inspect } from 'node:util'
import { factory, optional, property, single } from 'ambit-di'
import { expect, test } from 'vitest'
import { z } from 'zod'
import { containerOf, fault, saying, thrown, tokens } from '../../integration/support/probes.ts'

const { A, B } = tokens()
const read = (raw, options) =>
  containerOf([], { properties: { 'db.poolSize': raw } }).get(property('db.poolSize', options))

test('the exact name comes before the environment spelling, unless it is empty', () => {
  const get = (properties) => containerOf([], { properties }).get(property('database.poolSize'))
  expect(get({ DATABASE_POOL_SIZE: 'environment', 'database.poolSize': 'exact' })).toBe('exact')
  expect(get({ DATABASE_POOL_SIZE: 'environment' })).toBe('environment')
  expect(get({ DATABASE_POOL_SIZE: 'environment', 'database.poolSize': '' })).toBe('environment')
})

test.each([
  ['port', 'PORT'],
  ['mail.from-address', 'MAIL_FROM_ADDRESS'],
  ['s3.baseURL', 'S3_BASE_URL'],
  ['oauth2Secret', 'OAUTH2_SECRET'],
])('%s is spelt %s', (name, spelling) => {
  expect(containerOf([], { properties: { [spelling]: 'found' } }).getProperty(name)).toBe('found')
})

test.each([undefined, ''])('%j is unset', (raw) => {
  expect(read(raw, { default: 5 })).toBe(5)
  expect(fault(() => read(raw))).toMatchObject({
    code: 'INVALID_PROPERTY',
    message: saying('db.poolSize', 'DB_POOL_SIZE', 'is not set', 'default'),
  })
})

test.each(['constructor', 'toString', '__proto__'])('%s is not set just because objects have one', (name) => {
  expect(containerOf([], { properties: {} }).getProperty(name)).toBeUndefined()
})

test.each([
  [' text ', undefined, ' text '],
  [8080, undefined, '8080'],
  ['0', 'x', '0'],
  [' 8080 ', 1, 8080],
  ['-1.5', 1, -1.5],
  ['0', 1, 0],
  [0, 1, 0],
  [undefined, 0, 0],
  [undefined, '', ''],
  [undefined, false, false],
  ...['TRUE', 'true', 'yes', ' On ', '1', true].map((raw) => [raw, false, true]),
  ...['FALSE', 'no', 'off', '0', false].map((raw) => [raw, true, false]),
])('%j with the default %j is %j', (raw, fallback, expected) => {
  expect(read(raw, { default: fallback })).toBe(expected)
})

test.each([
  ...['3,000', '80abc', '1 000', '1_000', '0x50', 'Infinity', 'NaN', '1e999', '9007199254740993', true].map((raw) => [
    raw,
    1,
  ]),
  ['maybe', true],
  ['22', true],
  [{ a: 1 }, 'x'],
])('%j with the default %j is invalid, and is not quoted', (raw, fallback) => {
  const { code, message } = fault(() => read(raw, { default: fallback }))
  expect([code, message]).toEqual(['INVALID_PROPERTY', saying('db.poolSize', `is not a ${typeof fallback}`)])
  expect(message).not.toContain(String(raw))
})

test('a parse function decides, and a default beside it is not parsed', () => {
  const parse = (text) => text.split(',')
  expect(read('a,b', { parse })).toEqual(['a', 'b'])
  expect(read(undefined, { parse, default: 'a,b' })).toBe('a,b')
  expect(read('', { parse, default: null })).toBeNull()
  expect(read('', { parse, default: undefined })).toBeUndefined()
  expect(fault(() => read(undefined, { parse })).message).toContain('is not set')
})

test('a schema decides, and sees undefined when there is no default', () => {
  expect(read('12', { parse: z.coerce.number().int() })).toBe(12)
  expect(read('', { parse: z.string().default('its own') })).toBe('its own')
  expect(read(undefined, { parse: z.string().optional() })).toBeUndefined()
  expect(fault(() => read(undefined, { parse: z.string() })).code).toBe('INVALID_PROPERTY')
})

test.each([
  ['gives NaN', Number],
  ['throws an error that quotes it', JSON.parse],
  ['is async', async (text) => Promise.reject(new Error(text))],
  ['is a schema that quotes it', z.string().refine(() => false, 'not hunter2')],
  ['is an async schema', z.string().refine(async () => true)],
])('a value whose parser %s is invalid, and appears nowhere in the error', (_, parse) => {
  const error = thrown(() => read('hunter2', { parse }))
  expect([error.code, error.message]).toEqual(['INVALID_PROPERTY', saying('db.poolSize')])
  expect(inspect(error, { depth: null })).not.toContain('hunter2')
})

test('a bad property has the path to it, even when it is optional', () => {
  const port = property('port', { default: 1 })
  const container = containerOf([factory(A, [B], () => 1), factory(B, [optional(port)], () => 1)], {
    properties: { port: 'x' },
  })
  expect(fault(() => container.get(A))).toMatchObject({ code: 'INVALID_PROPERTY', path: ['A', 'B', saying('port')] })
})

test('setProperty holds for what is built afterwards, in that container alone', () => {
  const properties = { PORT: ' 1 ' }
  const port = property('port', { default: 0 })
  const items = [single(A, [port], (value) => value), factory(B, [port], (value) => value)]
  const [container, other] = [containerOf(items, { properties }), containerOf(items, { properties })]
  expect([container.get(A), container.get(B), container.getProperty('port')]).toEqual([1, 1, ' 1 '])
  container.setProperty('port', '2')
  expect([container.get(A), container.get(B), container.getProperty('port')]).toEqual([1, 2, '2'])
  expect([other.get(B), properties]).toEqual([1, { PORT: ' 1 ' }])
})

test('logging a container or a scope prints no property', () => {
  const container = containerOf([], { properties: { password: 'hunter2' } })
  container.get(property('password'))
  expect(inspect([container, container.createScope()], { depth: null })).not.toContain('hunter2')
})
