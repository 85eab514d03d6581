import { EventEmitter } from 'node:events'
import {
  currentScope,
  defineModule,
  defineScope,
  factory,
  getContainer,
  inject,
  injectAsync,
  lazy,
  optional,
  provide,
  provided,
  scoped,
  scopedAsync,
  single,
  singleAsync,
  startContainer,
  stopContainer,
  value,
} from 'ambit-di'
import { afterEach, describe, expect, test } from 'vitest'
import {
  containerOf,
  fakeClock,
  fault,
  forever,
  gate,
  idle,
  journal,
  rejection,
  saying,
  thrown,
  tokens,
} from '../../integration/support/probes.ts'

const { A, B } = tokens()
const User = provided('User')
const as = (name) => ({ values: [provide(User, name)] })

test('with no container, the error names the ways out', async () => {
  const none = {
    code: 'NO_CONTAINER',
    message: saying('No container', 'app.ambit.get', 'scope.bind', 'startContainer'),
  }
  expect(fault(() => inject(A))).toMatchObject(none)
  expect(fault(getContainer)).toMatchObject(none)
  expect(await rejection(injectAsync(A))).toMatchObject(none)
  expect(currentScope()).toBeUndefined()
})

test('container.run makes the container current, across awaits, with no scope', async () => {
  const container = containerOf([value(A, 1)])
  const look = async () => (await idle(), [getContainer() === container, currentScope(), inject(A)])
  expect(await container.createScope().run(() => container.run(look))).toEqual([true, undefined, 1])
  expect(fault(getContainer).code).toBe('NO_CONTAINER')
})

test('the context ends with the call, also with one that throws', () => {
  const scope = containerOf().createScope()
  expect(
    thrown(() =>
      scope.run(() => {
        throw 'failed'
      }),
    ),
  ).toBe('failed')
  expect(currentScope()).toBeUndefined()
})

test('concurrent scopes each see their own objects', async () => {
  const container = containerOf([
    scopedAsync(A, async () => (await idle(), inject(User))),
    scoped(B, [A, User], (...args) => args),
  ])
  const names = ['ann', 'bob', 'cy']
  const work = async (scope) => [
    ...(await injectAsync(B)),
    inject(User),
    currentScope() === scope,
    getContainer() === container,
  ]
  const results = await Promise.all(names.map((name) => container.runInScope(work, as(name))))
  expect(results).toEqual(names.map((name) => [name, name, name, true, true]))
})

test('container.get uses the current scope only if that is its own', async () => {
  const [container, other] = [containerOf(), containerOf()]
  await container.runInScope(async () => {
    expect([container.get(User), await container.getAsync(User)]).toEqual(['ann', 'ann'])
    expect([other.get(optional(User)), await other.getAsync(optional(User))]).toEqual([undefined, undefined])
  }, as('ann'))
})

test('the construction under way comes before the current scope', () => {
  const container = containerOf([
    factory(A, () => [inject(User), container.get(User), currentScope().id, getContainer() === container]),
  ])
  const bob = container.createScope({ id: 'b', ...as('bob') })
  for (const current of [container, containerOf()]) {
    expect(current.createScope(as('ann')).run(() => [bob.get(A), inject(User)])).toEqual([
      ['bob', 'bob', 'b', true],
      'ann',
    ])
  }
})

test('scope.run inside a construction makes that scope current, and the construction’s again afterwards', () => {
  const container = containerOf([scoped(A, () => [bob.run(() => inject(User)), inject(User)])])
  const bob = container.createScope(as('bob'))
  expect(container.createScope(as('ann')).get(A)).toEqual(['bob', 'ann'])
})

describe('the timers of an instance see its owner', () => {
  const later = () => ({ user: idle().then(() => inject(User)) })

  test('when an inner scope asked for it', async () => {
    const Tenant = defineScope('tenant')
    const tenant = containerOf([scoped(A, later).in(Tenant)]).createScope({ kind: Tenant, ...as('owner') })
    expect(await tenant.runInChild(() => inject(A).user, as('ann'))).toBe('owner')
  })

  test.each([scoped, factory])('when another scope, or none, was current', async (define) => {
    const container = containerOf([define(A, later)])
    const [bob, cy] = [container.createScope(as('bob')), container.createScope(as('cy'))]
    expect(await container.runInScope(() => bob.get(A).user, as('ann'))).toBe('bob')
    expect(await cy.get(A).user).toBe('cy')
  })
})

describe('scope.bind', () => {
  test('lets a task from one request run on a queue that another drains', async () => {
    const container = containerOf()
    const queue = []
    const drained = gate()
    const first = container.runInScope(
      (scope) => (queue.push(scope.bind(() => inject(User))), drained.passed),
      as('ann'),
    )
    expect(await container.runInScope(() => [queue[0](), inject(User)], as('bob'))).toEqual(['ann', 'bob'])
    drained.open()
    await first
  })

  test('passes this and the arguments on', () => {
    const emitter = new EventEmitter()
    const seen = []
    emitter.on(
      'data',
      containerOf()
        .createScope(as('ann'))
        .bind(function (...args) {
          seen.push(this === emitter, args, inject(User))
        }),
    )
    emitter.emit('data', 1, 2)
    expect(seen).toEqual([true, [1, 2], 'ann'])
  })

  test('holds the scope open no more than run does', async () => {
    const scope = containerOf().createScope()
    scope.run(forever)
    scope.bind(forever)()
    await scope.close()
    expect(scope.bind(currentScope)().closed).toBe(true)
  })
})

describe('the global container', () => {
  afterEach(() => stopContainer())
  const start = (...items) => startContainer({ modules: [defineModule('app', items)] })

  test('is started, answers where nothing else is current, and is undone by stopContainer', async () => {
    const { log, part } = journal()
    const container = await start(singleAsync(A, part('global')))
    expect([container.state, getContainer() === container, currentScope()]).toEqual(['running', true, undefined])
    expect([inject(A).name, (await injectAsync(A)).name, lazy(A).value.name]).toEqual(['global', 'global', 'global'])
    expect(containerOf([value(A, 'local')]).run(() => inject(A))).toBe('local')
    await stopContainer()
    expect([container.state, log, fault(getContainer).code]).toEqual(['stopped', ['dispose global'], 'NO_CONTAINER'])
  })

  test('is one at a time, from the moment that it is asked for', async () => {
    const first = start(singleAsync(A, async () => 1))
    expect(await rejection(start())).toMatchObject({
      code: 'IN_USE',
      message: saying('global container', 'stopContainer'),
    })
    await first
    expect(inject(A)).toBe(1)
  })

  test('can be started anew after a failed start, bad options, a failed stop or a stop of its own', async () => {
    const fail = () => Promise.reject(new Error('down'))
    expect((await rejection(start(singleAsync(A, fail)))).code).toBe('START_FAILED')
    expect((await rejection(startContainer({ module: [] }))).code).toBe('INVALID_ARGUMENT')
    await start(
      single(A, () => 1)
        .createdAtStart()
        .onDispose(fail),
    )
    expect((await rejection(stopContainer())).code).toBe('DISPOSE_FAILED')
    await (await start()).stop()
    await start(value(A, 2))
    expect(inject(A)).toBe(2)
  })
})

test('stopContainer checks its options, and passes them on', async () => {
  const pass = fakeClock()
  expect(await rejection(stopContainer({ timeout: -1 }))).toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: saying('timeout of stopContainer'),
  })
  const container = await startContainer()
  container.onStop(forever)
  const stopping = rejection(stopContainer({ timeout: 10, grace: 10 }))
  await pass(30)
  expect((await stopping).code).toBe('SHUTDOWN_TIMEOUT')
})
