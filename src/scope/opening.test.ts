import { inspect } from 'node:util'
import { defineScope, inject, provide, provided, scoped, single } from 'ambit-di'
import { expect, test, vi } from 'vitest'
import {
  collecting,
  containerOf,
  fakeClock,
  forever,
  gate,
  idle,
  journal,
  saying,
  tokens,
  watch,
} from '../../integration/support/probes.ts'

const { Tx, Part } = tokens()
const Web = defineScope('web')

function shop(...items) {
  const { log, note } = journal()
  const tx = scoped(Tx, () => 1)
    .in(Web)
    .onComplete(note('commit'))
    .onDispose((_, { ok }) => log.push(ok ? 'release' : 'roll back'))
  return { log, note, ...collecting([tx, ...items]) }
}

test('runInScope begins its work at once', async () => {
  const work = vi.fn()
  const run = containerOf().runInScope(work)
  expect(work).toHaveBeenCalledTimes(1)
  await run
})

test('runInScope waits for a child that was not awaited, and commits what that built in it', async () => {
  const { log, container } = shop()
  const hold = gate()
  const run = watch(
    container.runInScope((scope) => void scope.runInChild(() => hold.passed.then(() => inject(Tx))), { kind: Web }),
  )
  await idle()
  expect(run.state).toBe('pending')
  hold.open()
  await idle()
  expect([run.state, log]).toEqual(['resolved', ['commit', 'release']])
})

test('committed work is not failed by a child that is stuck at the deadline', async () => {
  const pass = fakeClock()
  const { log, container } = shop()
  let child
  const run = watch(
    container.runInScope((scope) => ((child = watch(scope.runInChild(forever))), inject(Tx)), { kind: Web }),
  )
  watch(container.stop({ timeout: 1000, grace: 100 }))
  await pass(1200)
  expect([run, child.result.code, log]).toEqual([
    { state: 'resolved', result: 1 },
    'SCOPE_CLOSED',
    ['commit', 'release'],
  ])
})

test('work is failed at the deadline if a stuck child has left it something to commit', async () => {
  const pass = fakeClock()
  const { log, container } = shop()
  const run = watch(
    container.runInScope((scope) => void watch(scope.runInChild(() => idle().then(() => (inject(Tx), forever())))), {
      kind: Web,
    }),
  )
  await idle()
  watch(container.stop({ timeout: 1000, grace: 100 }))
  await pass(1200)
  expect([run.result.code, log]).toEqual(['SCOPE_CLOSED', ['roll back']])
})

test('a child that is opened while its parent closes its children is closed before the parent', async () => {
  const opened = []
  const open = () => idle().then(() => void opened.push(parent.createChild()))
  const { log, container } = shop(scoped(Part, () => 1).onDispose(open))
  const parent = container.createScope({ kind: Web })
  parent.get(Tx)
  parent.createChild().get(Part)
  await parent.close()
  expect([opened.map(({ closed }) => closed), log, container.stats().scopes]).toEqual([[true], ['roll back'], 0])
})

test('of two failures, the caller hears of the first and onError of the second', async () => {
  const { errors, container } = shop()
  const work = (scope) => (scope.waitUntil(Promise.reject('first')), idle().then(() => Promise.reject('second')))
  await expect(container.runInScope(work)).rejects.toBe('first')
  expect(errors).toEqual(['second'])
})

test('one failure that comes by two ways is heard once', async () => {
  const { errors, container } = shop()
  const work = (scope) => {
    const shared = Promise.reject('once')
    scope.waitUntil(shared)
    return shared
  }
  await expect(container.runInScope(work)).rejects.toBe('once')
  expect(errors).toEqual([])
})

test('the disposers’ errors of work go to onError even if someone waits for its close', async () => {
  const { errors, container } = shop(scoped(Part, () => 1).onDispose(() => Promise.reject('stuck')))
  const run = container.runInScope(() => (inject(Part), idle()), { id: 'job' })
  await Promise.allSettled([run, container.getScope('job').close()])
  expect(errors).toMatchObject([
    { code: 'DISPOSE_FAILED', errors: ['stuck'], message: saying('A hook', 'All others ran') },
  ])
})

test('runInScope from a sync constructor disposes nothing under that constructor', async () => {
  const { log, container } = shop(
    single(Part, () => ({ run: container.runInScope(() => inject(Tx), { kind: Web }), seen: [...log] })),
  )
  const { run, seen } = container.get(Part)
  expect([seen, await run, log]).toEqual([[], 1, ['commit', 'release']])
})

test('a scope prints its kind, id and state, and none of its values', () => {
  const User = provided('User')
  const scope = containerOf().createScope({ kind: Web, id: 'x', values: [provide(User, 'ann')] })
  expect(JSON.parse(JSON.stringify(scope))).toEqual({ kind: 'web', id: 'x', closed: false })
  expect(inspect([scope, scope.container])).toEqual(
    saying("Scope { kind: 'web', id: 'x', closed: false }", "Container { state: 'new' }"),
  )
})

test('a bound function declares as many parameters as its own', () => {
  expect(
    containerOf()
      .createScope()
      .bind((error, result, next) => next(error, result)),
  ).toHaveLength(3)
})
