import { EventEmitter } from 'node:events'
import { factory, property, single, singleAsync, value } from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { containerOf, tokens } from '../../integration/support/probes.ts'

const { Made, Host } = tokens()
const shapes = [
  ['alone', (source) => single(Made, source), undefined],
  ['after a list', (source) => factory(Made, [Host], source), 'host'],
  ['before a list', (source) => single(Made, source, [Host]), 'host'],
  ['in an async form', (source) => singleAsync(Made, [Host], source), 'host'],
]
const build = (definition) => containerOf([value(Host, 'host'), definition]).getAsync(Made)
/** Outside strict mode, as much ES5 code is. */
const sloppy = (text) => new Function(`return ${text}`)()

describe.each(shapes)('an ES5 constructor %s', (_, define, host) => {
  test.each([
    'function Smtp(host) { this.host = host }',
    'function Smtp(host) { "use strict"; this.host = host }',
    'function s(host) { var self = this; self.host = host; self.send = function () { return 1 } }',
    'function Smtp(host) { if (!(this instanceof Smtp)) return new Smtp(host); this.host = host }',
    'function Smtp(host) { if (!new.target) return new Smtp(host); this.host = host }',
  ])('gives an instance: %s', async (text) => {
    const Smtp = sloppy(text)
    const made = await build(define(Smtp))
    expect(made).toBeInstanceOf(Smtp)
    expect(made).toHaveProperty('host', host)
    expect(globalThis).not.toHaveProperty('host')
  })

  test.each(['function Empty() {}', 'function e() { if (!(this instanceof e)) return new e() }'])(
    'gives an instance with nothing in it: %s',
    async (text) => {
      const Empty = sloppy(text)
      expect(await build(define(Empty))).toBeInstanceOf(Empty)
    },
  )
})

test('a constructor with a filled prototype gives an instance after a list', async () => {
  expect(await build(single(Made, [], EventEmitter))).toBeInstanceOf(EventEmitter)
})

test.each([
  ['function migrate() {}', undefined],
  ['function CurrentUser() { return undefined }', undefined],
  ['function find() { [].forEach(function () { this.seen = true }) }', undefined],
  ['function Port() { return 80 }', 80],
  ['function make() { return { count: 1, next() { return this.count } }.next() }', 1],
])('a plain function gives what it returns: %s', async (text, result) => {
  expect(await build(single(Made, sloppy(text)))).toBe(result)
})

test('a built-in that converts is called, and not constructed', () => {
  const container = containerOf([single(Made, [property('port')], Number)], { properties: { port: '80' } })
  expect(container.get(Made)).toBe(80)
})
