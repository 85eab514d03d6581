import { AsyncLocalStorage } from 'node:async_hooks'
import { currentScope, injectAsync, scoped, scopedAsync, singleAsync } from 'ambit-di'
import { expect, test } from 'vitest'
import { containerOf, gate, idle, tokens } from '../../integration/support/probes.ts'

const { Slow, Middle, First, Second } = tokens()
const other = new AsyncLocalStorage()

test.each([singleAsync, scopedAsync])(
  "a dependent is built in its own caller's context of another library",
  async (define) => {
    const slow = gate()
    const container = containerOf([
      define(Slow, () => slow.passed),
      scoped(Middle, [Slow], () => other.getStore()),
      scoped(First, [Middle], (middle) => [middle, other.getStore()]),
      scoped(Second, [Slow, Middle], () => other.getStore()),
    ])
    const scope = container.createScope()
    const both = [other.run('first', () => scope.getAsync(First)), other.run('second', () => scope.getAsync(Second))]
    other.run('neither', slow.open, {})
    expect(await Promise.all(both)).toEqual([['first', 'first'], 'second'])
  },
)

test('what a dependent starts sees its scope, whoever asked for it', async () => {
  const container = containerOf([
    scopedAsync(Slow, idle),
    scoped(First, [Slow], () => ({ later: idle().then(currentScope) })),
  ])
  const [asked, current] = [container.createScope(), container.createScope()]
  const [foreign, own] = await current.run(() => Promise.all([asked.getAsync(First), injectAsync(First)]))
  expect([(await foreign.later) === asked, (await own.later) === current]).toEqual([true, true])
})
