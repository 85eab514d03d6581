import { factoryAsync, inject, lazyAsync, provide, provided, scopedAsync, single } from 'ambit-di'
import { expect, test } from 'vitest'
import { containerOf, fault, idle, journal, rejection, tokens } from '../../integration/support/probes.ts'

const { Tx, Repository, Report, Missing } = tokens()
const User = provided('User')
const repository = single(Repository, [lazyAsync(Tx)], (tx) => ({ tx }))
const tx = scopedAsync(Tx, [User], async (user) => ({ user }))
const as = (user) => ({ values: [provide(User, user)] })

test("lets a single reach each request's own async instance", async () => {
  const container = containerOf([repository, tx])
  await container.start()
  const work = async () => {
    const first = await inject(Repository).tx.value
    await idle()
    return [first.user, first === (await inject(Repository).tx.value), first === (await lazyAsync(Tx).value)]
  }
  expect(await Promise.all(['a', 'b'].map((user) => container.runInScope(work, as(user))))).toEqual([
    ['a', true, true],
    ['b', true, true],
  ])
})

test('rejects, and does not throw', async () => {
  const { tx: lazy } = containerOf([repository, tx]).get(Repository)
  expect((await rejection(lazy.value)).code).toBe('NO_SCOPE')
  expect((await rejection(lazyAsync(Tx).value)).code).toBe('NO_CONTAINER')
  expect(fault(() => lazyAsync(undefined)).code).toBe('INVALID_ARGUMENT')
})

test('stays with the scope that it is asked of', async () => {
  const container = containerOf([tx])
  const lazy = container.createScope(as('a')).get(lazyAsync(Tx))
  expect(await container.runInScope(() => lazy.value, as('b'))).toEqual({ user: 'a' })
})

test('builds a factory once in a scope, also for reads at the same time, and again after a failure', async () => {
  let made = 0
  const report = factoryAsync(Report, async () => (++made === 1 ? Promise.reject(new Error('first')) : { made }))
  const lazy = containerOf([report]).createScope().get(lazyAsync(Report))
  await expect(lazy.value).rejects.toThrow('first')
  expect([...(await Promise.all([lazy.value, lazy.value])), await lazy.value]).toEqual(Array(3).fill({ made: 2 }))
})

test.each([scopedAsync, factoryAsync])('reports a construction that awaits itself', async (define) => {
  const lazy = lazyAsync(Report)
  const container = containerOf([define(Report, () => idle().then(() => lazy.value))])
  expect((await rejection(container.runInScope(() => lazy.value))).code).toBe('CYCLE')
})

test('has its holder disposed before what it builds later', async () => {
  const { log, note } = journal()
  const holder = scopedAsync(Report, [lazyAsync(Tx)], async (lazy) => lazy).onDispose(note('holder'))
  const container = containerOf([holder, tx.onDispose(note('tx'))])
  await container.runInScope(async (scope) => (await scope.getAsync(Report)).value, as('a'))
  expect(log).toEqual(['holder', 'tx'])
})

test('is verified and described as a lazy', () => {
  const container = containerOf([single(Repository, [lazyAsync(Missing), lazyAsync(Tx)], () => ({})), tx])
  expect(fault(() => container.verify()).errors).toMatchObject([{ path: ['Repository', 'Missing'] }])
  expect(container.graph().edges[1]).toMatchObject({ from: 0, to: 1, key: 'Tx', via: ['lazy'] })
  expect(lazyAsync(Tx).name).toBe('lazyAsync(Tx)')
})
