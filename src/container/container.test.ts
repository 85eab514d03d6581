import {
  createContainer,
  defineModule,
  defineScope,
  inject,
  injectAsync,
  provide,
  provided,
  scoped,
  single,
  stopOnSignals,
} from 'ambit-di'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { containerOf, fault, idle, rejection, saying, tokens } from '../../integration/support/probes.ts'

const { A, B } = tokens()
const Year = provided('Year')
const refusal = (words) => ({ code: 'INVALID_ARGUMENT', message: saying(...words) })

test('a container needs no options, and is usable at once', async () => {
  expect(await createContainer().runInScope(() => 1)).toBe(1)
  const container = containerOf([single(A, () => 'a')])
  expect([container.get(A), container.state]).toEqual(['a', 'new'])
})

test.each([
  [null, ['options of createContainer', 'null']],
  [[defineModule('app', [])], ['options of createContainer', 'an array']],
  [defineModule('app', []), ['createContainer', 'modules']],
  [{ module: [] }, ['"module"', 'modules, properties, configurations, onError']],
  [{ modules: defineModule('app', []) }, ['modules of createContainer', 'an array']],
  [{ modules: [undefined] }, ['index 0', 'circular import']],
  [{ modules: [single(A, () => 1)] }, ['index 0', 'defineModule']],
  [{ properties: 'PORT=80' }, ['properties', 'a string']],
  [{ properties: null }, ['properties', 'null']],
  [{ properties: new Map([['port', 80]]) }, ['properties']],
  [{ configurations: 'test' }, ['configurations', 'an array']],
  [{ onError: 'log' }, ['onError', 'a function']],
])('createContainer names the cause of bad options, case %#', (options, words) => {
  expect(fault(() => createContainer(options))).toMatchObject(refusal(words))
})

describe('bad input names its cause and leaves the container usable', () => {
  async function check(refuse, words) {
    const container = containerOf([single(A, () => 'a'), scoped(B, () => 'b')])
    const scope = container.createScope()
    expect(await refuse(container, scope)).toMatchObject(refusal(words))
    expect([container.state, container.stats()]).toEqual(['new', { scopes: 1, work: 0, byKind: {} }])
    await container.start()
    expect([container.get(A), scope.get(B)]).toEqual(['a', 'b'])
    await scope.complete()
    await container.stop()
  }

  test.each([
    [(c) => c.get('A'), ['key', 'a string']],
    [(c) => c.get(), ['key', 'circular import']],
    [(c) => c.get(null), ['key', 'null']],
    [(c) => c.get(() => {}), ['key', 'a function']],
    [(c) => c.get(single(A, () => 1)), ['key', 'an object']],
    [(c) => c.get(A, provide(Year, 1)), ['values', 'an array']],
    [(c) => c.get(Year, [[Year, 1]]), ['values', 'index 0', 'provide(key, value)']],
    [(c) => c.lazy(7), ['key', 'a number']],
    [(c) => c.run(), ['run', 'a function']],
    [(c) => c.run(() => inject({})), ['key', 'an object']],
    [(c) => c.getScope(7), ['id of a scope', 'a number']],
    [(c) => c.getOrCreateScope(), ['id of a scope', 'undefined']],
    [(c) => c.getOrCreateScope('a', { id: 'b' }), ['getOrCreateScope', '"id"']],
    [(c) => c.getOrCreateScope('a', { kind: 'web' }), ['kind', 'a string']],
    [(c) => c.getProperty(), ['getProperty', 'undefined']],
    [(c) => c.setProperty(7, 1), ['setProperty', 'a number']],
    [(c) => c.onStop({}), ['onStop', 'a function']],
    [(_, s) => s.get('B'), ['key', 'a string']],
    [(_, s) => s.get(Year, null), ['values', 'null']],
    [(_, s) => s.lazy(), ['key', 'undefined']],
    [(_, s) => s.set(A, 1), ['set', 'provided()', 'A is not']],
    [(_, s) => s.set('Year', 1), ['set', 'a string']],
    [(_, s) => s.run(1), ['run', 'a function']],
    [(_, s) => s.bind(null), ['bind', 'a function']],
    [(_, s) => s.waitUntil(async () => {}), ['waitUntil', 'a promise', 'a function']],
    [(_, s) => s.waitUntil(), ['waitUntil', 'a promise', 'undefined']],
    [(_, s) => s.waitUntil({}), ['waitUntil', 'a promise', 'an object']],
    [() => stopOnSignals(), ['stopOnSignals', 'container']],
    [(_, s) => stopOnSignals(s), ['stopOnSignals', 'container']],
    [(c) => stopOnSignals(c, { timeout: -1 }), ['timeout', 'stopOnSignals', '-1']],
    [(c) => stopOnSignals(c, { signal: [] }), ['stopOnSignals', '"signal"']],
  ])('%s throws', (call, words) => check((container, scope) => fault(() => call(container, scope)), words))

  test.each([
    [(c) => c.getAsync('A'), ['key', 'a string']],
    [(c) => c.getAsync(A, {}), ['values', 'an array']],
    [(c) => c.run(() => injectAsync()), ['key', 'circular import']],
    [(_, s) => s.getAsync(null), ['key', 'null']],
    [(c) => c.runInScope(), ['runInScope', 'a function']],
    [(c) => c.runInScope({}, () => {}), ['runInScope', 'a function', 'an object']],
    [(_, s) => s.runInChild('work'), ['runInChild', 'a function']],
    [(c) => c.start(1000), ['options of', 'start', 'a number']],
    [(c) => c.start({ timeout: -1 }), ['timeout', 'start', '-1']],
    [(c) => c.start({ grace: 1 }), ['start', '"grace"']],
    [(c) => c.stop('SIGTERM'), ['options of', 'stop', 'a string']],
    [(c) => c.stop({ timeOut: 1 }), ['stop', '"timeOut"', 'timeout, grace']],
    [(c) => c.stop({ timeout: '5s' }), ['timeout', 'milliseconds', 'a string']],
    [(c) => c.stop({ timeout: NaN }), ['timeout', 'NaN']],
    [(c) => c.stop({ timeout: 2 ** 31 }), ['timeout', '2147483647']],
    [(c) => c.stop({ grace: Infinity }), ['grace', 'Infinity']],
  ])('%s rejects', (call, words) => check((container, scope) => rejection(call(container, scope)), words))

  test.each([
    ['acme', ['options of', 'a string']],
    [null, ['options of', 'null']],
    [[provide(Year, 1)], ['options of', 'an array']],
    [defineScope('web'), ['kind']],
    [{ value: [] }, ['"value"', 'kind, id, values, signal']],
    [{ kind: 'request' }, ['kind', 'defineScope', 'a string']],
    [{ id: 7 }, ['id', 'a number']],
    [{ id: '' }, ['id', 'an empty string']],
    [{ values: { Year: 1 } }, ['values', 'an array']],
    [{ id: 'x', values: [provide(Year, 1), Year] }, ['values', 'index 1']],
    [{ id: 'x', signal: new AbortController() }, ['signal', 'AbortSignal']],
  ])('scope options, case %#', async (options, words) => {
    await check((container) => fault(() => container.createScope(options)), words)
    await check((_, scope) => fault(() => scope.createChild(options)), words)
    await check((container) => rejection(container.runInScope(() => {}, options)), words)
    await check((_, scope) => rejection(scope.runInChild(() => {}, options)), words)
  })
})

describe('onError', () => {
  const watchWarnings = () => vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  afterEach(() => vi.restoreAllMocks())
  const modules = [defineModule('app', [scoped(A, () => 1).onDispose(() => Promise.reject(new Error('stuck')))])]

  test('is a process warning by default', async () => {
    const warn = watchWarnings()
    await createContainer({ modules }).runInScope(() => inject(A))
    expect(warn.mock.calls).toMatchObject([[{ code: 'DISPOSE_FAILED', message: saying('A (scoped, app)', 'stuck') }]])
  })

  test.each([
    [
      'throws',
      () => {
        throw new Error('broken logger')
      },
    ],
    ['rejects', () => Promise.reject(new Error('broken logger'))],
  ])('that %s fails no work, and both errors become warnings', async (_, onError) => {
    const warn = watchWarnings()
    expect(await createContainer({ modules, onError }).runInScope(() => inject(A))).toBe(1)
    await idle()
    const warnings = warn.mock.calls.map(([warning]) => String(warning)).join()
    expect([warnings, warnings]).toEqual([saying('stuck'), saying('broken logger')])
  })
})
