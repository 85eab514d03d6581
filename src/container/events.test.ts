import { spawnSync } from 'node:child_process'
import {
  createContainer,
  defineModule,
  defineScope,
  factory,
  inject,
  injectAsync,
  scoped,
  scopedAsync,
  single,
} from 'ambit-di'
import { expect, test } from 'vitest'
import { listen, tokens } from '../../integration/support/probes.ts'

const { A, B, C } = tokens()
const containerOf = (...items) => createContainer({ modules: [defineModule('app', items)], onError() {} })
const brief = ({ type, phase, key, state, ok }) =>
  [type, phase, key, state, ok].filter((part) => part !== undefined).join(' ')

test('publishes states, scopes, constructions and disposals in order', async () => {
  const container = containerOf(
    single(A, () => 1)
      .createdAtStart()
      .onDispose(() => {}),
    scopedAsync(B, [A], async () => 2).onDispose(async () => {}),
    factory(C, [B], () => 3),
  )
  const events = listen()
  await container.start()
  await container.runInScope(() => injectAsync(C))
  await container.stop()
  expect(events.map(brief)).toEqual([
    'state starting',
    'construct start A',
    'construct end A true',
    'state running',
    'scope start',
    'construct start B',
    'construct end B true',
    'construct start C',
    'construct end C true',
    'dispose start B',
    'dispose end B true',
    'scope end true',
    'state stopping',
    'dispose start A',
    'dispose end A true',
    'state stopped',
  ])
  expect(events.every((event) => event.container === container)).toBe(true)
})

test('says where an instance belongs, and pairs its start with its end', () => {
  const scope = containerOf(
    single(A, () => 1),
    scoped(B, () => inject(A)),
  ).createScope()
  const events = listen()
  scope.get(B)
  expect(events.map(({ key, scope, lifetime, module }) => [key, scope, lifetime, module])).toEqual([
    ['B', scope, 'scoped', 'app'],
    ['A', undefined, 'single', 'app'],
    ['A', undefined, 'single', 'app'],
    ['B', scope, 'scoped', 'app'],
  ])
  const [outer, inner] = events.map(({ id }) => id)
  expect(outer).not.toBe(inner)
  expect(events.map(({ id }) => id)).toEqual([outer, inner, inner, outer])
  expect(events[3].duration).toBeGreaterThanOrEqual(events[2].duration)
  expect(events[0]).not.toHaveProperty('method')
})

test('publishes failures with their errors', async () => {
  const failure = new Error('no')
  const container = containerOf(
    scoped(A, () => 1).onDispose(() => Promise.reject(failure)),
    scoped(B, [A], () => {
      throw failure
    }),
  )
  const events = listen()
  await expect(container.runInScope(() => inject(B))).rejects.toBe(failure)
  expect(events.filter(({ error }) => error === failure).map(brief)).toEqual([
    'construct end B false',
    'dispose end A false',
    'scope end false',
  ])
})

test('is heard by a listener that comes after a plan has become hot', () => {
  const container = containerOf(factory(A, () => 1))
  for (let turn = 0; turn < 200; turn++) container.get(A)
  const events = listen()
  container.get(A)
  expect(events.map(brief)).toEqual(['construct start A', 'construct end A true'])
})

test('counts open scopes and running work, by kind', async () => {
  const Tenant = defineScope('tenant')
  const container = containerOf()
  const tenant = container.createScope({ kind: Tenant })
  container.createScope({ kind: Tenant })
  const during = await tenant.runInChild((scope) => {
    scope.waitUntil(Promise.resolve())
    tenant.waitUntil(Promise.resolve())
    return container.stats()
  })
  expect(during).toEqual({ scopes: 3, work: 3, byKind: { tenant: { scopes: 2, work: 1 } } })
  await container.stop()
  expect(container.stats()).toEqual({ scopes: 0, work: 0, byKind: {} })
})

test('NODE_DEBUG=ambit prints one line for each, and no error text', () => {
  const program = `
    import { createContainer, defineModule, inject, scoped, token } from 'ambit-di'
    const Odd = token('two\\nlines %s')
    const container = createContainer({ modules: [defineModule('app', [scoped(Odd, () => { throw new Error('secret') })])] })
    await container.runInScope(() => inject(Odd), { id: 'x' }).catch(() => {})
    await container.stop()`
  const run = (NODE_DEBUG) =>
    spawnSync(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', program], {
      env: { ...process.env, NODE_DEBUG },
      encoding: 'utf8',
    }).stderr
  expect(
    run('ambit')
      .replace(/AMBIT \d+: /g, '')
      .replace(/[\d.]+ ms/, 'N ms')
      .trim()
      .split('\n'),
  ).toEqual([
    'open scope "x"',
    'construct "two\\nlines %s" (scoped) failed after N ms',
    'close scope "x", not completed',
    'container stopping',
    'container stopped',
  ])
  expect(run('')).toBe('')
})

test("a scope's end says whether it was discarded, and whose commit failed", async () => {
  const events = listen(({ type, phase }) => type === 'scope' && phase === 'end')
  const container = containerOf(scoped(A, () => 1).onComplete(() => Promise.reject('refused')))
  await container.runInScope((scope) => scope.discard('dry run'))
  await container.runInScope(() => inject(A)).catch(() => {})
  await container.runInScope(() => {})
  const end = { type: 'scope', phase: 'end', container, scope: expect.anything() }
  expect(events).toStrictEqual([
    { ...end, ok: false, error: 'dry run', discarded: true },
    { ...end, ok: false, error: 'refused', failedCommit: 'A' },
    { ...end, ok: true },
  ])
})
