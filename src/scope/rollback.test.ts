import {
  currentScope,
  defineModule,
  defineScope,
  factory,
  inject,
  injectAsync,
  lazyAsync,
  scoped,
  scopedAsync,
  single,
} from 'ambit-di'
import { checkModules } from 'ambit-di/testing'
import { describe, expect, test } from 'vitest'
import {
  containerOf,
  fakeClock,
  fault,
  forever,
  gate,
  idle,
  rejection,
  saying,
  tokens,
  watch,
} from '../../integration/support/probes.ts'

const { Tx, Orders, Upload } = tokens()
const boom = new Error('boom')
const explode = () => Promise.reject(boom)

/** `Orders` depends on `Tx`, and both have every hook. `Upload` only cleans up after a failure. */
function shop({ commit = () => {}, rollBack = () => {}, kind = undefined } = {}) {
  const [log, errors] = [[], []]
  const hooked = (definition, { name }) =>
    definition
      .onComplete(() => void log.push(`commit ${name}`))
      .onFail((_, error) => void log.push(`roll back ${name}: ${error?.message ?? error}`))
      .onDispose((_, { ok }) => void log.push(`dispose ${name}: ${ok}`))
  const tx = hooked(
    scoped(Tx, () => ({})),
    Tx,
  )
  const items = [
    (kind ? tx.in(kind) : tx).onComplete(commit).onFail(rollBack),
    hooked(
      scoped(Orders, [Tx], () => ({})),
      Orders,
    ),
    scoped(Upload, () => ({})).onFail(() => void log.push('delete upload')),
  ]
  const module = defineModule('shop', items)
  return { log, errors, module, container: containerOf([module], { onError: (error) => errors.push(error) }) }
}

function failing(fn) {
  return async (scope) => {
    await fn(scope)
    throw boom
  }
}

describe('onFail', () => {
  test('runs dependents first, with the error, before any disposer', async () => {
    const { log, container } = shop()
    await expect(container.runInScope(failing(() => inject(Orders)))).rejects.toBe(boom)
    expect(log).toEqual(['roll back Orders: boom', 'roll back Tx: boom', 'dispose Orders: false', 'dispose Tx: false'])
  })

  test('does not run after a success', async () => {
    const { log, container } = shop()
    await container.runInScope(() => [inject(Tx), inject(Upload)])
    await container.runInScope(() => inject(Upload))
    expect(log).toEqual(['commit Tx', 'dispose Tx: true'])
  })

  test('follows a commit that threw, for all that has not completed', async () => {
    const { log, container } = shop({ commit: explode })
    await expect(container.runInScope(() => [inject(Orders), inject(Upload)])).rejects.toBe(boom)
    expect(log.slice(0, 4)).toEqual(['commit Orders', 'commit Tx', 'delete upload', 'roll back Tx: boom'])
    expect(log.slice(4)).toEqual(['dispose Orders: true', 'dispose Tx: false'])
  })

  test('follows a commit that threw at once in a scope that stays open', async () => {
    const { log, container } = shop({ commit: explode })
    const scope = container.createScope()
    scope.get(Tx)
    await expect(scope.complete()).rejects.toBe(boom)
    expect(log).toEqual(['commit Tx', 'roll back Tx: boom'])
  })

  test('does not wait for waitUntil work, which may need its locks, but disposal does', async () => {
    const [lock, work] = [gate(), gate()]
    const { log, container } = shop({ rollBack: lock.open })
    const run = container.runInScope(failing((scope) => [inject(Tx), scope.waitUntil(work.passed)]))
    const result = watch(run)
    await lock.passed
    await idle()
    expect([log, result.state]).toEqual([['roll back Tx: boom'], 'pending'])
    work.open()
    await expect(run).rejects.toBe(boom)
  })

  test('waits for the function, though the scope has failed already', async () => {
    const { log, container } = shop()
    const run = container.runInScope(async (scope) => {
      inject(Tx)
      scope.waitUntil(explode())
      await idle()
      log.push('returned')
    })
    await expect(run).rejects.toBe(boom)
    expect(log).toEqual(['returned', 'roll back Tx: boom', 'dispose Tx: false'])
  })

  test('runs when waitUntil work fails after the function, while other such work goes on', async () => {
    const [lock, other] = [gate(), gate()]
    const { container } = shop({ rollBack: lock.open })
    const run = container.runInScope((scope) => [
      inject(Tx),
      [lock, other].map(({ passed }) => scope.waitUntil(passed)),
    ])
    await idle()
    other.fail(boom)
    await expect(run).rejects.toBe(boom)
  })

  test('follows a close without complete, ahead of the work that the close waits for', async () => {
    const lock = gate()
    const { log, container } = shop({ rollBack: lock.open })
    const scope = container.createScope()
    scope.get(Tx)
    scope.waitUntil(lock.passed.then(() => scope.complete()).catch(({ code }) => log.push(code)))
    await scope.close()
    expect(log).toEqual(['roll back Tx: undefined', 'SCOPE_CLOSED', 'dispose Tx: false'])
  })

  test('lets a commit that is under way at the close end', async () => {
    const commit = gate()
    const { log, container } = shop({ commit: () => commit.passed })
    const scope = container.createScope()
    scope.get(Tx)
    const both = Promise.all([scope.complete(), scope.close()])
    await idle()
    commit.open()
    await both
    expect(log).toEqual(['commit Tx', 'dispose Tx: true'])
  })

  test('reaches what is first built after the failure', async () => {
    const lock = gate()
    const { log, container } = shop({ rollBack: lock.open })
    const late = () =>
      idle()
        .then(() => [inject(Tx)])
        .then(() => lock.passed)
    await expect(container.runInScope(failing((scope) => scope.waitUntil(late())))).rejects.toBe(boom)
    expect(log).toEqual(['roll back Tx: boom', 'dispose Tx: false'])
  })

  test('spares what had completed before the failure', async () => {
    const { log, container } = shop()
    const run = container.runInScope(failing((scope) => inject(Tx) && inject(Upload) && scope.complete()))
    await expect(run).rejects.toBe(boom)
    expect(log).toEqual(['commit Tx', 'dispose Tx: true'])
  })

  test("gives its error where a disposer's goes, and the other hooks still run", async () => {
    const { log, errors, container } = shop({ rollBack: () => Promise.reject(new Error('no connection')) })
    const message = saying('the onFail hook of Tx', 'no connection')
    await expect(container.runInScope(failing(() => [inject(Upload), inject(Tx)]))).rejects.toBe(boom)
    expect(log).toEqual(['roll back Tx: boom', 'delete upload', 'dispose Tx: false'])
    expect(errors).toMatchObject([{ code: 'DISPOSE_FAILED', message }])

    const scope = container.createScope()
    scope.get(Tx)
    expect(await rejection(scope.close())).toMatchObject({ code: 'DISPOSE_FAILED', message })
    expect(errors).toHaveLength(1)
  })

  test('runs before the disposer of work that is stuck at the shutdown deadline, and cannot hold the stop', async () => {
    const pass = fakeClock()
    const { log, container } = shop({ rollBack: forever })
    const run = watch(container.runInScope(() => inject(Tx) && forever()))
    const stop = watch(container.stop({ timeout: 100, grace: 100 }))
    await pass(300)
    expect(log).toEqual([saying('roll back Tx: The shutdown deadline'), 'dispose Tx: false'])
    expect(stop.result).toMatchObject({ code: 'SHUTDOWN_TIMEOUT', message: saying('the onFail hook of Tx') })
    expect(run.state).toBe('rejected')
  })

  test('reaches an instance that is finished after its scope was cut off', async () => {
    const [pass, connection, log] = [fakeClock(), gate(), []]
    const tx = scopedAsync(Tx, () => connection.passed).onFail(() => log.push('roll back'))
    const container = containerOf([tx.onDispose(() => log.push('dispose'))])
    watch(container.runInScope(() => injectAsync(Tx)))
    watch(container.stop({ timeout: 10, grace: 10 }))
    await pass(30)
    connection.open({})
    await idle()
    expect(log).toEqual(['roll back', 'dispose'])
  })

  test('runs when its definition is unloaded, and not again at the close', async () => {
    const { log, module, container } = shop()
    const scope = container.createScope()
    scope.get(Tx)
    await container.unloadModules([module])
    await scope.close()
    expect(log).toEqual(['roll back Tx: undefined', 'dispose Tx: false'])
  })

  test('undoes what checkModules builds', async () => {
    const { log, module } = shop()
    await checkModules([module])
    expect(log.filter((line) => !line.startsWith('dispose'))).toEqual(
      ['roll back Tx', 'roll back Orders', 'roll back Tx'].map((line) => `${line}: undefined`).concat('delete upload'),
    )
  })

  test.each([single, factory])('is refused on other lifetimes', (define) => {
    const refusal = fault(() => define(Tx, () => ({})).onFail(() => {}))
    expect(refusal).toMatchObject({ code: 'INVALID_ARGUMENT', message: saying('onFail', 'for scoped definitions') })
  })
})

describe('an instance with both hooks', () => {
  test.each([
    ['complete', 'completed'],
    ['discard', 'failed'],
  ])('is not given out again after %s, and a child has its own', async (ending, state) => {
    const { container } = shop()
    const scope = container.createScope()
    const tx = scope.get(Tx)
    await scope[ending]()
    expect(fault(() => scope.get(Orders))).toMatchObject({
      code: 'SCOPE_CLOSED',
      path: ['Orders', 'Tx'],
      message: saying(`its scope has ${state}`, 'runInChild'),
    })
    expect((await rejection(scope.getAsync(Tx))).code).toBe('SCOPE_CLOSED')
    expect(await scope.runInChild(() => inject(Tx))).not.toBe(tx)
  })

  test('is refused from the moment that its commit begins', async () => {
    const { container } = shop({ commit: () => inject(Tx) })
    expect((await rejection(container.runInScope(() => inject(Tx)))).code).toBe('SCOPE_CLOSED')
  })

  test('is refused to the children that share it through a kind', async () => {
    const kind = defineScope('request')
    const scope = shop({ kind }).container.createScope({ kind })
    scope.get(Tx)
    await scope.complete()
    const refusal = await rejection(scope.runInChild(() => inject(Tx)))
    expect(refusal).toMatchObject({ code: 'SCOPE_CLOSED', message: saying('no .in()') })
  })
})

describe('discard', () => {
  test('rolls back once the function has ended, and runInScope gives its result', async () => {
    const { log, errors, container } = shop()
    const result = await container.runInScope(async (scope) => {
      const tx = inject(Tx)
      scope.discard('dry run')
      await idle()
      return inject(Tx) === tx
    })
    expect([result, errors]).toEqual([true, []])
    expect(log).toEqual(['roll back Tx: dry run', 'dispose Tx: false'])
  })

  test.each([
    ['dry run', { ok: false, error: 'dry run' }],
    [undefined, { ok: false }],
  ])('gives disposers its reason, %s', async (reason, expected) => {
    const outcomes = []
    const container = containerOf([scoped(Tx, () => ({})).onDispose((_, outcome) => outcomes.push(outcome))])
    await container.runInScope((scope) => [inject(Tx), scope.discard(reason), scope.discard('again')])
    expect(outcomes).toEqual([expected])
  })

  test.each([
    ['the function', explode],
    ['waitUntil work', (scope) => scope.waitUntil(idle().then(explode))],
  ])('gives way to a later throw of %s', async (_, then) => {
    const { errors, container } = shop()
    await expect(container.runInScope((scope) => scope.discard('dry run') ?? then(scope))).rejects.toBe(boom)
    expect(errors).toEqual([])
  })

  test('hides no earlier failure', async () => {
    const run = containerOf().runInScope(async (scope) => {
      scope.waitUntil(explode())
      await idle()
      scope.discard()
    })
    await expect(run).rejects.toBe(boom)
  })

  test('from an onComplete hook stops the hooks that follow, and is no error', async () => {
    const { log, errors, module } = shop()
    const { Guard } = tokens()
    const guard = scoped(Guard, [Tx], () => ({})).onComplete(() => currentScope().discard('refused'))
    const container = containerOf([module, guard])
    expect(await container.runInScope(() => inject(Guard) && 'result')).toBe('result')
    expect([log, errors]).toEqual([['roll back Tx: refused', 'dispose Tx: false'], []])
  })

  test('leaves what has completed, and makes complete reject', async () => {
    const { log, container } = shop()
    await container.runInScope(async (scope) => {
      inject(Tx)
      await scope.complete()
      scope.discard()
      expect(await rejection(scope.complete())).toMatchObject({ code: 'SCOPE_CLOSED', message: saying('discarded') })
    })
    expect(log).toEqual(['commit Tx', 'dispose Tx: true'])
  })

  test('of a child leaves the parent to commit', async () => {
    const { log, container } = shop()
    await container.runInScope((scope) => inject(Tx) && scope.runInChild((child) => child.discard()))
    expect(log).toEqual(['commit Tx', 'dispose Tx: true'])
  })
})

describe('a unit of work commits last', () => {
  const { Events, Repository, Connection, Session } = tokens()

  test('so a hook that was built before it can still write through a single', async () => {
    const { log, module } = shop()
    const container = containerOf([
      module,
      single(Repository, [lazyAsync(Tx)], (tx) => ({ save: () => tx.value.then(() => log.push('save')) })),
      scoped(Events, [Repository], (repository) => ({ repository })).onComplete(({ repository }) => repository.save()),
    ])
    await container.runInScope(() => [inject(Events), inject(Tx)])
    expect(log).toEqual(['save', 'commit Tx', 'dispose Tx: true'])
  })

  test('so a hook that throws finds nothing committed', async () => {
    const { log, module } = shop()
    const container = containerOf([module, scoped(Events, () => ({})).onComplete(explode)])
    await expect(container.runInScope(() => [inject(Events), inject(Tx)])).rejects.toBe(boom)
    expect(log).toEqual(['roll back Tx: boom', 'dispose Tx: false'])
  })

  test('but before what it depends on', async () => {
    const log = []
    const logging = (definition, name) => definition.onComplete(() => void log.push(name))
    const container = containerOf([
      logging(
        scoped(Connection, () => ({})),
        'Connection',
      ),
      factory(Session, () => ({ connection: inject(Connection) })),
      logging(
        scoped(Tx, [Session], () => ({})),
        'Tx',
      ).onFail(() => {}),
      logging(
        scoped(Events, () => ({})),
        'Events',
      ),
    ])
    await container.runInScope(() => [inject(Events), inject(Tx)])
    expect(log).toEqual(['Events', 'Tx', 'Connection'])
  })
})

test('a failure after a completion undoes only what was built since', async () => {
  const undone = []
  const undoable = (key) => scoped(key, () => key.name).onFail((name) => void undone.push(name))
  const container = containerOf([undoable(Upload), undoable(Orders)])
  const work = container.runInScope(async (scope) => {
    inject(Upload)
    await scope.complete()
    inject(Orders)
    throw boom
  })
  await expect(work).rejects.toBe(boom)
  expect(undone).toEqual(['Orders'])
})
