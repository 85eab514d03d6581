import { inject, scoped, single } from 'ambit-di'
import { describe, expect, test, vi } from 'vitest'
import { containerOf, gate, idle, journal, rejection, saying, tokens } from '../../integration/support/probes.ts'
import { one } from '../../integration/support/wirings.ts'

const { A, B, C, D } = tokens()

describe('intake', () => {
  test('independent hooks run together, each with a signal as its last argument', async () => {
    const hold = gate()
    const hook = vi.fn(() => hold.passed)
    const container = containerOf([
      single(A, [C], () => 'a').onStop(hook),
      single(B, [C], () => 'b').onStop(hook),
      single(C, one),
    ])
    container.get(A)
    container.get(B)
    container.onStop(hook)
    const stopping = container.stop()
    await idle()
    const signal = expect.any(AbortSignal)
    expect(hook.mock.calls).toEqual(expect.arrayContaining([['a', signal], ['b', signal], [signal]]))
    hold.open()
    await stopping
    expect(hook.mock.calls.map((args) => args.at(-1).aborted)).toEqual([false, false, false])
  })

  test('a dependency’s hook waits for those of all its dependents, and for no other', async () => {
    const { log, note } = journal()
    const holds = [gate(), gate(), gate()]
    const holding = (key, list, at) =>
      single(key, list, one)
        .createdAtStart()
        .onStop(() => holds[at].passed)
    const container = containerOf([
      holding(A, [D], 0),
      holding(B, [D], 1),
      holding(C, [], 2),
      single(D, one).onStop(note('D')),
    ])
    await container.start()
    const stopping = container.stop()
    holds[0].open()
    await idle()
    expect(log).toEqual([])
    holds[1].open()
    await idle()
    expect(log).toEqual(['D'])
    holds[2].open()
    await stopping
  })

  test('a hook runs only if its single was built and, where it has an onStart, started', async () => {
    const { log, note } = journal()
    const container = containerOf([
      single(A, one).onStop(note('built')),
      single(B, one).onStop(note('not built')),
      single(C, one).onStart(one).onStop(note('not started')),
    ])
    container.get(A)
    container.get(C)
    await container.stop()
    expect(log).toEqual(['built'])
  })

  test('a single that is first built during the drain is stopped before it is disposed', async () => {
    const { log, note } = journal()
    const container = containerOf([single(A, one).onStop(note('stop')).onDispose(note('dispose'))])
    await Promise.all([container.runInScope(() => idle().then(() => inject(A))), container.stop()])
    expect(log).toEqual(['stop', 'dispose'])
  })

  test('container.onStop returns a remover for that one addition', async () => {
    const hook = vi.fn()
    const container = containerOf()
    const remove = container.onStop(hook)
    container.onStop(hook)
    remove()
    remove()
    await container.stop()
    expect(hook).toHaveBeenCalledTimes(1)
  })

  test('a hook that is added during the stop still runs', async () => {
    const hook = vi.fn()
    const container = containerOf()
    await Promise.all([container.runInScope(() => idle().then(() => container.onStop(hook))), container.stop()])
    expect(hook).toHaveBeenCalledTimes(1)
  })

  test('a hook that throws keeps nothing else from running, and every error is listed', async () => {
    const { log, note } = journal()
    const fail = (text) => () => {
      throw new Error(text)
    }
    const container = containerOf([
      single(A, [B], one).onStop(fail('intake')),
      single(B, one).onStop(note('stop B')).onDispose(fail('single')),
      scoped(C, [A], one).onDispose(fail('scoped')),
    ])
    container.createScope().get(C)
    const { code, errors, message } = await rejection(container.stop())
    expect([code, errors.map((error) => error.message)]).toEqual(['DISPOSE_FAILED', ['intake', 'scoped', 'single']])
    expect(message).toEqual(saying('onStop', 'A (single, app)', 'intake', 'C (scoped, app)', 'B (single, app)'))
    await container.stopped
    expect([log, container.state]).toEqual([['stop B'], 'stopped'])
  })
})
