import { defineModule, defineScope, factory, inject, lazy, provide, provided, scoped, single, value } from 'ambit-di'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { containerOf, saying, tokens } from '../../integration/support/probes.ts'

const { Db, View, Inner } = tokens()

/** As in Kysely, every view is a new instance that destroys the one pool. */
class Database {
  #pool
  constructor(pool = { destroyed: 0 }) {
    this.#pool = pool
  }
  get destroyed() {
    return this.#pool.destroyed
  }
  withSchema() {
    return new Database(this.#pool)
  }
  [Symbol.dispose]() {
    this.#pool.destroyed++
  }
}

function warnings() {
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  onTestFinished(() => spy.mockRestore())
  return () => spy.mock.calls.map(([message]) => message)
}

const WARNING = saying('View (', '.onDispose(() => {})')
const binding = { get: (db, name) => (typeof db[name] === 'function' ? db[name].bind(db) : db[name]) }
const withSchema = (db) => db.withSchema()

describe('a view of a longer-lived dependency', () => {
  test.each([
    ['that inherits from it', [scoped(View, [Db], (db) => Object.create(db))], []],
    ['that is a proxy', [scoped(View, [Db], (db) => new Proxy(db, {}))], []],
    ['that is a proxy which binds', [scoped(View, [Db], (db) => new Proxy(db, binding))], []],
    ['of the same class', [scoped(View, [Db], withSchema)], [WARNING]],
    [
      'of a subclass',
      [scoped(View, [Db], (db) => Object.setPrototypeOf(withSchema(db), class extends Database {}.prototype))],
      [WARNING],
    ],
    ['from a factory', [factory(View, [Db], withSchema)], [WARNING]],
    ['that was injected', [scoped(View, () => withSchema(inject(Db)))], [WARNING]],
    ['by way of a scoped', [scoped(Inner, [Db], (db) => db), scoped(View, [Inner], withSchema)], [WARNING]],
    ['that says so', [scoped(View, [Db], withSchema).onDispose(() => {})], []],
  ])('%s is left alone', async (_, definitions, expected) => {
    const warned = warnings()
    const container = containerOf([single(Db, Database), ...definitions])
    const db = container.get(Db)
    for (let request = 0; request < 2; request++) await container.runInScope(() => void inject(View))
    expect([db.destroyed, warned()]).toEqual([0, expected])
    await container.stop()
    expect(db.destroyed).toBe(1)
  })

  const [kind, Given] = [defineScope('tenant'), provided('Given')]
  test.each([
    ['a value', Db, (db) => [value(Db, db)]],
    [
      "an outer scope's",
      Db,
      (db) => [
        scoped(Db, () => db)
          .in(kind)
          .onDispose(() => {}),
      ],
    ],
    ['provided', Given, () => []],
  ])('is left alone where that is %s', async (_, key, define) => {
    const [warned, db] = [warnings(), new Database()]
    const container = containerOf([...define(db), scoped(View, [key], withSchema)])
    const tenant = container.createScope({ kind, values: [provide(Given, db)] })
    await tenant.runInChild(() => void inject(View))
    expect([db.destroyed, warned()]).toEqual([0, [WARNING]])
  })

  test('that is a single is left alone by an unload, and disposed by a stop', async () => {
    const warned = warnings()
    const tenant = defineModule('tenant', [single(View, [Db], withSchema)])
    const container = containerOf([single(Db, Database), single(Inner, [Db], () => new Database()), tenant])
    const [view, copy] = [container.get(View), container.get(Inner)]
    await container.unloadModules([tenant])
    expect(view.destroyed).toBe(0)
    await container.stop()
    expect([view.destroyed, copy.destroyed, warned()]).toEqual([1, 1, [WARNING]])
  })
})

test.each([
  [
    'is constructed by its definition',
    scoped(
      View,
      class extends Database {
        constructor() {
          super()
        }
      },
      [Db],
    ),
  ],
  ['is made without the other', scoped(View, () => new Database())],
  [
    'inherits, but has a disposer of its own',
    scoped(View, [Db], (db) => {
      const own = new Database()
      return Object.create(db, {
        destroyed: { get: () => own.destroyed },
        [Symbol.dispose]: { value: () => own[Symbol.dispose]() },
      })
    }),
  ],
])('an instance that %s is no view', async (_, definition) => {
  const warned = warnings()
  const container = containerOf([single(Db, Database), definition])
  const db = container.get(Db)
  const instance = await container.runInScope(() => inject(View))
  expect([instance.destroyed, db.destroyed, warned()]).toEqual([1, 0, []])
})

test.each([
  ['directly', [single(View, [lazy(View)], () => new Database())]],
  ['through a factory', [single(View, [Inner], () => new Database()), factory(Inner, [lazy(View)], () => ({}))]],
])('a single that refers to itself %s is no view of itself', async (_, definitions) => {
  const [warned, feature] = [warnings(), defineModule('feature', definitions)]
  const container = containerOf([feature])
  const instance = container.get(View)
  await container.unloadModules([feature])
  expect([instance.destroyed, warned()]).toEqual([1, []])
})

test('an instance that shares only a base class with its dependency is no view', async () => {
  const warned = warnings()
  class Pool extends Database {}
  class Session extends Database {}
  const container = containerOf([single(Db, Pool), scoped(View, [Db], () => new Session())])
  const session = await container.runInScope(() => inject(View))
  expect([session.destroyed, container.get(Db).destroyed, warned()]).toEqual([1, 0, []])
})

test("an instance of another class that was handed its dependency's disposer may be a view", async () => {
  const [warned, dispose] = [warnings(), vi.fn()]
  class Pool {
    [Symbol.dispose] = dispose
  }
  class Facade {}
  const container = containerOf([single(Db, Pool), scoped(View, [Db], (db) => Object.assign(new Facade(), db))])
  await container.runInScope(() => void inject(View))
  expect([dispose.mock.calls, warned()]).toEqual([[], [WARNING]])
})
