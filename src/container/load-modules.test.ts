import { all, createContainer, factory, getContainer, optional, single, singleAsync, value } from 'ambit-di'
import { beforeEach, describe, expect, test } from 'vitest'
import { emptyLogs, log, logged, moduleOf, note, served, started } from '../../integration/support/live-modules.ts'
import { gate, tokens } from '../../integration/support/probes.ts'

beforeEach(emptyLogs)

const { A, B, C, Plugin } = tokens()
const tick = () => new Promise(setImmediate)

describe('loadModules', () => {
  test('starts what it adds if the container runs, and else leaves that to start', async () => {
    const feature = moduleOf(served(B, [A]), served(A))
    await (await started()).loadModules([feature])
    expect(log.splice(0)).toEqual(['+A', '+B', 'start A', 'start B'])
    const fresh = createContainer()
    await fresh.loadModules([feature, feature])
    await fresh.loadModules([feature])
    expect(log).toEqual([])
    await fresh.start()
    expect(log).toEqual(['+A', '+B', 'start A', 'start B'])
  })

  test('adds nothing if a definition is a duplicate or has a fault', async () => {
    const container = await started(moduleOf(logged(A)))
    await expect(container.loadModules([moduleOf(logged(B)), moduleOf(logged(A))])).rejects.toMatchObject({
      code: 'DUPLICATE_DEFINITION',
    })
    await expect(container.loadModules([moduleOf(logged(B, [C]))])).rejects.toMatchObject({ code: 'INVALID_GRAPH' })
    await expect(container.loadModules([{} as any])).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })
    expect(container.get(optional(B))).toBeUndefined()
  })

  test('undoes a load whose start fails, and runs on', async () => {
    const failure = new Error('port taken')
    const container = await started(moduleOf(served(A)))
    const broken = single(C, [B], () => 1)
      .onStart(() => Promise.reject(failure))
      .onDispose((_, outcome) => log.push(`-C ${outcome.ok} ${outcome.error}`))
    const error = await container.loadModules([moduleOf(served(B, [A]), broken)]).catch((thrown) => thrown)
    expect([error.code, error.cause]).toEqual(['START_FAILED', failure])
    expect(error.message).toContain('in the onStart hook of C (single, feature): port taken')
    expect(log).toEqual(['+A', 'start A', '+B', 'start B', 'stop B', '-C false Error: port taken', '-B'])
    expect([container.state, container.get(optional(B)), container.get(A).name]).toEqual(['running', undefined, 'A'])
  })

  test('puts back what a failed override had replaced', async () => {
    const container = await started(moduleOf(logged(A)))
    const broken = singleAsync(A, () => Promise.reject(new Error('no'))).override()
    await expect(container.loadModules([moduleOf(broken)])).rejects.toMatchObject({ code: 'START_FAILED' })
    expect(container.get(A).name).toBe('A')
  })

  test('shows running work nothing that is half built', async () => {
    const slow = gate()
    const container = await started()
    const loading = container.loadModules([moduleOf(singleAsync(A, () => slow.passed).bind(Plugin))])
    await tick()
    expect(container.get(all(Plugin))).toEqual([])
    slow.open('ready')
    await loading
    expect(container.get(all(Plugin))).toEqual(['ready'])
  })

  test('reaches plans that are already hot', async () => {
    const container = await started(
      moduleOf(
        factory(A, [optional(B), all(Plugin), C], (...args) => args),
        factory(C, () => 'old'),
      ),
    )
    const feature = moduleOf(value(B, 'b').bind(Plugin), factory(C, () => 'new').override())
    const hot = () => Array.from({ length: 100 }, () => container.get(A)).at(-1)
    expect(hot()).toEqual([undefined, [], 'old'])
    await container.loadModules([feature])
    expect(hot()).toEqual(['b', ['b'], 'new'])
    await container.unloadModules([feature])
    expect(hot()).toEqual([undefined, [], 'old'])
  })

  test('overrides a single only until it is built', async () => {
    const container = await started(moduleOf(logged(A), logged(B)))
    container.get(A)
    await expect(container.loadModules([moduleOf(value(A, 1).override())])).rejects.toMatchObject({
      code: 'IN_USE',
      path: ['A'],
    })
    await container.loadModules([moduleOf(value(B, 2).override())])
    expect([container.get(A).name, container.get(B), log]).toEqual(['A', 2, ['+A']])
  })

  test('waits for a start under way, unless one of its hooks asks', async () => {
    const loader = single(A, () => 1).onStart(() => getContainer().loadModules([moduleOf(served(B))]))
    const container = createContainer({ modules: [moduleOf(loader)] })
    await Promise.all([container.start().then(note('started')), container.loadModules([moduleOf(served(C, [B]))])])
    expect(log.filter((line) => line !== 'started')).toEqual(['+B', 'start B', '+C', 'start C'])
  })

  test('is cut short by a stop, and refused after one', async () => {
    const slow = gate()
    const container = await started()
    const loading = container.loadModules([
      moduleOf(singleAsync(A, () => slow.passed).onDispose(note('-A')), served(B, [A])),
    ])
    await tick()
    const stopping = container.stop()
    slow.open()
    await expect(loading).rejects.toMatchObject({ code: 'CONTAINER_STOPPED' })
    await stopping
    expect(log).toEqual(['-A'])
    await expect(container.loadModules([])).rejects.toMatchObject({ code: 'CONTAINER_STOPPED' })
  })
})
