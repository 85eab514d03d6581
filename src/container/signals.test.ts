// What a signal does is tested on real processes, in integration/core.
import { stopOnSignals } from 'ambit-di'
import { expect, test } from 'vitest'
import { containerOf, idle } from '../../integration/support/probes.ts'

test('listens for as long as any container is watched, with one set of listeners', async () => {
  const count = () => ['SIGTERM', 'SIGINT', 'uncaughtException'].map((name) => process.listenerCount(name))
  const before = count()
  const added = () => count().map((listeners, at) => listeners - before[at])
  const [first, second] = [containerOf(), containerOf()]
  const remove = stopOnSignals(first)
  stopOnSignals(second)
  expect(added()).toEqual([1, 1, 1])
  remove()
  remove()
  expect(added()).toEqual([1, 1, 1])
  await second.stop()
  expect(added()).toEqual([0, 0, 0])
  stopOnSignals(second)
  await idle()
  expect([added(), first.state]).toEqual([[0, 0, 0], 'new'])
})
