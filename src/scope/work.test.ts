import { currentScope, factoryAsync, inject, provide, scoped, single, singleAsync } from 'ambit-di'
import { describe, expect, test, vi } from 'vitest'
import { containerOf, gate, idle, journal, tokens, watch } from '../../integration/support/probes.ts'
import { A, as, family, Name, one } from '../../integration/support/wirings.ts'

const { B, C, D, Late } = tokens()

describe('close does not wait for itself', () => {
  test.each([
    ['its own waitUntil work', (parent, work) => parent.run(() => parent.waitUntil(idle().then(work)))],
    ['a child’s work', (parent, work) => parent.runInChild(work)],
    ['a construction', (parent, work) => parent.getAsync(B, [provide(Name, work)])],
    ['a commit', (parent, work) => (parent.set(Name, work), parent.get(C), parent.complete())],
    ['a child’s disposer', (parent, work) => parent.runInChild(() => void inject(D), as(work))],
  ])('from %s', async (_, launch) => {
    const call = (work) => work()
    const { log, parent } = family(
      factoryAsync(B, [Name], call),
      scoped(C, [Name], (work) => work).onComplete(call),
      scoped(D, [Name], (work) => work).onDispose(call),
    )
    const done = gate()
    await launch(parent, () =>
      parent
        .close()
        .then(idle)
        .then(() => done.open(log.push('work ends'))),
    )
    await done.passed
    await idle()
    expect(log).toEqual(['work ends', 'dispose parent'])
  })

  test('from its own disposer', async () => {
    const { log, parent } = family(scoped(B, () => 1).onDispose(async () => (await idle(), currentScope().close())))
    parent.get(B)
    await parent.close()
    expect(log).toEqual(['dispose parent'])
  })

  test('from a sync constructor, whose instance is still disposed', async () => {
    const { log, part } = journal()
    const scope = containerOf([scoped(B, () => (void currentScope().close(), part('B')()))]).createScope()
    scope.get(B)
    await idle()
    expect([scope.closed, log]).toEqual([true, ['dispose B']])
  })

  test('and then sends disposers’ errors to onError', async () => {
    const onError = vi.fn()
    const parent = containerOf([scoped(B, () => 1).onDispose(() => Promise.reject('stuck'))], { onError }).createScope()
    parent.get(B)
    await parent.runInChild(() => parent.close())
    await idle()
    expect(onError.mock.calls).toMatchObject([[{ code: 'DISPOSE_FAILED', errors: ['stuck'] }]])
  })
})

describe('stop does not wait for itself', () => {
  test.each([
    ['work', (container, call) => container.runInScope(call)],
    ['waitUntil work', (container, call) => container.runInScope((scope) => scope.waitUntil(call()))],
    ['container.run inside work', (container, call) => container.runInScope(() => container.run(call))],
    [
      'another scope’s run inside work',
      (container, call) => container.runInScope(() => container.createScope().run(call)),
    ],
    ['a construction', (container) => container.getAsync(B)],
    ['a commit', (container) => container.runInScope(() => inject(C))],
    ['a scope’s disposer', (container) => container.runInScope(() => inject(D))],
    ['an onStop hook', (container, call) => (container.onStop(call), container.stop())],
    ['a single’s disposer', (container) => (container.get(Late), container.stop())],
  ])('from %s', async (_, launch) => {
    const { log, note, part } = journal()
    const call = () =>
      idle()
        .then(() => container.stop({ timeout: 3000, grace: 0 }))
        .then(idle)
        .then(note('returned'))
    const container = containerOf([
      single(A, part('A')),
      singleAsync(B, call),
      scoped(C, one).onComplete(call),
      scoped(D, one).onDispose(call),
      single(Late, one).onDispose(call),
    ])
    container.get(A)
    watch(launch(container, call))
    await container.stopped
    expect(log).toEqual(['returned', 'dispose A'])
  })

  test('and then sends its error to onError', async () => {
    const onError = vi.fn()
    const container = containerOf([single(A, one).onDispose(() => Promise.reject('stuck'))], { onError })
    await container.runInScope(() => (inject(A), container.stop()))
    await container.stopped
    await idle()
    expect(onError.mock.calls).toMatchObject([[{ code: 'DISPOSE_FAILED', errors: ['stuck'] }]])
  })

  test.each([
    ['a timer of work that has ended', (container, call) => container.runInScope(() => void call())],
    ['a timer of a single', (container) => container.get(B)],
    ['a timer of an onStart hook', (container) => container.start()],
    ['another container’s work', (_, call) => void containerOf().runInScope(call)],
  ])('but waits in full from %s', async (_, launch) => {
    const [timer, done] = [gate(), gate()]
    const call = () => timer.passed.then(() => container.stop()).then(() => done.open(container.state))
    const container = containerOf([
      single(A, one)
        .onStart(() => void call())
        .onDispose(idle),
      single(B, () => void call()),
    ])
    container.get(A)
    await launch(container, call)
    timer.open()
    expect(await done.passed).toBe('stopped')
  })
})
