import { all, factory, inject, injectAsync, lazy, optional, scoped, single, singleAsync, value } from 'ambit-di'
import { beforeEach, describe, expect, test } from 'vitest'
import {
  emptyLogs,
  log,
  logged,
  moduleOf,
  note,
  reported,
  served,
  started,
} from '../../integration/support/live-modules.ts'
import { fault, gate, tokens } from '../../integration/support/probes.ts'

beforeEach(emptyLogs)

const { A, B, C } = tokens()
const tick = () => new Promise(setImmediate)

describe('unloadModules', () => {
  test('stops its singles, lets running work end, and then disposes them', async () => {
    const feature = moduleOf(served(A), served(B, [A]), logged(C))
    const container = await started(feature)
    const slow = gate()
    const work = container.runInScope(async () => {
      await slow.passed
      log.push(`work has ${inject(B).name} and ${inject(C).name}`)
    })
    log.length = 0
    const unloading = container.unloadModules([feature])
    await tick()
    expect(log.splice(0)).toEqual(['stop B', 'stop A'])
    await expect(container.runInScope(() => inject(B))).rejects.toMatchObject({ code: 'NO_DEFINITION' })
    slow.open()
    await Promise.all([work, unloading])
    await container.stop()
    expect(log).toEqual(['+C', 'work has B and C', '-C', '-B', '-A'])
  })

  test('does not wait for work that began after it', async () => {
    const feature = moduleOf(logged(A).createdAtStart())
    const container = await started(feature)
    const [early, late] = [gate(), gate()]
    void container.runInScope(() => early.passed)
    const unloading = container.unloadModules([feature])
    await tick()
    void container.runInScope(() => late.passed)
    early.open()
    await unloading
    expect(log).toEqual(['+A', '-A'])
  })

  test('from work, returns at once and disposes after that work', async () => {
    const feature = moduleOf(logged(A))
    const container = await started(feature, moduleOf(scoped(B, () => inject(A)).onDispose(note('-B'))))
    await container.runInScope(async () => {
      inject(B)
      await container.unloadModules([feature])
      log.push('work ends')
    })
    await tick()
    expect(log).toEqual(['+A', 'work ends', '-B', '-A'])
  })

  test('does not deadlock with a job that its onStop waits for', async () => {
    const jobDone = gate()
    const feature = moduleOf(
      logged(A)
        .createdAtStart()
        .onStop(() => jobDone.passed),
    )
    const container = await started(feature)
    await container.runInScope(() => container.unloadModules([feature])).then(jobDone.open)
    await tick()
    expect(log).toEqual(['+A', '-A'])
  })

  test('refuses what another definition lists, overrides or holds', async () => {
    const feature = moduleOf(served(A))
    for (const user of [
      scoped(B, [A], () => 1),
      scoped(B, [lazy(A)], () => 1),
      logged(B, [optional(A)]).createdAtStart(),
      single(B, () => inject(A)).createdAtStart(),
      value(A, 1).override(),
    ]) {
      const container = await started(feature, moduleOf(user))
      await expect(container.unloadModules([feature])).rejects.toMatchObject({
        code: 'IN_USE',
        message: expect.stringMatching(/\bA\b/),
      })
      expect(container.get(A)).toBeDefined()
    }
    expect(log).not.toContain('stop A')
  })

  test("refuses what a long-lived scope's instance holds, until that closes", async () => {
    const feature = moduleOf(logged(A))
    const container = await started(feature, moduleOf(scoped(B, [all(A)], () => 1)))
    const tenant = container.createScope()
    tenant.get(B)
    await expect(container.unloadModules([feature])).rejects.toMatchObject({ code: 'IN_USE', path: ['B', 'A'] })
    await tenant.close()
    await container.unloadModules([feature])
    expect(log).toEqual(['+A', '-A'])
  })

  test.each([
    ['a single', logged(A)],
    ['a scoped', scoped(A, () => log.push('+A')).onDispose(note('-A'))],
  ])('refuses %s that is held by what a factory has left with a long-lived scope', async (_, definition) => {
    const feature = moduleOf(definition)
    const container = await started(feature, moduleOf(factory(B, [optional(A)], () => 1).onDispose(note('-B'))))
    const tenant = container.createScope()
    tenant.get(B)
    await expect(container.unloadModules([feature])).rejects.toMatchObject({ code: 'IN_USE', path: ['B', 'A'] })
    await tenant.close()
    await container.unloadModules([feature])
    expect(log).toEqual(['+A', '-B', '-A'])
  })

  test.each([
    ['onFail', 'discard'],
    ['onComplete', 'complete'],
  ])('disposes nothing under an %s hook that begins while it waits for work', async (hook, call) => {
    const [work, ending] = [gate(), gate()]
    const slow = () => ending.passed.then(note('ended'))
    const feature = moduleOf(
      scoped(A, () => 1)
        [hook](slow)
        .onDispose(note('-A')),
    )
    const container = await started(feature)
    const tenant = container.createScope()
    tenant.get(A)
    void container.runInScope(() => work.passed)
    const unloaded = container.unloadModules([feature])
    await tick()
    void tenant[call]()
    work.open()
    await tick()
    ending.open()
    await unloaded
    expect(log).toEqual(['ended', '-A'])
  })

  test('is not held up by what was built before the load, or reads through a lazy', async () => {
    const feature = moduleOf(logged(A))
    const container = await started(
      moduleOf(
        factory(C, [optional(A)], () => 1),
        logged(B, [C, lazy(optional(A))]).createdAtStart(),
      ),
    )
    const reader = container.get(B).args[1]
    await container.loadModules([feature])
    expect(reader.value.name).toBe('A')
    await container.unloadModules([feature])
    expect([reader.value, log]).toEqual([undefined, ['+B', '+A', '-A']])
  })

  test('keeps alive what a single takes while the unloading is under way', async () => {
    const slow = gate()
    const feature = moduleOf(
      logged(A)
        .createdAtStart()
        .onStop(() => slow.passed),
    )
    const container = await started(feature, moduleOf(logged(B, [optional(A)])))
    const unloading = container.unloadModules([feature])
    await tick()
    container.get(B)
    slow.open()
    await unloading
    expect([log, reported.map(({ code }) => code)]).toEqual([['+A', '+B'], ['IN_USE']])
    await container.stop()
    expect(log).toEqual(['+A', '+B', '-B', '-A'])
  })

  test('disposes its instances in idle scopes, and those built for its singles', async () => {
    const feature = moduleOf(
      logged(A, [C]),
      scoped(B, [A], () => 1).onDispose(() => log.push(`-B of ${inject(A).name}`)),
    )
    const container = await started(feature, moduleOf(factory(C, () => 1).onDispose(note('-C'))))
    const tenant = container.createScope()
    tenant.get(B)
    await container.unloadModules([feature])
    expect(fault(() => tenant.get(B)).code).toBe('NO_DEFINITION')
    expect(log).toEqual(['+A', '-B of A', '-A', '-C'])
    await container.stop()
    expect(log).toHaveLength(4)
  })

  test('waits for a construction under way', async () => {
    const slow = gate()
    const feature = moduleOf(
      singleAsync(A, () => slow.passed)
        .createdAtStart(false)
        .onStop(note('stop'))
        .onDispose(note('-A')),
    )
    const container = await started(feature)
    void container.run(() => injectAsync(A))
    const unloading = container.unloadModules([feature])
    await tick()
    slow.open()
    await unloading
    expect(log).toEqual(['stop', '-A'])
  })

  test('runs every disposer, and rejects with those that threw', async () => {
    const failure = new Error('stuck')
    const feature = moduleOf(
      logged(A),
      single(B, [A], () => 1)
        .createdAtStart()
        .onDispose(() => Promise.reject(failure)),
    )
    const container = await started(feature)
    await expect(container.unloadModules([feature])).rejects.toMatchObject({
      code: 'DISPOSE_FAILED',
      errors: [failure],
    })
    expect(log).toEqual(['+A', '-A'])
  })

  test('takes out a nested module, keeps one that another includes, and can load either again', async () => {
    const shared = moduleOf(logged(A))
    const [first, second] = [moduleOf(shared), moduleOf(shared)]
    const container = await started(first, second)
    const before = container.get(A)
    await container.unloadModules([first, moduleOf()])
    expect(container.get(A)).toBe(before)
    await container.unloadModules([shared])
    expect(container.get(optional(A))).toBeUndefined()
    await container.loadModules([second])
    expect(container.get(A)).not.toBe(before)
    expect(log).toEqual(['+A', '-A', '+A'])
  })

  test('starts what an override had replaced', async () => {
    const patch = moduleOf(value(A, 1).override())
    const container = await started(moduleOf(served(A)), patch)
    await container.unloadModules([patch])
    expect(log).toEqual(['+A', 'start A'])
  })

  test('gives a scope its own instance back when an override has come and gone', async () => {
    const patch = moduleOf(scoped(A, () => 'patched').override())
    const container = await started(moduleOf(scoped(A, () => ({}))))
    const scope = container.createScope()
    const own = scope.get(A)
    await container.loadModules([patch])
    expect(scope.get(A)).toBe('patched')
    await container.unloadModules([patch])
    expect(scope.get(A)).toBe(own)
  })

  test('disposes in the order of unloading, when one unloading overlaps the next', async () => {
    const [lower, upper] = [
      moduleOf(logged(A)),
      moduleOf(
        logged(B, [A])
          .createdAtStart()
          .onDispose(() => tick().then(note('B done'))),
      ),
    ]
    const container = await started(lower, upper)
    await Promise.all([container.unloadModules([upper]), container.unloadModules([lower])])
    expect(log).toEqual(['+A', '+B', '-B', 'B done', '-A'])
  })
})
