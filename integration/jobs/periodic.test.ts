import { currentScope, defineModule, inject, scoped, token, value, type Definition } from 'ambit-di'
import { CurrentJob, JobScope, periodic, type PeriodicHandler, type PeriodicOptions } from 'ambit-di/jobs'
import { checkModules } from 'ambit-di/testing'
import { describe, expect, it, vi } from 'vitest'
import { fakeClock, forever, gate, rejection, watch } from '../support/probes.ts'
import { ledger, Transaction } from './ledger.ts'

const Sweep = token<PeriodicHandler>('Sweep')
const sweeping = (handle: PeriodicHandler['handle']): Definition[] => [
  scoped(Sweep, [Transaction], () => ({ handle })),
  periodic('sweep', Sweep, { every: 1000 }),
]

describe('periodic', () => {
  it('runs first after the interval, and then that long after the end of each run', async () => {
    const pass = fakeClock()
    const begun: number[] = []
    const { container, log } = ledger(
      ...sweeping(() => {
        begun.push(Date.now() - zero)
        return new Promise((resolve) => setTimeout(resolve, 2500))
      }),
    )
    await pass(5000)
    const zero = Date.now()
    await container.start()
    await pass(10_600)
    expect(begun).toEqual([1000, 4500, 8000])
    expect(log.join(' ')).toBe('commit release commit release commit release')
  })

  it('gives each run a job scope of its own, its signal, and the name as the job', async () => {
    const pass = fakeClock()
    const scopes = new Set<unknown>()
    const { container, errors } = ledger(
      ...sweeping((...args) => {
        const scope = currentScope()!
        expect([scope.kind, scope.parent, inject(CurrentJob)]).toEqual([JobScope, undefined, 'sweep'])
        expect(args).toHaveLength(1)
        expect(args[0]).toBe(scope.signal)
        scopes.add(scope)
      }),
    )
    await container.runInScope(() => container.start())
    await pass(2000)
    expect([scopes.size, errors]).toEqual([2, []])
  })

  it('gives the very error of a run or of its commit to onError, and runs again', async () => {
    const pass = fakeClock()
    const [thrown, refused] = [new Error('thrown'), new Error('refused')]
    const runs = [() => Promise.reject(thrown), () => (inject(Transaction).commit = () => Promise.reject(refused))]
    const { container, log, errors } = ledger(...sweeping(() => runs.shift()?.()))
    await container.start()
    await pass(3000)
    expect(errors).toEqual([thrown, refused])
    expect(log).toEqual(['rollback', 'rollback', 'commit', 'release'])
  })

  it('takes a discard for no error, and runs onFail for it and for a throw', async () => {
    const pass = fakeClock()
    class Lock {}
    const [unlock, error] = [vi.fn(), new Error('thrown')]
    const runs = [() => currentScope()!.discard('a dry run'), () => Promise.reject(error)]
    const { container, log, errors } = ledger(
      scoped(Lock).onFail((_, reason) => unlock(reason)),
      ...sweeping(() => (inject(Lock), runs.shift()?.())),
    )
    await container.start()
    await pass(3000)
    expect(unlock.mock.calls).toEqual([['a dry run'], [error]])
    expect([log, errors]).toEqual([['rollback', 'rollback', 'commit', 'release'], [error]])
  })

  it('counts the interval from the end of afterComplete', async () => {
    const pass = fakeClock()
    const { passed, open } = gate()
    const handle = vi.fn(() => currentScope()!.afterComplete(() => passed))
    await ledger(...sweeping(handle)).container.start()
    await pass(60_000)
    open()
    await pass(999)
    expect(handle).toHaveBeenCalledTimes(1)
    await pass(1)
    expect(handle).toHaveBeenCalledTimes(2)
  })

  it('finishes its run on stop, begins no other, and leaves no timer', async () => {
    const pass = fakeClock()
    const { passed, open } = gate()
    const { container, log } = ledger(...sweeping(() => passed))
    await container.start()
    await pass(1000)
    const stop = watch(container.stop())
    await pass(5000)
    expect(stop.state).toBe('pending')
    open()
    await pass(0)
    expect([stop.state, log, vi.getTimerCount()]).toEqual(['resolved', ['commit', 'release'], 0])
  })

  it('aborts a run at the deadline, and rolls back one that hangs', async () => {
    const pass = fakeClock()
    let signal!: AbortSignal
    const { container, log } = ledger(...sweeping((given) => ((signal = given), forever())))
    await container.start()
    await pass(1000)
    const stopped = rejection(container.stop({ timeout: 100, grace: 100 }))
    await pass(300)
    expect((await stopped).code).toBe('SHUTDOWN_TIMEOUT')
    expect([signal.aborted, log, vi.getTimerCount()]).toEqual([true, ['rollback'], 0])
  })

  it('runs from when its module is loaded until it is unloaded', async () => {
    const pass = fakeClock()
    const handle = vi.fn()
    const modules = [defineModule('late', sweeping(handle))]
    const { container } = ledger()
    await container.start()
    await container.loadModules(modules)
    await pass(2500)
    await container.unloadModules(modules)
    await pass(5000)
    expect([handle.mock.calls.length, vi.getTimerCount()]).toEqual([2, 0])
  })

  it('keeps the process alive, but not after checkModules', async () => {
    const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length
    const before = timers()
    await checkModules([defineModule('app', [scoped(Transaction), ...sweeping(() => {})])])
    expect(timers()).toBe(before)
    await ledger(...sweeping(() => {})).container.start()
    expect(timers()).toBe(before + 1)
  })

  it('takes its options from a key, and checks them at start', async () => {
    const pass = fakeClock()
    const Options = token<PeriodicOptions>('Options')
    const handle = vi.fn()
    const every = (every: number) =>
      ledger(value(Sweep, { handle }), value(Options, { every }), periodic('sweep', Sweep, Options)).container
    await every(50).start()
    await pass(100)
    expect(handle).toHaveBeenCalledTimes(2)
    expect((await rejection(every(0).start())).message).toContain('The every option of periodic(sweep)')
  })

  it.each([
    [/^The name given to periodic/, ['', Sweep, { every: 1 }]],
    [/handler given to periodic\(p\) must be a key/, ['p', async () => {}, { every: 1 }]],
    [/options of periodic\(p\) must be an object.*a number/, ['p', Sweep, 1000]],
    [/periodic\(p\) needs the every option/, ['p', Sweep, {}]],
    [/has no option "interval"/, ['p', Sweep, { interval: 5 }]],
    [/every option of periodic\(p\).*it is a string/, ['p', Sweep, { every: '1m' }]],
    ...[0, -1, NaN, Infinity, 2 ** 31].map((every): [RegExp, unknown[]] => [
      new RegExp(`every option of periodic\\(p\\).*it is ${every}`),
      ['p', Sweep, { every }],
    ]),
  ])('names a wrong argument: %s', (message, args) => {
    expect(() => (periodic as (...args: unknown[]) => unknown)(...args)).toThrow(
      expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringMatching(message) }),
    )
  })
})
