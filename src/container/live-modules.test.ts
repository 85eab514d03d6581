import {
  all,
  createContainer,
  defineModule,
  factory,
  getContainer,
  inject,
  injectAsync,
  lazy,
  optional,
  scoped,
  single,
  singleAsync,
  token,
  value,
} from 'ambit-di'
import { beforeEach, describe, expect, test } from 'vitest'

const [A, B, C, Plugin] = ['A', 'B', 'C', 'Plugin'].map((name) => token<any>(name))
let log: string[]
let reported: any[]
beforeEach(() => {
  log = []
  reported = []
})

const moduleOf = (...items) => defineModule('feature', items)
const note = (text) => () => void log.push(text)
const tick = () => new Promise(setImmediate)
const logged = (key, list: any[] = []) =>
  single(key, list, (...args) => (log.push(`+${key.name}`), { name: key.name, args })).onDispose(note(`-${key.name}`))
const served = (key, list?) =>
  logged(key, list)
    .onStart(note(`start ${key.name}`))
    .onStop(note(`stop ${key.name}`))
const codeOf = (run) => {
  try {
    run()
  } catch (error: any) {
    return error.code
  }
}
function gate() {
  let open
  return { opened: new Promise((resolve) => (open = resolve)), open }
}
async function started(...modules) {
  const container = createContainer({ modules, onError: (error) => reported.push(error) })
  await container.start()
  return container
}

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
    const loading = container.loadModules([moduleOf(singleAsync(A, () => slow.opened).bind(Plugin))])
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
      moduleOf(singleAsync(A, () => slow.opened).onDispose(note('-A')), served(B, [A])),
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

describe('unloadModules', () => {
  test('stops its singles, lets running work end, and then disposes them', async () => {
    const feature = moduleOf(served(A), served(B, [A]), logged(C))
    const container = await started(feature)
    const slow = gate()
    const work = container.runInScope(async () => {
      await slow.opened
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
    void container.runInScope(() => early.opened)
    const unloading = container.unloadModules([feature])
    await tick()
    void container.runInScope(() => late.opened)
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
        .onStop(() => jobDone.opened),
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
        .onStop(() => slow.opened),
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
    expect(codeOf(() => tenant.get(B))).toBe('NO_DEFINITION')
    expect(log).toEqual(['+A', '-B of A', '-A', '-C'])
    await container.stop()
    expect(log).toHaveLength(4)
  })

  test('waits for a construction under way', async () => {
    const slow = gate()
    const feature = moduleOf(
      singleAsync(A, () => slow.opened)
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
