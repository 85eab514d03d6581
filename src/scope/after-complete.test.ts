import { AsyncLocalStorage } from 'node:async_hooks'
import { currentScope, inject, provide, provided, scoped } from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { containerOf, fakeClock, fault, forever, gate, idle, tokens, watch } from '../../integration/support/probes.ts'

const { Tx } = tokens()
const boom = new Error('boom')
const explode = () => Promise.reject(boom)

function shop(commit = () => {}) {
  const [log, errors] = [[], []]
  let made = 0
  const tx = scoped(Tx, () => ++made)
    .onComplete((id) => commit(id))
    .onComplete((id) => log.push(`commit ${id}`))
    .onDispose((id) => log.push(`dispose ${id}`))
  const note = (line) => () => void log.push(line)
  return { log, errors, note, container: containerOf([tx], { onError: (error) => errors.push(error) }) }
}

describe('afterComplete', () => {
  test('runs each call after the commit, in a child of its own, one at a time, and runInScope waits', async () => {
    const User = provided('User')
    const { log, container } = shop()
    const work = (scope) => {
      inject(Tx)
      for (const name of ['first', 'second']) {
        scope.afterComplete(async (child) => {
          await idle()
          log.push(`${name}: ${[inject(User), inject(Tx), child === currentScope(), child.parent === scope]}`)
        })
      }
    }
    await container.runInScope(work, { values: [provide(User, 'guest')] })
    expect(log).toEqual([
      'commit 1',
      'first: guest,2,true,true',
      'commit 2',
      'dispose 2',
      'second: guest,3,true,true',
      'commit 3',
      'dispose 3',
      'dispose 1',
    ])
  })

  test.each([
    ['a throw', explode, undefined],
    ['a discard', (scope) => scope.discard(), undefined],
    ['a failed commit', () => inject(Tx), explode],
    ['failed waitUntil work', (scope) => scope.waitUntil(idle().then(explode)), undefined],
  ])('never runs after %s', async (_, end, commit) => {
    const { log, note, container } = shop(commit)
    await container.runInScope((scope) => scope.afterComplete(note('called')) ?? end(scope)).catch(() => {})
    await idle()
    expect(log).not.toContain('called')
  })

  test('never runs after a close without complete, and is refused from then on', async () => {
    const { log, note, container } = shop()
    const scope = container.createScope()
    scope.afterComplete(note('called'))
    await scope.close()
    expect(fault(() => scope.afterComplete(note('late'))).code).toBe('SCOPE_CLOSED')
    expect(fault(() => scope.afterComplete(explode().catch(() => {}))).code).toBe('INVALID_ARGUMENT')
    await idle()
    expect(log).toEqual([])
  })

  test('runs at once in a scope that has completed, unless something new awaits that', async () => {
    const { log, note, container } = shop()
    const scope = container.createScope()
    await scope.complete()
    scope.afterComplete(note('at once'))
    scope.get(Tx)
    scope.afterComplete(note('later'))
    await idle()
    expect(log).toEqual(['at once'])
    await scope.complete()
    await scope.close()
    expect(log).toEqual(['at once', 'commit 1', 'later', 'dispose 1'])
  })

  test('is not waited for by complete, and does not hold up the next completion', async () => {
    const lock = gate()
    const { log, container } = shop(lock.open)
    await container.runInScope(async (scope) => {
      scope.afterComplete(() => lock.passed)
      await scope.complete()
      inject(Tx)
    })
    expect(log).toEqual(['commit 1', 'dispose 1'])
  })

  test('gives errors to onError, and fails neither the scope nor the next call', async () => {
    const refused = new Error('refused')
    const { log, errors, note, container } = shop(() => Promise.reject(refused))
    const calls = [explode, () => inject(Tx), (child) => child.discard('no error'), note('last')]
    expect(await container.runInScope((scope) => calls.map((call) => scope.afterComplete(call)).length)).toBe(4)
    expect([log, errors]).toEqual([
      ['dispose 1', 'last'],
      [boom, refused],
    ])
  })

  test('can be called from a commit, and from such a call, on the scope and on the child', async () => {
    const { log, note, container } = shop(() => currentScope().afterComplete(again))
    const again = (child) => [child.parent.afterComplete(note('parent')), child.afterComplete(note('child'))]
    await container.runInScope(() => inject(Tx))
    expect(log).toEqual(['commit 1', 'child', 'parent', 'dispose 1'])
  })

  test('keeps the context that other libraries had at the call', async () => {
    const [storage, seen] = [new AsyncLocalStorage(), []]
    const scope = containerOf().createScope()
    for (const name of ['a', 'b']) storage.run(name, () => scope.afterComplete(() => seen.push(storage.getStore())))
    await storage.run('another', () => scope.complete())
    await scope.close()
    expect(seen).toEqual(['a', 'b'])
  })

  test('holds a stop until the last call has ended', async () => {
    const { log, container } = shop()
    const scope = container.createScope()
    for (let call = 0; call < 3; call++) scope.afterComplete(() => idle().then(() => inject(Tx)))
    await scope.complete()
    await container.stop()
    expect(log.filter((line) => line.startsWith('commit'))).toHaveLength(3)
  })

  test('reports the calls that the shutdown deadline has cut off or kept from running', async () => {
    const pass = fakeClock()
    const { log, errors, note, container } = shop()
    const run = watch(container.runInScope((scope) => [forever, note('second')].map((fn) => scope.afterComplete(fn))))
    watch(container.stop({ timeout: 10, grace: 10 }))
    await pass(30)
    expect([log, run.state]).toEqual([[], 'resolved'])
    expect(errors.map(({ code }) => code)).toEqual(['SCOPE_CLOSED', 'CONTAINER_STOPPED'])
  })
})

describe('container.idle', () => {
  test('waits for work, its afterComplete calls and its disposers, and for no scope that is merely open', async () => {
    const [work, call, disposer] = [gate(), gate(), gate()]
    const container = containerOf([scoped(Tx, () => ({})).onDispose(() => disposer.passed)])
    container.createScope()
    await container.idle()
    void container.runInScope((scope) => Promise.all([inject(Tx), scope.afterComplete(() => call.passed), work.passed]))
    const waiting = watch(container.idle())
    for (const { open } of [work, call, disposer]) {
      await idle()
      expect(waiting.state).toBe('pending')
      open()
    }
    await idle()
    expect([waiting.state, container.stats().scopes]).toEqual(['resolved', 1])
  })

  test('returns at once from work, and waits for work from a stop hook', async () => {
    const { log, note, container } = shop()
    await container.runInScope(() => container.idle())
    container.onStop(() => container.idle().then(note('idle')))
    void container.runInScope(() => idle().then(note('work')))
    await container.stop()
    await container.idle()
    expect(log).toEqual(['work', 'idle'])
  })
})
