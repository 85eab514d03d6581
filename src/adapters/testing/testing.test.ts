import {
  createContainer,
  defineModule,
  defineScope,
  factory,
  getContainer,
  inject,
  property,
  provide,
  provided,
  scoped,
  scopedAsync,
  single,
  singleAsync,
  token,
} from 'ambit-di'
import { ambit, RequestScope } from 'ambit-di/fastify'
import { JobScope } from 'ambit-di/jobs'
import { checkModules } from 'ambit-di/testing'
import Fastify from 'fastify'
import { expect, test } from 'vitest'

const [A, B, C, Missing] = ['A', 'B', 'C', 'Missing'].map((name) => token<any>(name))
const Tenant = defineScope('tenant', { outside: [RequestScope] })
const TenantId = provided<string>('TenantId', Tenant)
const UserId = provided<string>('UserId', RequestScope)
const check = (items, options?) => checkModules([defineModule('app', items)], options)
const faultsOf = async (items, options?) => {
  const error = await check(items, options).then(
    () => undefined,
    (thrown) => thrown,
  )
  expect(error?.code).toBe('INVALID_GRAPH')
  return error
}
const codes = (error) => error.errors.map((fault) => fault.code ?? fault.message)

test('builds and disposes every definition, and runs no onStart or onComplete', async () => {
  const log: string[] = []
  const note = (text) => () => log.push(text)
  await check([
    singleAsync(A, async () => log.push('A'))
      .onStart(note('start'))
      .onStop(note('stop'))
      .onDispose(note('-A')),
    scopedAsync(B, [A], async () => log.push('B'))
      .onComplete(note('commit'))
      .onDispose((_, { ok }) => log.push(`-B ${ok}`)),
    factory(C, note('C')).onDispose(note('-C')),
  ])
  expect(log).toEqual(['A', 'C', '-C', 'B', '-B false', '-A'])
})

test('starts and commits nothing, even for an app that registers the plugin or a seed that opens a scope', async () => {
  const log: unknown[] = []
  await check([
    singleAsync(A, async () => {
      const app = Fastify()
      await app.register(ambit, { container: getContainer() })
      return app
    }).onStart(() => log.push('listen')),
    singleAsync(B, () => getContainer().runInScope(() => inject(C))).onStart(() => log.push('consume')),
    scoped(C, () => 1)
      .onComplete(() => log.push('commit'))
      .onDispose((_, { ok }) => log.push(ok)),
  ])
  expect(log).toEqual([false, false])
})

test('finds what inject hides from verify', async () => {
  const items = [single(A, () => inject(B)), scoped(B, () => 1), factory(C, () => inject(Missing))]
  createContainer({ modules: [defineModule('app', items)] }).verify()
  const error = await faultsOf(items)
  expect(error.errors.map(({ code, path }) => [code, ...path])).toEqual([
    ['CAPTIVE', 'A', 'B'],
    ['NO_DEFINITION', 'C', 'Missing'],
  ])
})

test('reports a fault once, however many definitions run into it', async () => {
  expect(codes(await faultsOf([single(A, [Missing], () => 1), single(B, [A], () => 1)]))).toEqual(['NO_DEFINITION'])
  expect(codes(await faultsOf([single(A, () => inject(B)), single(B, () => inject(A))]))).toEqual(['CYCLE'])
  expect(codes(await faultsOf([single(A, [B], () => 1), single(B, [A], () => 1)]))).toEqual(['CYCLE'])
  expect(codes(await faultsOf([single(A, [property('x')], () => 1), single(B, [A], () => 1)]))).toEqual([
    'INVALID_PROPERTY',
  ])
})

test("names the definitions that a constructor's error stops", async () => {
  const error = await faultsOf([
    single(A, () => {
      throw new Error('no disk')
    }),
    scoped(B, [A], () => 1),
    scoped(C, () => {
      throw new Error('no disk')
    }),
  ])
  expect(codes(error)).toEqual(['no disk', 'no disk'])
  expect(error.message).toContain('A (single, app), B (scoped, app) could not be built: no disk')
})

test('reports duplicates and failing disposers as faults', async () => {
  expect(codes(await faultsOf([single(A, () => 1), single(A, () => 2)]))).toEqual(['DUPLICATE_DEFINITION'])
  const failing = () => Promise.reject(new Error('stuck'))
  const error = await faultsOf([single(A, () => 1).onDispose(failing), scoped(B, () => 1).onDispose(failing)])
  expect(codes(error)).toEqual(['DISPOSE_FAILED', 'DISPOSE_FAILED'])
})

test('allows inject of an async single only where start would have built it', async () => {
  const eager = singleAsync(A, async () => 1)
  const user = single(B, () => inject(A))
  await check([user, eager])
  expect(codes(await faultsOf([eager, user.createdAtStart()]))).toEqual(['ASYNC_REQUIRED'])
  expect(codes(await faultsOf([eager.createdAtStart(false), user]))).toEqual(['ASYNC_REQUIRED'])
})

test('passes a definition that builds in one scope, or in all of them nested', async () => {
  const scopes = [
    { kind: Tenant, values: [provide(TenantId, 'acme')] },
    { kind: RequestScope, values: [provide(UserId, 'u1')] },
    { kind: JobScope },
  ]
  const seen: string[] = []
  await check(
    [
      scoped(A, [TenantId], (id) => id).in(Tenant),
      scoped(B, () => seen.push(`${inject(A)} ${inject(UserId)}`)),
      scoped(C, [A], () => seen.push('job')).in(JobScope),
    ],
    { scopes },
  )
  expect(seen).toEqual(['acme u1', 'job'])
  expect(codes(await faultsOf([scoped(A, () => inject(UserId)).in(JobScope)], { scopes }))).toEqual(['NO_VALUE'])
  expect(codes(await faultsOf([scoped(A, () => inject(UserId)).in(Tenant)], { scopes }))).toEqual(['NO_VALUE'])
})

test("builds each kind's definition of one key", async () => {
  const built: string[] = []
  const define = (name) => scoped(A, () => built.push(name))
  await check([define('request').in(RequestScope), define('job').in(JobScope), define('other')])
  expect(built).toEqual(['request', 'job', 'other'])
})

test('says where a missing value goes', async () => {
  expect((await faultsOf([scoped(A, [UserId], () => 1)])).message).toContain('scopes option of checkModules')
})

test('uses the properties and configurations', async () => {
  const seen: string[] = []
  const live = defineModule('live', [single(A, [property('db.url')], (url) => seen.push(url))], {
    configurations: ['live'],
  })
  await checkModules([live])
  await checkModules([live], { configurations: ['live'], properties: { DB_URL: 'here' } })
  expect(seen).toEqual(['here'])
})

test.each([
  [[undefined], 'first argument'],
  [[[{}]], 'module at index 0'],
  [[[], { scope: [] }], '"scope"'],
  [[[], { scopes: [{ kind: 'request' }] }], 'kind of each scope'],
  [[[], { scopes: [{ values: [1] }] }], 'values of each scope'],
  [[[], { scopes: [undefined] }], 'each scope'],
])('refuses bad input: %j', async (args, words) => {
  await expect((checkModules as any)(...args)).rejects.toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringContaining(words),
  })
})
