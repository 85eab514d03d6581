import {
  defineScope,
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
  token,
} from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { asFault, containerOf, fault, idle, rejection, saying, tokens } from '../../integration/support/probes.ts'

const Web = defineScope('web')
const keys = Array.from({ length: 600 }, (_, at) => token(`K${at}`))
const names = keys.map(({ name }) => name)
const plusOne = (count) => count + 1

// K0 needs K1, and so on. Each instance is the length of the chain from it.
function chain(length, link) {
  return containerOf(
    keys.slice(0, length).map((key, at) => (at + 1 < length ? link(key, keys[at + 1]) : factory(key, () => 1))),
  )
}

describe('a chain of 500 resolves, and one of 501 is too deep', () => {
  test.each([
    ['listed singles', (key, next) => single(key, [next], plusOne)],
    ['listed scoped', (key, next) => scoped(key, [next], plusOne)],
    ['listed factories', (key, next) => factory(key, [next], plusOne)],
    ['optional ones of a kind', (key, next) => scoped(key, [optional(next)], plusOne).in(Web)],
    ['injected singles', (key, next) => single(key, () => inject(next) + 1)],
    ['injected factories', (key, next) => factory(key, () => inject(next) + 1)],
    ['lazies that are read at once', (key, next) => factory(key, [lazy(next)], (held) => held.value + 1)],
    ['listed async singles', (key, next) => singleAsync(key, [next], plusOne)],
    ['async singles injected at once', (key, next) => singleAsync(key, () => injectAsync(next).then(plusOne))],
    [
      'async factories injected later',
      (key, next) =>
        factoryAsync(key, () =>
          Promise.resolve()
            .then(() => injectAsync(next))
            .then(plusOne),
        ),
    ],
  ])('%s', async (_, link) => {
    const scope = chain(501, link).createScope({ kind: Web }).createChild()
    const { code, path, message } = await rejection(scope.getAsync(keys[0]))
    expect([code, path]).toEqual(['TOO_DEEP', names.slice(0, 501)])
    expect(message).toEqual(saying('longer than 500: K0 -> K1', '(481 more)', 'K499 -> K500.', 'lazy'))
    expect(await scope.getAsync(keys[1])).toBe(500)
  })
})

test('verify draws the same line, and a lazy cuts the chain', () => {
  const listed = (key, next) => single(key, [next], plusOne)
  chain(500, listed).verify()
  chain(600, (key, next) => (key === keys[300] ? single(key, [lazy(next)], () => 1) : listed(key, next))).verify()
  expect(fault(() => chain(501, listed).verify()).errors.map(asFault)).toMatchObject([
    { code: 'TOO_DEEP', path: names.slice(0, 501) },
  ])
})

test('a definition that opens a scope to ask for itself ends as too deep', async () => {
  const { A } = tokens()
  const container = containerOf([
    scopedAsync(A, () => Promise.resolve().then(() => container.runInScope(() => injectAsync(A)))),
  ])
  expect((await rejection(container.runInScope(() => injectAsync(A)))).code).toBe('TOO_DEEP')
  expect(container.stats().scopes).toBe(0)
})

test('a cycle that shows only after many good uses, at any depth, is still found', () => {
  const { A, B, C } = tokens()
  let isCyclic = false
  const container = containerOf([
    factory(A, () => isCyclic && inject(B)),
    factory(B, [A], plusOne),
    factory(C, [B], plusOne),
  ])
  for (const [warm, key, path] of [
    [C, A, 'ABA'],
    [A, C, 'CBAB'],
    [B, B, 'BAB'],
  ]) {
    isCyclic = false
    for (let use = 0; use < 100; use++) container.get(warm)
    isCyclic = true
    expect(fault(() => container.get(key))).toMatchObject({ code: 'CYCLE', path: [...path] })
  }
})

test('a cycle through a scope that a single opens, or through another container, does not hang', async () => {
  const { A, B, C } = tokens()
  const first = containerOf([
    singleAsync(A, () => first.runInScope(() => idle().then(() => injectAsync(A)))),
    singleAsync(B, () => idle().then(() => second.getAsync(C))),
  ])
  const second = containerOf([singleAsync(C, () => idle().then(() => first.getAsync(B)))])
  expect(await rejection(first.getAsync(A))).toMatchObject({ code: 'CYCLE', path: ['A', 'A'] })
  const faults = await Promise.all([first.getAsync(B), second.getAsync(C)].map(rejection))
  expect(faults.map(({ code }) => code)).toEqual(['CYCLE', 'CYCLE'])
})
