// A job that waits for what waits for the job gets an error, and one that only seems to is left alone.
import {
  currentScope,
  defineModule,
  inject,
  injectAsync,
  optional,
  scoped,
  scopedAsync,
  single,
  singleAsync,
  token,
  value,
} from 'ambit-di'
import { jobHandler, periodic, type PeriodicHandler } from 'ambit-di/jobs'
import { describe, expect, it, vi } from 'vitest'
import { asFault, fakeClock, gate, idle, tokens, watch, type Watched } from '../support/probes.ts'
import { ledger, Transaction } from './ledger.ts'

const { Cache, Warmer, Extra } = tokens()
type Run = () => Promise<unknown>

describe('a construction that begins a job which injects it', () => {
  function setUp(construct: (run: Run) => unknown, job: () => unknown = () => injectAsync(Cache)) {
    const pass = fakeClock()
    const { container, log, errors } = ledger(
      singleAsync(Cache, async () => (await construct(run), 'cache')),
      scopedAsync(Warmer, [Cache], async (cache) => cache),
    )
    const run: Run = jobHandler(container, () => (inject(Transaction), job()))
    return { pass, log, errors, cache: watch(container.getAsync(Cache)) }
  }

  it.each<[string, (run: Run) => unknown]>([
    ['at once', (run) => run()],
    ['later', (run) => idle().then(run)],
    ['among others', (run) => Promise.all([idle(), run()])],
    ['through a chain', (run) => run().then(String).finally(idle)],
  ])('fails with CYCLE if it awaits the job %s', async (_, construct) => {
    const { pass, log, errors, cache } = setUp(construct)
    await pass(0)
    await pass(1000)
    expect(asFault(cache.result)).toMatchObject({ code: 'CYCLE', path: ['Cache', 'a job that it awaits', 'Cache'] })
    expect([log, errors, vi.getTimerCount()]).toEqual([['rollback'], [], 0])
  })

  it('has the path of a cycle through a child scope and another definition', async () => {
    const job = () => currentScope()!.runInChild(() => injectAsync(Warmer))
    const { pass, cache } = setUp((run) => run(), job)
    await pass(1000)
    expect(asFault(cache.result).path).toEqual(['Cache', 'a job that it awaits', 'Warmer', 'Cache'])
  })

  it.each<[string, (call: Promise<unknown>) => unknown]>([
    ['leaves alone', () => {}],
    ['catches', (call) => call.catch(() => {})],
    ['follows up', (call) => call.then(String, String).finally(() => {})],
  ])('has a job that it only %s wait for the instance, however long that takes', async (_, leave) => {
    const { passed, open } = gate()
    let call!: Watched
    const { pass, log } = setUp((run) => {
      const promise = run()
      leave(promise)
      call = watch(promise)
      return passed
    })
    await pass(60_000)
    open()
    await pass(0)
    expect([call, log]).toEqual([{ state: 'resolved', result: 'cache' }, ['commit', 'release']])
  })

  it('has a job that a sync constructor begins wait for the instance', async () => {
    let call!: Promise<unknown>
    const { container } = ledger(single(Cache, () => ((call = run()), 'cache')))
    const run: Run = jobHandler(container, () => inject(Cache))
    container.get(Cache)
    expect(await call).toBe('cache')
  })

  it('lets a consumer loop that it leaves running await a job', async () => {
    let loop!: Watched
    const { pass } = setUp((run) => {
      loop = watch((async () => await run())())
      return idle()
    })
    await pass(0)
    await pass(1000)
    expect(loop).toEqual({ state: 'resolved', result: 'cache' })
  })

  it('can await a slow job that does not need it', async () => {
    const { passed, open } = gate()
    const { pass, cache } = setUp(
      (run) => run(),
      () => passed,
    )
    await pass(60_000)
    open()
    await pass(0)
    expect(cache).toEqual({ state: 'resolved', result: 'cache' })
  })
})

describe('a job that changes the modules during an unloading', () => {
  const extra = [defineModule('extra', [value(Extra, 'extra')])]
  const Load = token<PeriodicHandler>('Load')

  it('is refused if the onStop hook of a consumer written by hand waits for it', async () => {
    const pass = fakeClock()
    const { container } = ledger()
    const { passed, open } = gate()
    const call = jobHandler(container, () => passed.then(() => container.loadModules(extra)))()
    await container.start()
    const modules = [defineModule('consumer', [value(Cache, {}).onStop(() => call.catch(() => {}))])]
    await container.loadModules(modules)
    const [job, unloading] = [watch(call), watch(container.unloadModules(modules))]
    open()
    await pass(1000)
    expect([asFault(job.result).code, unloading.state]).toEqual(['IN_USE', 'resolved'])
    expect([container.get(optional(Extra)), vi.getTimerCount()]).toEqual([undefined, 0])
  })

  it('has its change made after the unloading, if it does not await that', async () => {
    const pass = fakeClock()
    const { container } = ledger()
    const { passed, open } = gate()
    const handle = () => (void container.unloadModules(modules), void container.loadModules(extra), passed)
    const modules = [defineModule('own', [value(Load, { handle }), periodic('load', Load, { every: 1000 })])]
    await container.start()
    await container.loadModules(modules)
    await pass(60_000)
    open()
    await pass(0)
    expect(container.get(Extra)).toBe('extra')
  })

  it('waits its turn, as a request does, if its own worker stays', async () => {
    const pass = fakeClock()
    const { passed, open } = gate()
    const { container, errors } = ledger(
      scoped(Load, () => ({ handle: () => container.loadModules(extra) })),
      periodic('load', Load, { every: 1000 }),
    )
    const modules = [defineModule('slow', [value(Cache, {}).onStop(() => passed)])]
    await container.start()
    await container.loadModules(modules)
    void container.unloadModules(modules)
    const request = watch(container.runInScope(() => container.loadModules([])))
    await pass(60_000)
    expect(container.get(optional(Extra))).toBeUndefined()
    open()
    await pass(0)
    expect([container.get(Extra), request.state, errors]).toEqual(['extra', 'resolved', []])
  })
})
