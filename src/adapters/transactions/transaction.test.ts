import { defineModule, injectAsync, named, token, value } from 'ambit-di'
import { checkModules } from 'ambit-di/testing'
import { transaction } from 'ambit-di/transactions'
import { describe, expect, test } from 'vitest'
import { containerOf, fault, gate, idle, rejection, saying, watch } from '../../../integration/support/probes.ts'

const Tx = token<any>('Tx')
const refused = new Error('refused')
const ask = () => injectAsync(Tx)

/** The plainest function that `transaction` takes. */
function logging(log: string[], instance: () => unknown = () => ({})) {
  return async (use) => {
    log.push('begin')
    try {
      await use(instance())
      log.push('commit')
    } catch (error) {
      log.push('rollback')
      throw error
    }
  }
}

describe('transaction', () => {
  test('calls its function with a list or an object of dependencies, and then use', async () => {
    const [Db, Other] = [token('Db'), token('Other')]
    const container = containerOf([
      value(Db, 'db'),
      transaction(Tx, [Db, Db], (first, second, use) => use([first, second])),
      transaction(Other, { db: Db }, (object, use) => use(object)),
    ])
    expect(await container.runInScope(ask)).toEqual(['db', 'db'])
    expect(await container.runInScope(() => injectAsync(Other))).toEqual({ db: 'db' })
  })

  test('has committed only when its function has resolved, and then runs a further onComplete', async () => {
    const [log, committing] = [[] as string[], gate()]
    const definition = transaction(Tx, [], (use) => logging(log)(use).then(() => committing.passed))
    const work = watch(containerOf([definition.onComplete(() => log.push('hook'))]).runInScope(ask))
    await idle()
    expect([work.state, log]).toEqual(['pending', ['begin', 'commit']])
    committing.open()
    await idle()
    expect([work.state, log]).toEqual(['resolved', ['begin', 'commit', 'hook']])
  })

  test('fails the work with the error of a failed commit, and reports it nowhere else', async () => {
    const container = containerOf([transaction(Tx, [], (use) => use({}).then(() => Promise.reject(refused)))])
    await expect(container.runInScope(ask)).rejects.toBe(refused)
  })

  test.each([refused, undefined])('rejects the promise of use with an Error whose cause is %s', async (reason) => {
    let seen
    const container = containerOf([transaction(Tx, [], (use) => use({}).catch((error) => (seen = error)))])
    await container.runInScope(async (scope) => (await ask(), scope.discard(reason)))
    expect(seen).toBeInstanceOf(Error)
    expect(seen.cause).toBe(reason)
  })

  test('reports a rollback that fails, but not one whose error the library has wrapped', async () => {
    const errors: any[] = []
    const endings = [(cause) => new Error('wrapped', { cause }), () => new Error('no rollback')]
    const definition = transaction(Tx, [], (use) => use({}).catch((error) => Promise.reject(endings.shift()!(error))))
    const container = containerOf([definition], { onError: (error) => errors.push(error) })
    const fail = () =>
      expect(container.runInScope(() => ask().then(() => Promise.reject(refused)))).rejects.toBe(refused)
    await fail()
    expect(errors).toEqual([])
    await fail()
    expect(errors.map(({ message }) => message)).toEqual([saying('no rollback')])
  })

  test('never calls the disposal symbols of the instance', async () => {
    const log: string[] = []
    const instance = () => ({
      [Symbol.asyncDispose]: () => log.push('disposed'),
      [Symbol.dispose]: () => log.push('disposed'),
    })
    await containerOf([transaction(Tx, [], logging(log, instance))]).runInScope(ask)
    expect(log).toEqual(['begin', 'commit'])
  })

  test.each([{}, 'a handle', undefined])('keeps scopes apart that are given the same instance, %o', async (shared) => {
    const log: string[] = []
    const container = containerOf([
      transaction(
        Tx,
        [],
        logging(log, () => shared),
      ),
    ])
    const [first, second] = [container.createScope(), container.createScope()]
    await Promise.all([first.getAsync(Tx), second.getAsync(Tx)])
    await first.close()
    await second.complete()
    expect(log).toEqual(['begin', 'begin', 'rollback', 'commit'])
  })

  test('commits each of two that one definition makes in a scope', async () => {
    const log: string[] = []
    const definition = transaction(
      Tx,
      [],
      logging(log, () => 'the same handle'),
    )
    const container = containerOf([definition, definition.named('other')])
    await container.runInScope(() => Promise.all([ask(), injectAsync(named(Tx, 'other'))]))
    expect(log).toEqual(['begin', 'begin', 'commit', 'commit'])
  })

  test('rolls back when it has begun only after the shutdown', async () => {
    const [log, connected] = [[] as string[], gate()]
    const definition = transaction(Tx, [], (use) => connected.passed.then(() => logging(log)(use)))
    const container = containerOf([definition], { onError: () => {} })
    watch(container.runInScope(ask))
    await rejection(container.stop({ timeout: 0, grace: 20 }))
    connected.open()
    await idle()
    expect(log).toEqual(['begin', 'rollback'])
  })

  test('rolls back when its module is unloaded under an open scope', async () => {
    const log: string[] = []
    const [container, module] = [containerOf(), defineModule('database', [transaction(Tx, [], logging(log))])]
    await container.loadModules([module])
    await container.createScope().getAsync(Tx)
    await container.unloadModules([module])
    expect(log).toEqual(['begin', 'rollback'])
  })

  test('rolls back under checkModules', async () => {
    const log: string[] = []
    await checkModules([defineModule('database', [transaction(Tx, [], logging(log))])])
    expect(log).toEqual(['begin', 'rollback'])
  })

  test('rolls back when the shutdown deadline cuts its work off', async () => {
    const [log, begun] = [[] as string[], gate()]
    const container = containerOf([transaction(Tx, [], logging(log))], { onError: () => {} })
    watch(container.runInScope(() => ask().then(() => (begun.open(), gate().passed))))
    await begun.passed
    expect(await rejection(container.stop({ timeout: 0, grace: 200 }))).toMatchObject({ code: 'SHUTDOWN_TIMEOUT' })
    expect(log).toEqual(['begin', 'rollback'])
  })
})

describe('the work fails if the function', () => {
  const failure = (run) => rejection(containerOf([transaction(Tx, [], run)]).runInScope(() => ask().then(idle)))
  const misuse = (text: string) => ({ code: 'INVALID_ARGUMENT', message: saying('transaction(Tx)', text) })

  test('throws before it calls use', async () => {
    const run = () => {
      throw refused
    }
    await expect(containerOf([transaction(Tx, [], run)]).runInScope(ask)).rejects.toBe(refused)
  })

  test('rejects while the scope still works', async () => {
    const run = (use) => Promise.race([use({}), Promise.reject(refused)])
    await expect(containerOf([transaction(Tx, [], run)]).runInScope(() => ask().then(idle))).rejects.toBe(refused)
  })

  test('ends without calling use, and a later call rolls back', async () => {
    let late
    expect(await failure(async (use) => void (late = use))).toMatchObject(misuse('without calling use'))
    await expect(late({})).rejects.toThrow('after it had ended')
  })

  test('ends before the scope does', async () => {
    expect(await failure(async (use) => void use({}))).toMatchObject(misuse('before its scope did'))
  })

  test('ends before a scope that then fails, where onError hears why', async () => {
    const errors: any[] = []
    const container = containerOf([transaction(Tx, [], async (use) => void use({}))], {
      onError: (error) => errors.push(error),
    })
    await expect(
      container.runInScope(() =>
        ask()
          .then(idle)
          .then(() => Promise.reject(refused)),
      ),
    ).rejects.toBe(refused)
    expect(errors.map(({ message }) => message)).toEqual([saying('before its scope did')])
  })

  test('calls use twice at once, and both roll back', async () => {
    const log: string[] = []
    expect(await failure((use) => Promise.allSettled([logging(log)(use), logging(log)(use)]))).toMatchObject(
      misuse('twice'),
    )
    expect(log).toEqual(['begin', 'begin', 'rollback', 'rollback'])
  })

  test('calls use again after a failed commit, as a library that retries does', async () => {
    expect(await failure((use) => use({}).then(() => use({}).catch(() => {})))).toMatchObject(misuse('twice'))
  })

  test('gives use a promise', async () => {
    expect(await failure((use) => use(Promise.resolve({})))).toMatchObject(misuse('a promise'))
  })
})

test.each([
  [['Tx', [], () => {}], 'The key given to transaction must be'],
  [[Tx, Tx, () => {}], 'The dependencies of transaction(Tx) go in an array'],
  [[Tx, [undefined], () => {}], 'Dependency 1 of transaction(Tx)'],
  [[Tx, []], 'The last argument of transaction(Tx) must be a function'],
])('transaction refuses wrong arguments: %#', (args, text) => {
  expect(fault(() => transaction(...args))).toMatchObject({ code: 'INVALID_ARGUMENT', message: saying(text) })
})
