import { inject, injectAsync, scoped, single, singleAsync } from 'ambit-di'
import { describe, expect, test, vi } from 'vitest'
import {
  asFault,
  containerOf,
  fakeClock,
  fault,
  forever,
  gate,
  idle,
  journal,
  rejection,
  saying,
  tokens,
  watch,
} from '../../integration/support/probes.ts'
import { services } from '../../integration/support/wirings.ts'

const { A, B, C, Missing } = tokens()
const failure = new Error('no route to host')
const fail = () => {
  throw failure
}

describe('a failed start', () => {
  test('on a faulty graph builds nothing, and lists the faults', async () => {
    const build = vi.fn()
    const container = containerOf([singleAsync(A, build), scoped(B, [Missing], build), single(C, [B], build)])
    const { code, cause, errors, message } = await rejection(container.start())
    expect([code, cause.code, errors.map((error) => error.code).sort()]).toEqual([
      'START_FAILED',
      'INVALID_GRAPH',
      ['CAPTIVE', 'NO_DEFINITION'],
    ])
    expect(message).toContain('Nothing defines Missing')
    expect([container.state, build.mock.calls]).toEqual(['stopped', []])
  })

  test.each([single, singleAsync])(
    'in a construction starts nothing, and disposes what it built, even what ends later',
    async (define) => {
      const { log, service } = services()
      const late = gate()
      const dispose = vi.fn()
      const container = containerOf([
        service(A),
        singleAsync(B, () => late.passed).onDispose(dispose),
        define(C, fail).createdAtStart(),
      ])
      const starts = [container.start(), container.start()].map(rejection)
      await idle()
      late.open('b')
      for (const error of await Promise.all(starts)) {
        expect(error).toMatchObject({
          code: 'START_FAILED',
          cause: failure,
          message: saying('C (single, app)', 'no route to host'),
        })
      }
      await container.stopped
      expect([container.state, log, dispose.mock.calls]).toEqual([
        'stopped',
        ['dispose A false'],
        [['b', { ok: false, error: failure }]],
      ])
      expect(fault(() => container.get(A)).code).toBe('CONTAINER_STOPPED')
      await container.stop()
    },
  )

  test.each([fail, async () => fail()])('in a hook stops only what had started', async (onStart) => {
    const { log, service } = services()
    const container = containerOf([service(A), service(B, [A], onStart), service(C, [B])])
    expect(await rejection(container.start())).toMatchObject({
      code: 'START_FAILED',
      cause: failure,
      message: saying('B (single, app)', 'no route to host'),
    })
    expect(log).toEqual(['start A', 'start B', 'stop A', 'dispose C false', 'dispose B false', 'dispose A false'])
  })

  test('is joined by a second call that comes while it is being undone', async () => {
    const disposal = gate()
    const container = containerOf([
      single(A, () => 1)
        .onStart(fail)
        .onDispose(() => disposal.passed),
    ])
    const first = rejection(container.start())
    await idle()
    const second = rejection(container.start())
    disposal.open()
    expect([(await first).code, (await second).code]).toEqual(['START_FAILED', 'START_FAILED'])
  })

  test('rejects to work that called it, without waiting for that work', async () => {
    const container = containerOf([singleAsync(A, fail)])
    expect((await rejection(container.runInScope(() => container.start()))).code).toBe('START_FAILED')
    await container.stopped
  })

  test('keeps its cause when the undoing fails too, which goes to onError', async () => {
    const onError = vi.fn()
    const container = containerOf(
      [
        single(A, () => 1)
          .onStart(fail)
          .onDispose(() => Promise.reject('stuck')),
      ],
      { onError },
    )
    expect((await rejection(container.start())).cause).toBe(failure)
    expect(onError.mock.calls).toMatchObject([[{ code: 'DISPOSE_FAILED', errors: ['stuck'] }]])
  })

  test('by a cycle that only injectAsync shows does not hang', async () => {
    const after = (key) => () => idle().then(() => injectAsync(key))
    const container = containerOf([singleAsync(A, after(B)), singleAsync(B, after(A))], { onError: () => {} })
    expect(await rejection(container.start())).toMatchObject({ code: 'START_FAILED', cause: { code: 'CYCLE' } })
  })

  test.each([
    [undefined, 60_000],
    [{ timeout: 500 }, 500],
  ])(
    'with the options %j times out after %i ms, names what is slow, and disposes it when it ends',
    async (options, timeout) => {
      const pass = fakeClock()
      const { log, note, service } = services()
      const late = gate()
      const container = containerOf(
        [
          service(A),
          singleAsync(B, [A], () => late.passed).onDispose(note('dispose B')),
          singleAsync(C, [B], note('build C')),
        ],
        { onError: () => {} },
      )
      const starting = watch(container.start(options))
      await pass(timeout - 1)
      expect([starting.state, container.state]).toEqual(['pending', 'starting'])
      await pass(1)
      expect(container.state).not.toBe('starting')
      await pass(4000)
      expect(asFault(starting.result)).toMatchObject({
        code: 'START_FAILED',
        message: saying(`${timeout} ms`, 'B (single, app)'),
      })
      expect([container.state, log, vi.getTimerCount()]).toEqual(['stopped', ['dispose A false'], 0])
      late.open()
      await idle()
      expect(log).toEqual(['dispose A false', 'dispose B'])
    },
  )

  test('by a hook that overruns names it, and stops it if it does start in the end', async () => {
    const pass = fakeClock()
    const { log, service } = services()
    const late = gate()
    const container = containerOf([service(A, [], () => late.passed), service(B, [A])], { onError: () => {} })
    const starting = watch(container.start({ timeout: 100 }))
    await pass(4100)
    expect(asFault(starting.result)).toMatchObject({
      code: 'START_FAILED',
      message: saying('100 ms', 'onStart', 'A (single, app)'),
    })
    late.open()
    await idle()
    expect(log.toSorted()).toEqual(['dispose A false', 'dispose B false', 'start A', 'stop A'])
  })

  test('is not held for ever by another construction that hangs', async () => {
    const pass = fakeClock()
    const container = containerOf([singleAsync(A, forever), singleAsync(B, fail)], { onError: () => {} })
    const starting = watch(container.start({ timeout: 100 }))
    await pass(24_000)
    expect(asFault(starting.result)).toMatchObject({ code: 'START_FAILED', cause: failure })
    expect(vi.getTimerCount()).toBe(0)
  })
})

// A start that has timed out, because A waits for `late`.
async function startWithout(late, ...items) {
  const pass = fakeClock()
  const { log, note } = journal()
  const container = containerOf([
    singleAsync(A, () => late.passed)
      .onStop(note('stop'))
      .onDispose(note('dispose')),
    ...items,
  ])
  watch(container.start({ timeout: 100 }))
  await pass(4100)
  return { log, container }
}

test('a single that is built after a failed start has ended is stopped, and then disposed', async () => {
  const late = gate()
  const { log, container } = await startWithout(late)
  expect(container.state).toBe('stopped')
  late.open()
  await idle()
  expect(log).toEqual(['stop', 'dispose'])
})

test('a start that fails on a fault of wiring has that fault’s path', async () => {
  const container = containerOf([single(A, () => inject(Missing)).createdAtStart()])
  expect(await rejection(container.start())).toMatchObject({
    code: 'START_FAILED',
    path: ['A', 'Missing'],
    message: saying('The container could not start, building A (single, app): Nothing defines Missing', 'is disposed'),
  })
})

test('a start that a constructor begins goes on without it, and reports its failure to onError', async () => {
  const onError = vi.fn()
  const container = containerOf([singleAsync(A, () => container.start()).createdAtStart(false), singleAsync(B, fail)], {
    onError,
  })
  await container.getAsync(A)
  await container.stopped
  await idle()
  expect(onError.mock.calls).toMatchObject([[{ code: 'START_FAILED', cause: failure }]])
})

test('a late single whose onStop throws is still disposed, and the error goes to onError', async () => {
  const pass = fakeClock()
  const [late, dispose, onError] = [gate(), vi.fn(), vi.fn()]
  const container = containerOf(
    [
      singleAsync(A, () => late.passed)
        .onStop(fail)
        .onDispose(dispose),
    ],
    { onError },
  )
  watch(container.start({ timeout: 100 }))
  await pass(4100)
  late.open('late')
  await idle()
  expect(dispose.mock.calls).toMatchObject([['late', { ok: false }]])
  expect(onError.mock.calls).toMatchObject([[{ code: 'DISPOSE_FAILED', errors: [failure] }]])
})

test('a single that is finished while the others are being disposed is stopped and disposed once', async () => {
  const late = gate()
  const opener = single(B, () => 1)
    .createdAtStart()
    .onDispose(() => (late.open(), idle()))
  const { log, container } = await startWithout(late, opener)
  await container.stopped
  await idle()
  expect(log).toEqual(['stop', 'dispose'])
})
