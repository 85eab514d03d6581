import { currentScope, factory, inject, injectAsync, lazy, scoped, scopedAsync } from 'ambit-di'
import { describe, expect, test, vi } from 'vitest'
import { containerOf, gate, idle, journal, rejection, saying, tokens, watch } from '../../integration/support/probes.ts'

const { Tx, Outbox, Audit, Plain } = tokens()
const failure = new Error('failed')
const fail = () => {
  throw failure
}

// Outbox lists Tx. Each logs its commit, and the outcome that it is disposed with.
function shop({ commits = {}, ...options } = {}) {
  const { log, note } = journal()
  const settle =
    (name) =>
    (_, { ok, error }) =>
      log.push(`${name} ${ok ? 'ok' : 'not ok'}${error ? `, ${error.message}` : ''}`)
  const unit = (key, name, list) =>
    scoped(key, list, () => name)
      .onComplete((instance) => (log.push(`commit ${instance}`), commits[name]?.()))
      .onDispose(settle(name))
  const items = [
    unit(Tx, 'tx', []),
    unit(Outbox, 'outbox', [Tx]),
    unit(Audit, 'audit', []),
    factory(Plain, () => 1).onDispose(settle('plain')),
  ]
  return { log, note, container: containerOf(items, options) }
}

describe('runInScope', () => {
  test.each([
    ['sync', (result) => result],
    ['async', (result) => idle().then(() => result)],
    ['thenable', (result) => ({ then: (resolve) => resolve(result) })],
  ])('runs %s work, completes dependents first, disposes, and gives the result', async (_, give) => {
    const { log, container } = shop()
    const scope = await container.runInScope((scope) => (inject(Plain), inject(Outbox), give(scope)))
    expect(log).toEqual(['commit outbox', 'commit tx', 'outbox ok', 'tx ok', 'plain ok'])
    expect(scope.closed).toBe(true)
  })

  test.each([
    ['throws', fail],
    ['rejects', async () => fail()],
    ['has waitUntil work that rejects', (scope) => scope.waitUntil(idle().then(fail))],
    ['closes its scope with an error', (scope) => scope.close(failure)],
  ])('commits nothing when the work %s, and rejects with that very error', async (_, work) => {
    const { log, container } = shop({ onError: () => {} })
    await expect(container.runInScope((scope) => (inject(Plain), inject(Tx), work(scope)))).rejects.toBe(failure)
    expect(log).toEqual(['tx not ok, failed', 'plain not ok, failed'])
  })

  test.each([undefined, null, 0])('takes a thrown %j for a failure', async (error) => {
    const { log, container } = shop()
    await expect(container.runInScope(() => (inject(Tx), Promise.reject(error)))).rejects.toBe(error)
    await expect(container.runInScope((scope) => (inject(Tx), scope.waitUntil(Promise.reject(error))))).rejects.toBe(
      error,
    )
    expect(log).toEqual(['tx not ok', 'tx not ok'])
  })

  test.each([
    ['throws', fail],
    ['rejects', async () => fail()],
  ])('fails when a commit %s: those before it stay ok, and those after it never run', async (_, outbox) => {
    const { log, container } = shop({ commits: { outbox } })
    await expect(container.runInScope(() => [Plain, Outbox, Audit].map((key) => inject(key)))).rejects.toBe(failure)
    expect(log).toEqual([
      'commit audit',
      'commit outbox',
      'audit ok, failed',
      'outbox not ok, failed',
      'tx not ok, failed',
      'plain not ok, failed',
    ])
  })

  test('awaits each commit before the next, and all before disposal', async () => {
    const [outbox, tx] = [gate(), gate()]
    const { log, container } = shop({ commits: { outbox: () => outbox.passed, tx: () => tx.passed } })
    const run = container.runInScope(() => inject(Outbox))
    await idle()
    expect(log).toEqual(['commit outbox'])
    outbox.open()
    await idle()
    expect(log).toEqual(['commit outbox', 'commit tx'])
    tx.open()
    expect(await run).toBe('outbox')
  })

  test('waits for waitUntil work, and for the work that it adds, before it completes', async () => {
    const { log, container } = shop()
    const [first, second] = [gate(), gate()]
    const more = (scope) => scope.waitUntil(second.passed.then(() => inject(Audit)))
    const run = container.runInScope((scope) => (scope.waitUntil(first.passed.then(() => more(scope))), inject(Tx)))
    first.open()
    await idle()
    expect(log).toEqual([])
    second.open()
    expect(await run).toBe('tx')
    expect(log).toEqual(['commit audit', 'commit tx', 'audit ok', 'tx ok'])
  })

  test('disposes nothing under waitUntil work after a failure, keeps the first error, and reports the second', async () => {
    const onError = vi.fn()
    const { log, container } = shop({ onError })
    const late = gate()
    const run = watch(container.runInScope((scope) => (inject(Tx), scope.waitUntil(late.passed), fail())))
    await idle()
    expect([run.state, log]).toEqual(['pending', []])
    late.fail('second')
    await idle()
    expect([run, log]).toEqual([{ state: 'rejected', result: failure }, ['tx not ok, failed']])
    expect(onError.mock.calls).toEqual([['second']])
  })

  test('runs hooks with their scope current, and commits what a commit builds', async () => {
    let current
    const { log, container } = shop({
      commits: { tx: async () => (await idle(), (current = currentScope()), inject(Audit)) },
    })
    expect(await container.runInScope((scope) => (inject(Tx), scope))).toBe(current)
    expect(log).toEqual(['commit tx', 'commit audit', 'audit ok', 'tx ok'])
  })

  test('waits for the waitUntil work that a commit adds', async () => {
    const late = gate()
    const { log, container } = shop({ commits: { tx: () => currentScope().waitUntil(late.passed) } })
    const run = container.runInScope(() => inject(Tx))
    await idle()
    expect(log).toEqual(['commit tx'])
    late.open()
    await run
    expect(log).toEqual(['commit tx', 'tx ok'])
  })

  test('never reports success while rolling back something that was still being built', async () => {
    const { log, note } = journal()
    const tx = scopedAsync(Tx, idle)
      .onComplete(note('commit'))
      .onDispose((_, { ok }) => log.push(ok))
    await containerOf([tx]).runInScope(() => void injectAsync(Tx))
    expect(log).toEqual(['commit', true])
  })

  test('sends disposers’ errors to onError, so committed work is not reported as failed', async () => {
    const onError = vi.fn()
    const container = containerOf([scoped(Tx, () => 'done').onDispose(fail)], { onError })
    expect(await container.runInScope(() => inject(Tx))).toBe('done')
    await expect(container.runInScope(() => (inject(Tx), Promise.reject('own')))).rejects.toBe('own')
    expect(onError.mock.calls).toMatchObject([1, 2].map(() => [{ code: 'DISPOSE_FAILED', errors: [failure] }]))
  })
})

describe('runInChild', () => {
  test('completes or fails on its own, whatever becomes of the parent', async () => {
    const { log, container } = shop()
    await container.runInScope(async (scope) => {
      inject(Audit)
      await expect(scope.runInChild(() => (inject(Tx), fail()))).rejects.toBe(failure)
    })
    expect(log.splice(0)).toEqual(['tx not ok, failed', 'commit audit', 'audit ok'])
    await expect(container.runInScope((scope) => scope.runInChild(() => inject(Tx)).then(fail))).rejects.toBe(failure)
    expect(log).toEqual(['commit tx', 'tx ok'])
  })

  test('a child that is left open is closed without completing', async () => {
    const { log, container } = shop()
    await container.runInScope((scope) => [scope.createChild().get(Audit), inject(Tx)])
    expect(log).toEqual(['commit tx', 'audit not ok', 'tx ok'])
  })
})

describe('complete', () => {
  test('runs only the hooks that have not run, and leaves the scope open', async () => {
    const { log, container } = shop()
    const scope = container.createScope()
    scope.get(Tx)
    await scope.complete()
    scope.get(Outbox)
    await scope.complete()
    await scope.complete()
    scope.get(Plain)
    scope.get(Audit)
    await scope.close()
    expect(log).toEqual(['commit tx', 'commit outbox', 'audit not ok', 'plain ok', 'outbox ok', 'tx ok'])
  })

  test('called twice at once runs each hook once and in turn, and close waits for it', async () => {
    const commit = gate()
    const { log, container } = shop({ commits: { outbox: () => commit.passed } })
    const scope = container.createScope()
    scope.get(Outbox)
    const calls = [scope.complete(), scope.complete(), scope.close()].map(watch)
    await idle()
    expect([log, calls.map(({ state }) => state)]).toEqual([['commit outbox'], ['pending', 'pending', 'pending']])
    commit.open()
    await idle()
    expect(calls.map(({ state }) => state)).toEqual(['resolved', 'resolved', 'resolved'])
    expect(log).toEqual(['commit outbox', 'commit tx', 'outbox ok', 'tx ok'])
  })

  test('from the work itself stays committed when the work then fails', async () => {
    const { log, container } = shop()
    const work = (scope) => (inject(Plain), inject(Tx), scope.complete().then(fail))
    await expect(container.runInScope(work)).rejects.toBe(failure)
    expect(log).toEqual(['commit tx', 'tx ok, failed', 'plain not ok, failed'])
  })

  test('that fails fails the scope for good, even if the work catches the error', async () => {
    const { log, container } = shop({ commits: { outbox: fail } })
    const work = async (scope) => {
      inject(Outbox)
      await expect(scope.complete()).rejects.toBe(failure)
      await expect(scope.complete()).rejects.toBe(failure)
      log.push('went on')
    }
    await expect(container.runInScope(work)).rejects.toBe(failure)
    expect(log).toEqual(['commit outbox', 'went on', 'outbox not ok, failed', 'tx not ok, failed'])
  })

  test('runs no further hook once waitUntil work has failed', async () => {
    const [commit, work] = [gate(), gate()]
    const { log, container } = shop({ commits: { outbox: () => commit.passed }, onError: () => {} })
    const scope = container.createScope()
    scope.get(Outbox)
    scope.waitUntil(work.passed)
    const completing = scope.complete()
    work.fail(failure)
    await idle()
    commit.open()
    await expect(completing).rejects.toBe(failure)
    expect(log).toEqual(['commit outbox'])
  })

  test('from one of its own hooks does not wait for itself', async () => {
    const { log, container } = shop({ commits: { outbox: async () => (await idle(), currentScope().complete()) } })
    await container.runInScope(() => inject(Outbox))
    expect(log).toEqual(['commit outbox', 'commit tx', 'outbox ok', 'tx ok'])
  })

  test('is refused by a closed scope', async () => {
    const { log, container } = shop()
    const scope = container.createScope()
    scope.get(Tx)
    await scope.close()
    expect(await rejection(scope.complete())).toMatchObject({
      code: 'SCOPE_CLOSED',
      message: saying('complete', 'is closed'),
    })
    expect(log).toEqual(['tx not ok'])
  })

  test('takes the holder of a listed lazy before its target', async () => {
    const { log, note } = journal()
    const items = [
      scoped(Outbox, [lazy(Tx)], (tx) => tx).onComplete(note('outbox')),
      scoped(Tx, () => 1).onComplete(note('tx')),
    ]
    await containerOf(items).runInScope(() => inject(Outbox).value)
    expect(log).toEqual(['outbox', 'tx'])
  })
})

test('await using closes without completing', async () => {
  const { log, container } = shop()
  {
    await using scope = container.createScope()
    scope.get(Plain)
    scope.get(Tx)
  }
  expect(log).toEqual(['tx not ok', 'plain not ok'])
})

test('a waitUntil rejection with nobody to hear it fails the scope and goes to onError', async () => {
  const onError = vi.fn()
  const { log, container } = shop({ onError })
  const scope = container.createScope()
  scope.get(Tx)
  scope.waitUntil(Promise.reject(failure))
  await scope.close()
  expect([log, onError.mock.calls]).toEqual([['tx not ok, failed'], [[failure]]])
})
