import { currentScope, defineModule, inject, single, singleAsync, stopOnSignals, value } from 'ambit-di'
import { describe, expect, test, vi } from 'vitest'
import {
  containerOf,
  fakeClock,
  fault,
  forever,
  gate,
  journal,
  rejection,
  saying,
  tokens,
  watch,
} from '../../integration/support/probes.ts'

const { Server, Late, Tenant } = tokens()

async function running(...items) {
  const container = containerOf(items)
  await container.start()
  return container
}

describe('stop({ delay })', () => {
  test('fails health at once, and closes intake only after the delay', async () => {
    const pass = fakeClock()
    const { log, note } = journal()
    const container = await running(value(Server, {}).onStop(note('onStop')).onDispose(note('dispose')))
    container.stopSignal.addEventListener('abort', note('stopSignal'))
    const stop = watch(container.stop({ delay: 5000 }))
    expect(await container.health()).toEqual({ ok: false, state: 'stopping', checks: [] })
    await pass(4999)
    expect(log).toEqual([])
    await pass(1)
    expect([log, stop.state, vi.getTimerCount()]).toEqual([['stopSignal', 'onStop', 'dispose'], 'resolved', 0])
  })

  test('leaves work, building, start and changes of modules as they were, also a load under way', async () => {
    const pass = fakeClock()
    const { log, note } = journal()
    const connected = gate()
    const container = await running(single(Late, () => 'built').onStop(note('stop Late')))
    const slow = defineModule('slow', [singleAsync(Server, () => connected.passed).onStart(note('start Server'))])
    const tenant = defineModule('tenant', [value(Tenant, {}).onStart(note('start Tenant')).onStop(note('stop Tenant'))])
    const loading = container.loadModules([slow])
    await pass(0)
    const stop = container.stop({ delay: 5000 })
    await pass(4000)
    connected.open()
    await loading
    await container.start()
    await container.loadModules([tenant])
    await container.unloadModules([tenant])
    expect(await container.runInScope(() => inject(Late))).toBe('built')
    await pass(1000)
    await stop
    expect(log).toEqual(['start Server', 'start Tenant', 'stop Tenant', 'stop Late'])
  })

  test('counts the timeout from its end, and settles within delay + timeout + 2 * grace', async () => {
    const pass = fakeClock()
    const container = await running(value(Server, {}).onStop(forever).onDispose(forever))
    const scope = container.createScope()
    scope.waitUntil(forever())
    const { signal } = scope
    const stop = watch(container.stop({ delay: 5000, timeout: 1000, grace: 100 }))
    await pass(5999)
    expect(signal.aborted).toBe(false)
    await pass(1)
    expect(signal.aborted).toBe(true)
    await pass(200)
    expect(stop.result).toMatchObject({ code: 'SHUTDOWN_TIMEOUT' })
  })

  test('is joined by a second call, which does not shorten it', async () => {
    const pass = fakeClock()
    const container = await running()
    const stops = [watch(container.stop({ delay: 5000 })), watch(container.stop())]
    await pass(4999)
    expect([container.stopSignal.aborted, stops[1].state]).toEqual([false, 'pending'])
    await pass(1)
    expect(stops.map(({ state }) => state)).toEqual(['resolved', 'resolved'])
  })

  test('is skipped by a container that is new or starting', async () => {
    const [fresh, starting] = [containerOf(), containerOf()]
    const start = rejection(starting.start())
    await Promise.all([fresh.stop({ delay: 600_000 }), starting.stop({ delay: 600_000 })])
    expect([fresh.state, starting.state, (await start).code]).toEqual(['stopped', 'stopped', 'CONTAINER_STOPPED'])
  })
})

describe('stopSignal', () => {
  test('ends work that would hold the drain, and leaves it a success', async () => {
    const container = await running()
    const stream = container.runInScope(async ({ signal }) => {
      await new Promise((resolve) => container.stopSignal.addEventListener('abort', resolve))
      return signal.aborted
    })
    await container.stop()
    expect([await stream, container.stopSignal.reason.code]).toEqual([false, 'CONTAINER_STOPPED'])
  })

  test('has aborted when it is first read after a stop, or after a failed start', async () => {
    const [stopped, failed] = [containerOf(), containerOf([singleAsync(Server, () => Promise.reject(new Error('no')))])]
    await Promise.all([stopped.stop(), rejection(failed.start())])
    expect([stopped.stopSignal.aborted, failed.stopSignal.aborted]).toEqual([true, true])
  })

  test('takes a listener for each open stream with no warning, and calls none in the scope that asked for the stop', async () => {
    const warn = vi.spyOn(process, 'emitWarning')
    const container = await running()
    const seen = []
    for (let stream = 0; stream < 50; stream++) {
      container.stopSignal.addEventListener('abort', () => seen.push([currentScope(), container.state]))
    }
    await container.runInScope(() => container.stop())
    expect([seen, warn.mock.calls]).toEqual([Array.from({ length: 50 }, () => [undefined, 'stopping']), []])
    warn.mockRestore()
  })
})

test('a timeout of Infinity never passes, in start or in stop', async () => {
  const pass = fakeClock()
  const [connected, ended] = [gate(), gate()]
  const container = containerOf([singleAsync(Server, () => connected.passed)])
  const start = container.start({ timeout: Infinity })
  await pass(2 ** 33)
  connected.open()
  await start
  const work = container.runInScope(({ signal }) => ended.passed.then(() => signal.aborted))
  const stop = container.stop({ timeout: Infinity })
  await pass(2 ** 33)
  ended.open()
  await stop
  expect([await work, vi.getTimerCount()]).toEqual([false, 0])
})

test.each([-1, NaN, Infinity, '5000'])('stop refuses a delay of %j, and does not begin', async (delay) => {
  const container = await running()
  const { code, message } = await rejection(container.stop({ delay }))
  expect([code, message, container.state]).toEqual(['INVALID_ARGUMENT', saying('The delay of stop'), 'running'])
})

test.each([
  [{ delay: -1 }, ['The delay of stopOnSignals']],
  [{ signals: 'SIGTERM' }, ['signals option', 'an array']],
  [{ signals: ['SIGTERM', 'SIGKILL'] }, ['signals option', 'SIGKILL', 'no process can catch']],
  [{ signals: ['SIGSTOP'] }, ['signals option', 'SIGSTOP', 'no process can catch']],
  [{ signals: ['TERM'] }, ['signals option', '"TERM"', 'no signal']],
  [{ signals: [15] }, ['signals of stopOnSignals', 'a number']],
  [{ beforeExit: true }, ['beforeExit option', 'a function']],
])('stopOnSignals refuses %j, and listens for nothing', (options, words) => {
  const before = process.listenerCount('SIGTERM')
  const { code, message } = fault(() => stopOnSignals(containerOf(), options))
  expect([code, message, process.listenerCount('SIGTERM')]).toEqual(['INVALID_ARGUMENT', saying(...words), before])
})

test('stopOnSignals listens for the signals that its containers list, in place of the default two', () => {
  const count = () => ['SIGTERM', 'SIGINT', 'SIGHUP', 'uncaughtException'].map((name) => process.listenerCount(name))
  const before = count()
  const added = () => count().map((listeners, at) => listeners - before[at])
  const removeFirst = stopOnSignals(containerOf(), { signals: ['SIGHUP', 'SIGHUP'] })
  expect(added()).toEqual([0, 0, 1, 1])
  const removeSecond = stopOnSignals(containerOf(), { signals: ['SIGHUP', 'SIGTERM'] })
  expect(added()).toEqual([1, 0, 1, 1])
  removeSecond()
  expect(added()).toEqual([0, 0, 1, 1])
  removeFirst()
  expect(added()).toEqual([0, 0, 0, 0])
})
