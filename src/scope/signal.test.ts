import { getEventListeners } from 'node:events'
import { currentScope, scoped } from 'ambit-di'
import { expect, test, vi } from 'vitest'
import { containerOf, idle, tokens } from '../../integration/support/probes.ts'

test.each(['before', 'after'])('a signal first read %s the abort follows the option and every parent', (when) => {
  const controller = new AbortController()
  const container = containerOf()
  const outer = container.createScope()
  const scope = outer.createChild({ signal: controller.signal })
  const inner = scope.createChild().createChild({ signal: new AbortController().signal })
  const scopes = [inner, scope, outer, outer.createChild(), container.createScope()]
  const heard = vi.fn()
  if (when === 'before') for (const { signal } of scopes) signal.addEventListener('abort', heard)
  controller.abort('left')
  expect(scopes.map(({ signal }) => signal.reason)).toEqual(['left', 'left', undefined, undefined, undefined])
  expect(heard).toHaveBeenCalledTimes(when === 'before' ? 2 : 0)
  expect(scope.createChild().signal.reason).toBe('left')
})

test('a scope has one signal, which keeps its first reason', () => {
  const [outer, inner] = [new AbortController(), new AbortController()]
  const scope = containerOf().createScope({ signal: outer.signal }).createChild({ signal: inner.signal })
  const { signal } = scope
  inner.abort('first')
  outer.abort('second')
  expect([scope.signal === signal, signal.reason]).toEqual([true, 'first'])
})

test('aborting closes nothing, and work that ends well still completes', async () => {
  const { A } = tokens()
  const commit = vi.fn()
  const work = async (scope) => (await idle(), [scope.signal.reason, scope.closed, scope.get(A)])
  const container = containerOf([scoped(A, () => 1).onComplete(commit)])
  expect(await container.runInScope(work, { signal: AbortSignal.abort('early') })).toEqual(['early', false, 1])
  expect(commit).toHaveBeenCalledTimes(1)
})

test('neither a close nor a clean stop aborts a signal', async () => {
  const container = containerOf()
  const signals = [await container.runInScope((scope) => scope.signal), container.createScope().signal]
  await container.stop()
  expect(signals.map((signal) => signal.aborted)).toEqual([false, false])
})

test('closed scopes leave no listener on a signal that outlives them', async () => {
  const { signal } = new AbortController()
  const parent = containerOf().createScope()
  await parent.runInChild((scope) => scope.signal, { signal })
  const closed = await parent.runInChild((scope) => scope, { signal })
  expect(closed.signal.aborted).toBe(false)
  expect([getEventListeners(signal, 'abort'), getEventListeners(parent.signal, 'abort')]).toEqual([[], []])
})

test('many open scopes can follow one signal without a warning', async () => {
  const warned = vi.fn()
  process.on('warning', warned)
  const controller = new AbortController()
  const container = containerOf()
  const signals = Array.from({ length: 50 }, () => container.createScope({ signal: controller.signal }).signal)
  await idle()
  process.off('warning', warned)
  controller.abort()
  expect(signals.filter((signal) => signal.aborted)).toHaveLength(50)
  expect(warned).not.toHaveBeenCalled()
})

test('each signal’s listeners run in their own scope, whoever aborts', async () => {
  const controller = new AbortController()
  const container = containerOf()
  const parent = container.createScope({ id: 'parent', signal: controller.signal })
  const seen = []
  for (const { signal } of [parent, parent.createChild({ id: 'child' })])
    signal.addEventListener('abort', () => seen.push(currentScope().id))
  await container.runInScope(() => controller.abort(), { id: 'other' })
  expect(seen).toEqual(['parent', 'child'])
})

test('a scope still follows a signal after another that followed it has closed', async () => {
  const controller = new AbortController()
  const container = containerOf()
  const [closed, open] = [1, 2].map(() => container.createScope({ signal: controller.signal }))
  const signals = [closed.signal, open.signal]
  await closed.close()
  controller.abort()
  expect(signals.map(({ aborted }) => aborted)).toEqual([false, true])
})
