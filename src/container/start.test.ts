import {
  currentScope,
  defineModule,
  factory,
  getContainer,
  inject,
  injectAsync,
  lazy,
  scoped,
  single,
  singleAsync,
  value,
} from 'ambit-di'
import { describe, expect, test, vi } from 'vitest'
import { containerOf, gate, idle, journal, rejection, saying, tokens, watch } from '../../integration/support/probes.ts'
import { services } from '../../integration/support/wirings.ts'

const { A, B, C, D } = tokens()

test('the state goes from new to stopped, and stopped resolves at the last', async () => {
  const states = []
  const look = () => void states.push(container.state)
  const container = containerOf([single(A, look).onStart(look).onStop(look).onDispose(look)])
  const stopped = watch(container.stopped.then(look))
  look()
  await container.start()
  await idle()
  look()
  expect(stopped.state).toBe('pending')
  await container.stop()
  await idle()
  expect(states).toEqual(['new', 'starting', 'starting', 'running', 'stopping', 'stopping', 'stopped'])
})

test('start builds the eager singles and no others', async () => {
  const { log, note } = journal()
  const define = (verb, name) => verb(tokens()[name], note(name))
  await containerOf([
    define(single, 'plain'),
    define(single, 'with onStop').onStop(() => {}),
    define(single, 'eager').createdAtStart(),
    define(single, 'with onStart').onStart(() => {}),
    define(single, 'with onStart, opted out')
      .onStart(() => {})
      .createdAtStart(false),
    define(singleAsync, 'async'),
    define(singleAsync, 'async, opted out').createdAtStart(false),
    defineModule(
      'eager',
      [
        define(single, 'by module'),
        define(single, 'opted out').createdAtStart(false),
        define(scoped, 'scoped'),
        define(factory, 'factory'),
        defineModule('inner', [define(single, 'by outer module')]),
      ],
      { createdAtStart: true },
    ),
    defineModule('idle', [define(singleAsync, 'async, by module'), define(single, 'opted in').createdAtStart()], {
      createdAtStart: false,
    }),
  ]).start()
  expect(log.sort()).toEqual([
    'async',
    'by module',
    'by outer module',
    'eager',
    'opted in',
    'with onStart',
    'with onStart, opted out',
  ])
})

test('independent singles are built concurrently, all before any onStart, and can then be injected', async () => {
  const { log, note, service } = services()
  const ready = gate()
  const container = containerOf([
    service(C),
    singleAsync(A, () => (note('A')(), ready.passed)),
    singleAsync(B, () => (note('B')(), ready.passed)),
  ])
  const starting = container.start()
  await idle()
  expect(log).toEqual(['A', 'B'])
  ready.open('ready')
  await starting
  expect([log, container.get(A)]).toEqual([['A', 'B', 'start C'], 'ready'])
})

test('an eager single can be a thenable, or one that was built before the start', async () => {
  const [then, started] = [vi.fn(), []]
  const container = containerOf([
    single(A, () => ({ then })).onStart((a) => void started.push(a)),
    single(B, () => ({})).onStart((b) => void started.push(b)),
  ])
  const early = container.get(B)
  await container.start()
  expect([started.length, started.includes(early), then.mock.calls]).toEqual([2, true, []])
})

test.each([
  ['listed', [B], () => 1],
  ['injected', [], () => inject(B)],
  ['lazy', [lazy(B)], () => 1],
])(
  'a %s dependency has started before its dependent begins to, and stops after it has stopped',
  async (_, list, build) => {
    const { log, note } = journal()
    const slowly = (line) => () => (log.push(line), idle().then(note(`${line} done`)))
    const container = containerOf([
      single(A, [C], () => 1)
        .onStart(slowly('start A'))
        .onStop(slowly('stop A')),
      single(C, list, build),
      single(B, () => 1)
        .onStart(slowly('start B'))
        .onStop(slowly('stop B')),
    ])
    await container.start()
    expect(log.splice(0)).toEqual(['start B', 'start B done', 'start A', 'start A done'])
    await container.stop()
    expect(log).toEqual(['stop A', 'stop A done', 'stop B', 'stop B done'])
  },
)

test('hooks run with their container current and no scope, whoever calls', async () => {
  const seen = []
  const look = async () => (await idle(), seen.push([getContainer() === container, currentScope(), inject(B)]))
  const container = containerOf([
    single(A, () => 1)
      .onStart(look)
      .onStop(look),
    value(B, 'b'),
  ])
  container.onStop(look)
  await container.createScope().run(() => container.start())
  await containerOf().runInScope(() => container.stop())
  expect(seen).toEqual([1, 2, 3].map(() => [true, undefined, 'b']))
})

test('a second start joins the first, and one after the stop is refused', async () => {
  const ready = gate()
  const { log, service } = services()
  const container = containerOf([service(A, [], () => ready.passed)])
  const starts = [container.start(), container.start()].map(watch)
  await idle()
  expect(starts).toEqual([{ state: 'pending' }, { state: 'pending' }])
  ready.open()
  await container.start()
  await container.start()
  await container.stop()
  expect(await rejection(container.start())).toMatchObject({
    code: 'CONTAINER_STOPPED',
    message: saying('make a new container'),
  })
  expect([log, container.state]).toEqual([['start A', 'stop A', 'dispose A true'], 'stopped'])
})

test('start does not wait for itself from a construction or a hook', async () => {
  const again = async () => (await idle(), getContainer().start())
  const container = containerOf([singleAsync(A, again).onStart(again)])
  await container.start()
  expect(container.state).toBe('running')
})

test('start does not wait for itself from work that one of its hooks awaits', async () => {
  const container = containerOf([single(A, () => 1).onStart(() => container.runInScope(() => container.start()))])
  await container.start()
  expect(container.state).toBe('running')
})

describe('a stop during the start', () => {
  test('lets constructions under way end, begins nothing more, and disposes what was built', async () => {
    const { log, note, service } = services()
    const ready = gate()
    const slow = singleAsync(B, [A], () => ready.passed).onDispose((_, { ok }) => log.push(`dispose B ${ok}`))
    const container = containerOf([
      service(A),
      slow,
      singleAsync(C, [B], note('build C')),
      single(D, [B], note('build D')).createdAtStart(),
    ])
    const starting = rejection(container.start())
    await idle()
    const stopping = watch(container.stop())
    await idle()
    expect([stopping.state, container.state, log]).toEqual(['pending', 'stopping', []])
    ready.open()
    expect((await starting).code).toBe('CONTAINER_STOPPED')
    await container.stopped
    await idle()
    expect([stopping.state, log]).toEqual(['resolved', ['dispose B true', 'dispose A true']])
  })

  test('waits for the onStart under way, stops it, and starts no other', async () => {
    const { log, service } = services()
    const ready = gate()
    const container = containerOf([service(A), service(B, [A], () => ready.passed), service(C, [B])])
    const starting = rejection(container.start())
    await idle()
    const stopping = container.stop()
    await idle()
    expect(log.splice(0)).toEqual(['start A', 'start B'])
    ready.open()
    await stopping
    expect((await starting).code).toBe('CONTAINER_STOPPED')
    expect(log).toEqual(['stop B', 'stop A', 'dispose C true', 'dispose B true', 'dispose A true'])
  })

  test('still builds what running work is waiting for', async () => {
    const ready = gate()
    const container = containerOf([singleAsync(A, () => ready.passed), singleAsync(B, [A], () => 'b')])
    const starting = rejection(container.start())
    await idle()
    const run = container.runInScope(() => injectAsync(B))
    const stopping = container.stop()
    ready.open()
    expect([await run, (await starting).code, await stopping]).toEqual(['b', 'CONTAINER_STOPPED', undefined])
  })

  test('in any tick leaves nothing started, and nothing undisposed', async () => {
    const endings = new Set()
    for (let ticks = 0; ticks < 60; ticks++) {
      const { log, note, service } = services()
      const container = containerOf([singleAsync(A, note('build A')).onDispose(note('dispose A')), service(B, [A])])
      const starting = container.start().catch((error) => expect(error.code).toBe('CONTAINER_STOPPED'))
      for (let tick = 0; tick < ticks; tick++) await Promise.resolve()
      log.push('|')
      await Promise.all([container.stop(), starting])
      endings.add(`${log.join()} ${container.state}`)
    }
    expect([...endings]).toEqual([
      '| stopped',
      'build A,|,dispose A stopped',
      'build A,|,dispose B true,dispose A stopped',
      'build A,start B,|,stop B,dispose B true,dispose A stopped',
    ])
  })

  test('in the same tick starts nothing', async () => {
    const { log, service } = services()
    const container = containerOf([service(A)])
    const [{ code }] = await Promise.all([rejection(container.start()), container.stop()])
    expect([code, container.state, log.includes('start A')]).toEqual(['CONTAINER_STOPPED', 'stopped', false])
  })

  test('from an onStart hook does not wait for itself', async () => {
    const { log, service } = services()
    const container = containerOf([service(A, [], () => container.stop()), service(B, [A])])
    expect((await rejection(container.start())).code).toBe('CONTAINER_STOPPED')
    await container.stopped
    expect(log).toEqual(['start A', 'stop A', 'dispose B true', 'dispose A true'])
  })
})

test('a value is started and stopped like any single, and hooks that are given twice both run', async () => {
  const { log } = journal()
  const note = (line) => (instance) => idle().then(() => log.push(`${line} ${instance}`))
  const container = containerOf([
    value(A, 'a').onStart(note('start')).onStart(note('announce')).onStop(note('stop')).onStop(note('stop')),
  ])
  await container.start()
  await container.stop()
  expect(log).toEqual(['start a', 'announce a', 'stop a', 'stop a'])
})
