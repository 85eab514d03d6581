import {
  currentScope,
  defineScope,
  factory,
  factoryAsync,
  getContainer,
  inject,
  injectAsync,
  provide,
  provided,
  scoped,
  single,
  value,
} from 'ambit-di'
import { describe, expect, test } from 'vitest'
import {
  containerOf,
  fault,
  idle,
  journal,
  rejection,
  saying,
  thrown,
  tokens,
} from '../../integration/support/probes.ts'
import { disposals, owners, same } from '../../integration/support/wirings.ts'

const { A, B, C, D } = tokens()
const Given = provided('Given')

describe.each(owners)('%s', (_, { define, defineAsync, ownerOf, end, use }) => {
  test('disposes what it built, and the factory instances built for that, in the reverse order of creation', async () => {
    const { log, part } = journal()
    const items = [
      define(D, part('D')),
      define(A, [B], part('A')),
      factory(B, () => (inject(C), part('B')())),
      define(C, part('C')),
    ]
    await use([...items, define(tokens().Unused, part('Unused'))], A, D)
    expect(log).toEqual(disposals('DABC'))
  })

  test('disposes async instances in the reverse order of their ends', async () => {
    const { log, part } = journal()
    await use(
      [
        define(A, [B, C], part('A')),
        defineAsync(B, () => injectAsync(D).then(idle).then(part('B'))),
        factoryAsync(C, part('C')),
        defineAsync(D, () => idle().then(part('D'))),
      ],
      A,
    )
    expect(log).toEqual(disposals('ABDC'))
  })

  test('disposes one at a time', async () => {
    const { log, note } = journal()
    const slowly = (name) => () => (log.push(name), idle().then(note(`${name} done`)))
    await use(
      [
        define(A, [B], () => ({ [Symbol.asyncDispose]: slowly('A') })),
        define(B, [C], () => 2).onDispose(slowly('B')),
        define(C, () => 3).onDispose(note('C')),
      ],
      A,
    )
    expect(log).toEqual(['A', 'A done', 'B', 'B done', 'C'])
  })

  test('prefers onDispose to asyncDispose, and that to dispose, and calls a symbol as a method', async () => {
    const log = []
    class Sync {
      [Symbol.dispose](...args) {
        log.push(['sync', this.constructor.name, ...args])
      }
    }
    class Both extends Sync {
      async [Symbol.asyncDispose](...args) {
        log.push(['async', this.constructor.name, ...args])
      }
    }
    const callable = () => Object.assign(() => {}, { [Symbol.dispose]: () => log.push('function') })
    await use(
      [define(Sync), define(Both), define(A, Both).onDispose(() => log.push('hook')), define(B, callable)],
      Sync,
      Both,
      A,
      B,
    )
    expect(log).toEqual(['function', 'hook', ['async', 'Both'], ['sync', 'Sync']])
  })

  test('runs both of two onDispose hooks, and loses the error of neither', async () => {
    const definition = define(A, () => 1)
      .onDispose(() => Promise.reject(new Error('flush failed')))
      .onDispose(() => Promise.reject(new Error('close failed')))
    expect(await rejection(use([definition], A))).toMatchObject({
      code: 'DISPOSE_FAILED',
      message: saying('flush failed', 'close failed'),
    })
  })

  test('disposes one instance once under three keys, or under definitions that pass it on', async () => {
    const { log, part } = journal()
    await use([define(A, part('A')).bind(B).bind(C)], A, B, C)
    await use(
      [define(A, part('B')), define(B, [A], same), factory(C, [A], same), defineAsync(D, [C, C], async (c) => c)],
      B,
      D,
    )
    expect(log).toEqual(disposals('AB'))
  })

  test('disposes an instance that is passed on after the dependents of its first definition', async () => {
    const { log, part } = journal()
    await use([define(A, part('A')), define(B, [A], part('B')), define(C, [A], same)], B, C)
    expect(log).toEqual(disposals('BA'))
  })

  test('does not use the symbol of an instance that is passed on, when its first definition has a hook', async () => {
    const { log, note, part } = journal()
    await use([define(A, part('A')).onDispose(note('hook')), define(B, [A], same)], B)
    expect(log).toEqual(['hook'])
  })

  test('does not dispose a value through its symbols, even if a definition passes it on', async () => {
    const { log, part } = journal()
    await use([value(A, part('A')()), define(B, [A], same), factory(C, [A], same), define(D, [C], () => 1)], A, B, D)
    expect(log).toEqual([])
  })

  test('runs every disposer when some throw, and lists their errors', async () => {
    const { log, part } = journal()
    const [sync, async] = [new Error('sync trouble'), new Error('async trouble')]
    const throwing = () => ({
      [Symbol.dispose]() {
        throw sync
      },
    })
    const items = [
      define(A, part('A')),
      define(B, throwing),
      define(C, () => 1).onDispose(() => Promise.reject(async)),
      define(D, part('D')),
    ]
    expect(await rejection(use(items, A, B, C, D))).toMatchObject({
      code: 'DISPOSE_FAILED',
      errors: [async, sync],
      message: saying('C (', 'async trouble', 'B (', 'sync trouble'),
    })
    expect(log).toEqual(disposals('DA'))
  })

  test('disposes what was built for a construction that then failed', async () => {
    const { log, part } = journal()
    const owner = ownerOf(
      define(A, [B, C], () => inject(D)),
      factory(B, part('B')),
      define(C, part('C')),
    )
    expect(fault(() => owner.get(A)).code).toBe('NO_DEFINITION')
    await end(owner)
    expect(log).toEqual(disposals('CB'))
  })

  test('lets a disposer inject what is built and not yet disposed, and nothing else', async () => {
    let seen
    const look = async () => {
      await idle()
      seen = [
        (currentScope() ?? getContainer()) === owner,
        inject(B),
        await injectAsync(B),
        thrown(() => inject(C)).code,
        thrown(() => inject(D)).code,
      ]
    }
    const owner = ownerOf(
      define(A, () => 1).onDispose(look),
      define(B, () => 'b').onDispose(same),
      define(C, () => 'c').onDispose(same),
      define(D, () => 'd'),
    )
    for (const key of [B, A, C]) owner.get(key)
    await containerOf().runInScope(() => end(owner))
    const refusal = define === single ? 'CONTAINER_STOPPED' : 'SCOPE_CLOSED'
    expect(seen).toEqual([true, 'b', 'b', refusal, refusal])
  })
})

test('a scope’s disposer reads its provided values and its parents’ instances, and can build a single', async () => {
  const Tenant = defineScope('tenant')
  const seen = []
  const items = [
    scoped(A, () => 1).onDispose(() => seen.push(inject(Given), inject(B), inject(C))),
    scoped(B, () => 'b').in(Tenant),
    single(C, () => 'c'),
  ]
  const tenant = containerOf(items).createScope({ kind: Tenant })
  tenant.get(B)
  tenant.createChild({ values: [provide(Given, 'given')] }).get(A)
  await tenant.close()
  expect(seen).toEqual(['given', 'b', 'c'])
})

test('one disposer cannot change the outcome that another gets', async () => {
  const seen = []
  const meddle = (_, outcome) => (seen.push(outcome.ok), Reflect.set(outcome, 'ok', false))
  const container = containerOf([scoped(A, () => 1).onDispose(meddle)])
  for (let turn = 0; turn < 2; turn++) await container.runInScope(() => inject(A))
  expect(seen).toEqual([true, true])
})
