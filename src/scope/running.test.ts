import { AsyncResource } from 'node:async_hooks'
import {
  currentScope,
  defineScope,
  getContainer,
  inject,
  injectAsync,
  provide,
  provided,
  scoped,
  scopedAsync,
  single,
  singleAsync,
} from 'ambit-di'
import { describe, expect, test } from 'vitest'
import {
  containerOf,
  fakeClock,
  forever,
  gate,
  idle,
  journal,
  rejection,
  tokens,
  watch,
} from '../../integration/support/probes.ts'
import { one, same } from '../../integration/support/wirings.ts'

const { A, B, C } = tokens() as any
const User = provided<string>('User')
/** Like a query builder, it does nothing until it is awaited. */
const query = (run): any => ({
  then: (resolve, reject) => new Promise((settle) => settle(run())).then(resolve, reject),
})

describe('a thenable that starts when it is awaited', () => {
  test('runs in the scope of the work that returns it', async () => {
    const parent = containerOf().createScope({ values: [provide(User, 'parent')] })
    expect(await parent.runInChild(() => query(() => inject(User)), { values: [provide(User, 'child')] })).toBe('child')
  })

  test('runs in the scope that waits for it', async () => {
    const scope = containerOf().createScope()
    const seen: unknown[] = []
    scope.waitUntil(query(() => seen.push(currentScope())))
    await scope.close()
    expect(seen).toEqual([scope])
  })

  test('runs as a part of the construction that returns it', async () => {
    const container = containerOf([
      singleAsync(A, () => query(() => [currentScope()])),
      singleAsync(B, () => query(() => injectAsync(B))),
    ])
    expect(await container.runInScope(() => injectAsync(A))).toEqual([undefined])
    expect(await rejection(container.getAsync(B))).toMatchObject({ code: 'CYCLE', path: ['B', 'B'] })
  })
})

test('a callback that is bound to one request sees that one, even when a constructor of another calls it', () => {
  const container = containerOf([scoped(A, () => waiter()), scoped(B, [User], same)])
  const [first, second] = ['first', 'second'].map((user) => container.createScope({ values: [provide(User, user)] }))
  const waiter = first.run(() => AsyncResource.bind(() => [inject(B), container.get(User), currentScope() === first]))
  expect([second.get(A), second.get(B)]).toEqual([['first', 'first', true], 'second'])
})

test('close does not wait for itself from a scope that its own work has opened and awaits', async () => {
  const container = containerOf()
  const session = container.createScope()
  await session.runInChild(() => container.runInScope(() => session.close()))
  await idle()
  expect(session.closed).toBe(true)
})

test('close waits in full from a timer of work that has ended, in a scope that is still open', async () => {
  const { log, note } = journal()
  const scope = containerOf([scoped(A, one).onDispose(() => idle().then(note('disposed')))]).createScope()
  scope.get(A)
  scope.waitUntil(Promise.resolve())
  await idle()
  await scope.run(() => scope.close()).then(note('returned'))
  expect(log).toEqual(['disposed', 'returned'])
})

test('a scope does not complete before its waitUntil work, when one of its children closes', async () => {
  const { log, note } = journal()
  const [late, child] = [gate(), gate()]
  const run = containerOf([scoped(A, one).onComplete(note('commit'))]).runInScope((scope) => {
    inject(A)
    scope.waitUntil(late.passed)
    void scope.runInChild(() => child.passed)
  })
  child.open()
  await idle()
  expect(log).toEqual([])
  late.open()
  await run
  expect(log).toEqual(['commit'])
})

test('work that is added while the children close is waited for', async () => {
  const { log, note } = journal()
  const [child, late] = [gate(), gate()]
  const scope = containerOf([
    scoped(A, one).onDispose(() => child.passed),
    scoped(B, one).onDispose(note('B')),
  ]).createScope()
  scope.get(B)
  scope.createChild().get(A)
  const closing = scope.close()
  scope.waitUntil(late.passed)
  child.open()
  await idle()
  expect(log).toEqual([])
  late.open()
  await closing
  expect(log).toEqual(['B'])
})

test("a grandchild's disposer error reaches whoever closes the scope", async () => {
  const top = containerOf([scoped(A, one).onDispose(() => Promise.reject('stuck'))]).createScope()
  top.createChild().createChild().get(A)
  expect(await rejection(top.close())).toMatchObject({ code: 'DISPOSE_FAILED', errors: ['stuck'] })
})

describe('complete', () => {
  test('rejects on a failed scope that has no hook to run', async () => {
    const scope = containerOf([], { onError() {} }).createScope()
    scope.waitUntil(Promise.reject('late'))
    await idle()
    await expect(scope.complete()).rejects.toBe('late')
  })

  test('joins a last hook that is under way, also from a construction', async () => {
    const commit = gate()
    const scope = containerOf([
      scoped(A, one).onComplete(() => commit.passed),
      scopedAsync(B, () => scope.complete()),
    ]).createScope()
    scope.get(A)
    const calls = [scope.complete(), scope.complete(), scope.getAsync(B)].map(watch)
    await idle()
    commit.fail('refused')
    await idle()
    expect(calls).toEqual(calls.map(() => ({ state: 'rejected', result: 'refused' })))
  })

  test('that runs a hook makes the outcome ok for the other instances too', async () => {
    const outcomes: unknown[] = []
    const scope = containerOf([
      scoped(A, one).onDispose((_, outcome) => outcomes.push(outcome)),
      scoped(B, [A], one).onComplete(one),
    ]).createScope()
    scope.get(B)
    await scope.complete()
    await scope.close()
    expect(outcomes).toEqual([{ ok: true }])
  })
})

test('a rejection after the deadline has closed its scope goes to onError', async () => {
  const pass = fakeClock()
  const errors: unknown[] = []
  const late = gate()
  const container = containerOf([], { onError: (error) => errors.push(error) })
  watch(container.runInScope((scope) => scope.waitUntil(late.passed)))
  watch(container.stop({ timeout: 10, grace: 10 }))
  await pass(30)
  late.fail('too late')
  await idle()
  expect(errors).toEqual(['too late'])
})

test('the hooks of a single that is finished after the stop report their errors, and an unstarted one is not stopped', async () => {
  const pass = fakeClock()
  const { log, note } = journal()
  const errors: any[] = []
  const late = gate()
  const container = containerOf(
    [
      singleAsync(A, () => late.passed)
        .onStop(() => Promise.reject('stop'))
        .onDispose(() => Promise.reject('dispose')),
      singleAsync(B, () => late.passed)
        .onStart(one)
        .onStop(note('stop B'))
        .onDispose(note('dispose B')),
    ],
    { onError: (error) => errors.push(error) },
  )
  watch(container.start({ timeout: 10 }))
  await pass(100)
  late.open()
  await idle()
  expect([errors.flatMap((error) => error.errors), log]).toEqual([['stop', 'dispose'], ['dispose B']])
})

test('a timeout names what still runs, and nothing that has ended in between', async () => {
  const pass = fakeClock()
  const middle = gate()
  const container = containerOf([singleAsync(A, forever), singleAsync(B, () => middle.passed), singleAsync(C, forever)])
  const start = watch(container.start({ timeout: 10 }))
  await pass(1)
  middle.open()
  await pass(100)
  expect((start.result as Error).message.match(/construction of \w/g)).toEqual([
    'construction of A',
    'construction of C',
  ])
})

test("a closing scope's instances are for its own disposers, not for another's", async () => {
  const hold = gate()
  const codes: unknown[] = []
  const peek = () => closing.getAsync(A).catch(({ code }) => codes.push(code))
  const container = containerOf([
    scoped(A, one),
    scoped(B, [A], one).onDispose(() => hold.passed),
    scoped(C, one).onComplete(peek).onDispose(peek),
  ])
  const closing = container.createScope()
  closing.get(B)
  watch(closing.close())
  await container.runInScope(() => inject(C))
  expect(codes).toEqual(['SCOPE_CLOSED', 'SCOPE_CLOSED'])
})

describe('what a function returns and did not make', () => {
  test('is left alone if it is the container, an outer scope, or a scope with an id', async () => {
    const container = containerOf([
      scoped(A, () => getContainer()),
      scoped(B, () => currentScope()!.parent),
      scoped(C, () => getContainer().getOrCreateScope('tenant')),
    ])
    const parent = container.createScope()
    await parent.runInChild(() => [A, B, C].map((key) => inject(key)))
    expect([container.state, parent.closed, container.getScope('tenant')?.closed]).toEqual(['new', false, false])
  })

  test('but a scope or a container that it made is closed with it', async () => {
    const container = containerOf([scoped(A, () => getContainer().createScope()), scoped(B, () => containerOf())])
    const [scope, inner] = (await container.runInScope(() => [inject(A), inject(B)])) as any
    expect([scope.closed, inner.state]).toEqual([true, 'stopped'])
  })

  test('is left alone if it is one of several values, or the instance of a request that it is nested in', async () => {
    const { log, part } = journal()
    const Web = defineScope('web')
    const Given = provided<unknown>('Given')
    const container = containerOf([scoped(A, part('A')).in(Web), scoped(B, [A], same), scoped(C, [Given], same)])
    const values = [provide(User, 'u'), provide(Given, part('given')())]
    await container.runInScope(
      async (scope) => {
        await scope.runInChild(() => [inject(B), inject(C)])
        log.push('child closed')
      },
      { kind: Web, values },
    )
    expect(log).toEqual(['child closed', 'dispose A'])
  })

  test('is disposed once by a work scope, through the one hook among its three definitions', async () => {
    const { log, note, part } = journal()
    const container = containerOf([
      scoped(A, part('A')),
      scoped(B, [A], same),
      scoped(C, [B], same).onDispose(note('hook')),
    ])
    await container.runInScope(() => inject(B))
    await container.runInScope(() => inject(C))
    expect(log).toEqual(['dispose A', 'hook'])
  })

  test('has each of two different hooks run', async () => {
    const { log, note } = journal()
    const items = [single(A, () => ({})).onDispose(note('first')), single(B, [A], same).onDispose(note('second'))]
    const container = containerOf(items)
    container.get(B)
    await container.stop()
    expect(log).toEqual(['second', 'first'])
  })
})
