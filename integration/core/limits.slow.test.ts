import {
  defineModule,
  defineScope,
  factory,
  inject,
  injectAsync,
  lazy,
  provide,
  provided,
  scoped,
  scopedAsync,
  single,
  singleAsync,
  token,
} from 'ambit-di'
import { describe, expect, test, vi } from 'vitest'
import { containerOf, fault, forever, gate, rejection, tokens } from '../support/probes.ts'

vi.setConfig({ testTimeout: 120_000 })

const MANY = 100_000
const { A, B } = tokens()
const Name = provided('Name')
const keysOf = (length) => Array.from({ length }, (_, at) => token(`K${at}`))
const isDescending = (numbers) => numbers.every((number, at) => number === numbers.length - 1 - at)

describe('100,000 definitions', () => {
  test.each([
    ['single', single],
    ['singleAsync', singleAsync],
  ])('of %s are verified, started, stopped and disposed in order', async (_, define) => {
    const keys = keysOf(MANY)
    const counts = { started: 0, stopped: 0, early: 0 }
    const disposed = new Set()
    const parentOf = (at) => (at - 1) >> 1
    const items = keys.map((key, at) =>
      define(key, at === 0 ? [] : [keys[parentOf(at)]], () => at)
        .onStart(() => void counts.started++)
        .onStop(() => void counts.stopped++)
        .onDispose(() => void ((counts.early += disposed.has(parentOf(at))), disposed.add(at))),
    )
    const container = containerOf(items)
    await container.start({ timeout: 110_000 })
    expect([container.get(keys.at(-1)), container.graph().edges.length]).toEqual([MANY - 1, MANY - 1])
    await container.stop({ timeout: 110_000 })
    expect([counts, disposed.size]).toEqual([{ started: MANY, stopped: MANY, early: 0 }, MANY])
  })

  test('are built, completed and disposed in one scope', async () => {
    const keys = keysOf(MANY)
    const [completed, disposed] = [[], []]
    const items = keys.map((key, at) =>
      scoped(key, () => ({ at }))
        .onComplete(() => completed.push(at))
        .onDispose(() => disposed.push(at)),
    )
    await containerOf(items).runInScope(() => keys.forEach((key) => inject(key)))
    expect([completed.length, disposed.length, isDescending(completed), isDescending(disposed)]).toEqual([
      MANY,
      MANY,
      true,
      true,
    ])
  })

  test('in one chain of lazies are disposed holders first', async () => {
    const keys = keysOf(MANY)
    const disposed = []
    const items = keys.map((key, at) =>
      single(key, at === 0 ? [] : [lazy(keys[at - 1])], () => at).onDispose(() => disposed.push(at)),
    )
    const container = containerOf(items)
    container.verify()
    for (const key of keys.toReversed()) container.get(key)
    await container.stop({ timeout: 110_000 })
    expect([disposed.length, isDescending(disposed)]).toEqual([MANY, true])
  })

  test('that are all faulty are all reported', () => {
    const container = containerOf(keysOf(MANY).map((key) => single(key, [A], () => 1)))
    expect(fault(() => container.verify()).errors).toHaveLength(MANY)
  })

  test('in one chain, or one ring, are refused by verify', () => {
    const keys = keysOf(MANY)
    const codesOf = (last) => {
      const container = containerOf(keys.map((key, at) => single(key, at + 1 < MANY ? [keys[at + 1]] : last, () => 1)))
      return fault(() => container.verify()).errors.map(({ code }) => code)
    }
    expect(codesOf([])).toEqual(['TOO_DEEP'])
    expect(codesOf([keys[0]])).toContain('CYCLE')
  })
})

test('200,000 disposers that throw are all listed, and the container stops', async () => {
  const fail = () => {
    throw 'stuck'
  }
  const container = containerOf([
    factory(B, () => 1).onDispose(fail),
    single(A, () => Array.from({ length: 2 * MANY }, () => inject(B))),
  ])
  container.get(A)
  const { code, errors } = await rejection(container.stop({ timeout: 110_000 }))
  expect([code, errors.length, container.state]).toEqual(['DISPOSE_FAILED', 2 * MANY, 'stopped'])
})

test('modules nested 10,000 deep load', () => {
  let module = defineModule('m', [single(A, () => 1)])
  for (let depth = 0; depth < 10_000; depth++) module = defineModule('m', [module, module])
  expect(containerOf([module]).get(A)).toBe(1)
})

test.each([
  ['factory', factory],
  ['single', single],
  ['scopedAsync', scopedAsync],
])('a ladder of %s with 2^200 paths is verified, and built once where it is shared', async (_, define) => {
  const keys = keysOf(400)
  let built = 0
  const container = containerOf(
    keys.map((key, at) => define(key, keys.slice((at | 1) + 1, (at | 1) + 3), () => ++built)),
  )
  container.verify()
  if (define !== factory) await container.runInScope(() => injectAsync(keys[0]))
  expect(built).toBe(define === factory ? 0 : 399)
})

describe('100,000 open scopes', () => {
  function counting() {
    const disposed = []
    return {
      disposed,
      container: containerOf([scoped(A, [Name], (name) => name).onDispose(async (name) => disposed.push(name))]),
    }
  }
  const options = (at) => ({ id: `scope ${at}`, values: [provide(Name, at)] })

  test.each(['container', 'parent'])('are found by id, and closed by their %s', async (closer) => {
    const { disposed, container } = counting()
    const parent = container.createScope()
    for (let at = 0; at < MANY; at++)
      (closer === 'parent' ? parent.createChild(options(at)) : container.createScope(options(at))).get(A)
    expect([container.stats().scopes, container.getScope('scope 777').get(A)]).toEqual([MANY + 1, 777])
    await (closer === 'parent' ? parent.close() : container.stop({ timeout: 110_000 }))
    expect([disposed.length, new Set(disposed).size, container.stats().scopes]).toEqual([MANY, MANY, 0])
  })

  test('run work at once, each with its own objects, and are drained by a stop', async () => {
    const { disposed, container } = counting()
    const hold = gate()
    const runs = Array.from({ length: MANY }, (_, at) =>
      container.runInScope(() => hold.passed.then(() => inject(A)), options(at)),
    )
    const stopping = container.stop({ timeout: 110_000 })
    hold.open()
    expect((await Promise.all(runs)).every((name, at) => name === at)).toBe(true)
    await stopping
    expect(disposed).toHaveLength(MANY)
  })

  test('that are all stuck are closed at the deadline, with a message of readable length', async () => {
    const { disposed, container } = counting()
    const codes = new Set()
    for (let at = 0; at < MANY; at++)
      container.runInScope(() => (inject(A), forever()), options(at)).catch(({ code }) => codes.add(code))
    const { code, message } = await rejection(container.stop({ timeout: 0, grace: 0 }))
    expect([code, message.length < 5000, disposed.length, [...codes]]).toEqual([
      'SHUTDOWN_TIMEOUT',
      true,
      MANY,
      ['SCOPE_CLOSED'],
    ])
  })
})

describe.each([1000, 20_000])('scopes nested %i deep', (depth) => {
  const Top = defineScope('top')

  test.each(['close', 'stop'])('reach the top, follow its signal, and end innermost first on %s', async (ending) => {
    const disposed = []
    const controller = new AbortController()
    let count = 0
    const container = containerOf([
      scoped(A, () => count++).onDispose((at) => void disposed.push(at)),
      scoped(B, [Name], (name) => name).in(Top),
    ])
    const top = container.createScope({ kind: Top, signal: controller.signal, values: [provide(Name, 'top')] })
    let scope = top
    for (let at = 0; at < depth; at++) (scope = scope.createChild()).get(A)
    const { signal } = scope
    controller.abort()
    expect([scope.get(B), scope.get(Name), signal.aborted]).toEqual(['top', 'top', true])
    await (ending === 'close' ? top.close() : container.stop({ timeout: 110_000 }))
    expect([disposed.length, isDescending(disposed)]).toEqual([depth, true])
  })

  test('each run work that awaits the next', async () => {
    const descend = (left) => async (scope) => (
      await Promise.resolve(),
      left === 0 ? 0 : 1 + (await scope.runInChild(descend(left - 1)))
    )
    const container = containerOf()
    expect([await container.runInScope(descend(depth)), container.stats().scopes]).toEqual([depth, 0])
  })
})
