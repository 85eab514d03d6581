import { EventEmitter } from 'node:events'
import { createContainer, defineModule, factory, inject, scoped, single, token, value } from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { listen } from '../../integration/support/probes.ts'

const failure = new Error('empty')
class Base {
  inherited() {
    return 'base'
  }
}
class Account extends Base {
  #balance = 5
  arrow = () => this.#balance
  get balance() {
    return this.#balance
  }
  add(amount) {
    this.#balance += amount
    return this
  }
  withdraw() {
    throw failure
  }
  async later(fail) {
    if (fail) throw failure
    return this.#balance
  }
}

const containerOf = (items, onError?) => createContainer({ modules: [defineModule('bank', items)], onError })
const calls = () => listen((event) => event.type === 'call' && event.phase === 'end')

describe.each([true, false])('with a listener: %s', (listening) => {
  test('a monitored instance keeps its private fields, class, results and errors', async () => {
    if (listening) calls()
    const account = containerOf([factory(Account).monitor()]).get(Account)
    expect(account).toBeInstanceOf(Account)
    expect(account.constructor).toBe(Account)
    expect(Object.keys(account)).toEqual(['arrow'])
    expect([account.add.name, account.add.length]).toEqual(['add', 1])
    expect(account.add(2)).toBe(account)
    expect([account.balance, account.arrow(), await account.later(false)]).toEqual([7, 7, 7])
    expect(() => account.withdraw()).toThrow(failure)
    await expect(account.later(true)).rejects.toBe(failure)
  })
})

test('publishes every method, inherited ones and fields too, with how it ended', async () => {
  const account = containerOf([single(Account).monitor()]).get(Account)
  const events = calls()
  account.inherited()
  account.arrow()
  expect(() => account.withdraw()).toThrow()
  const pending = account.later(true).catch(() => {})
  expect(events).toHaveLength(3)
  await pending
  expect(events.map(({ key, method, ok, error }) => [key, method, ok, error])).toEqual([
    ['Account', 'inherited', true, undefined],
    ['Account', 'arrow', true, undefined],
    ['Account', 'withdraw', false, failure],
    ['Account', 'later', false, failure],
  ])
})

test("publishes only the named methods, with the caller's scope", async () => {
  const container = containerOf([single(Account).monitor('add')])
  const events = calls()
  const scope = container.createScope()
  scope.run(() => inject(Account).add(1).inherited())
  containerOf([])
    .createScope()
    .run(() => container.get(Account).add(1))
  expect(events.map((event) => [event.method, event.scope])).toEqual([
    ['add', scope],
    ['add', undefined],
  ])
})

test('leaves other instances of the class alone', () => {
  containerOf([single(Account).monitor()]).get(Account)
  const events = calls()
  new Account().add(1)
  expect(events).toEqual([])
})

test('wraps an instance that is handed out twice once', () => {
  const shared = new Account()
  const container = containerOf([factory(Account, () => shared).monitor()])
  const events = calls()
  container.get(Account)
  container.get(Account).add(1)
  expect(events).toHaveLength(1)
})

test('monitors a value, and returns a promise with members of its own unchanged', () => {
  const Client = token<any>('Client')
  const request = Object.assign(Promise.resolve(1), { cancel() {} })
  const client = containerOf([value(Client, { send: () => request }).monitor()]).get(Client)
  const events = calls()
  expect(client.send()).toBe(request)
  expect(events).toHaveLength(1)
})

test('keeps an emitter working', () => {
  const emitter = containerOf([scoped(EventEmitter).monitor()])
    .createScope()
    .get(EventEmitter)
  const heard: unknown[] = []
  calls()
  emitter.once('x', (value) => heard.push(value)).emit('x', 1)
  emitter.emit('x', 2)
  expect(heard).toEqual([1])
})

test('reports a missing method and a frozen instance, and still gives the instance', () => {
  const errors: any[] = []
  const [Frozen, Count] = [token<Account>('Frozen'), token<number>('Count')]
  const container = containerOf(
    [
      single(Account).monitor('nope' as any, 'add'),
      single(Frozen, () => Object.freeze(new Account()) as Account).monitor(),
      single(Count, () => 1).monitor(),
    ],
    (error) => errors.push(error),
  )
  const events = calls()
  expect([container.get(Account).add(1).balance, container.get(Frozen).add(1).balance, container.get(Count)]).toEqual([
    6, 6, 1,
  ])
  expect(events).toHaveLength(1)
  expect(errors.map(({ message }) => message)).toEqual([
    expect.stringMatching(/"nope" of Account.*no such method/),
    expect.stringMatching(/of Frozen.*frozen/),
  ])
})

test('reports an instance that hides its members, and still gives and disposes it', async () => {
  const [errors, disposed, Hidden] = [[] as any[], [] as unknown[], token<Account>('Hidden')]
  const hidden = new Proxy(new Account(), { ownKeys: () => JSON.parse('{') })
  const definition = single(Hidden, () => hidden).onDispose((instance) => void disposed.push(instance))
  const container = containerOf([definition.monitor()], (error) => errors.push(error))
  expect(container.get(Hidden) === hidden).toBe(true)
  await container.stop()
  expect(disposed).toHaveLength(1)
  expect(errors.map(({ message }) => message)).toEqual([expect.stringMatching(/Hidden.*hides its members/)])
})
