import { Host } from '../../container/host.ts'
import { detachCall } from '../../container/jobs.ts'
import { isAbortSignal } from '../../dsl/abort-signals.ts'
import { checkFunction, checkOptions } from '../../dsl/arguments.ts'
import type { Container, Outcome } from '../../index.ts'
import { runJob } from '../queue/job.ts'

type Handler<Args extends unknown[], Result> = (...args: Args) => Promise<Awaited<Result>>

/** The options of `jobHandler`. */
export interface JobHandlerOptions<Args extends unknown[] = unknown[]> {
  /**
   * Tells the queue how a call ended: `outcome.ok` says that the job is done. It runs once for each call, after the
   * job's scope is disposed and while singles are alive, and a stop waits for it. It also runs for a call that a
   * stopped container refuses. Its own error goes to `onError`.
   */
  settle?: (outcome: Outcome, ...args: Args) => unknown
}

/**
 * Wraps the callback of a queue that is told by hand how each job ended. With `settle`, a call resolves once that has
 * ended, and never rejects: it resolves to `undefined` if the job failed.
 */
export function jobHandler<Args extends unknown[], Result>(
  container: Container,
  handle: (...args: Args) => Result,
  options: NoInfer<JobHandlerOptions<Args>> | undefined,
): Handler<[...Args, ...unknown[]], Result | undefined> & Handler<Args, Result | undefined>
/**
 * Wraps the callback of a queue or a timer. Each call runs in a `JobScope` of its own, which holds the first argument
 * as `CurrentJob` and follows an `AbortSignal` among the arguments. The scope has completed and closed by the time the
 * call resolves; if `handle` or an `onComplete` hook throws, the call rejects with that very error.
 */
export function jobHandler<Args extends unknown[], Result>(
  container: Container,
  handle: (...args: Args) => Result,
): Handler<[...Args, ...unknown[]], Result> & Handler<Args, Result>
export function jobHandler(
  container: Container,
  handle: (...args: unknown[]) => unknown,
  options?: JobHandlerOptions,
): Handler<unknown[], unknown> {
  const host = new Host(container, 'The first argument of jobHandler')
  checkFunction('The second argument of jobHandler', handle)
  checkOptions('jobHandler', options, ['settle'])
  const settle = options?.settle
  if (settle !== undefined) checkFunction('The settle option of jobHandler', settle)

  function wrapper(this: unknown, ...args: unknown[]): Promise<unknown> {
    const signal = args.find(isAbortSignal)
    const call = detachCall()
    const run = (): unknown => handle.apply(this, args)
    const job = runJob(host, args[0], signal, call === undefined ? run : (scope) => call.run(scope, run))
    const ended = settle === undefined ? job : settleAfter(host, job, (outcome) => settle.call(this, outcome, ...args))
    return call?.watch(ended) ?? ended
  }
  // BullMQ passes its signal only to a function that declares three parameters.
  return Object.defineProperty(wrapper, 'length', { value: Math.max(3, handle.length) })
}

function settleAfter(host: Host, job: Promise<unknown>, settle: (outcome: Outcome) => unknown): Promise<unknown> {
  async function end(outcome: Outcome, result?: unknown): Promise<unknown> {
    const hold = host.holdStop('the settle function of a jobHandler')
    try {
      await new Promise((resolve) => hold.run(() => resolve(settle(outcome))))
    } catch (error) {
      host.report(error)
    }
    removeHook()
    hold.end()
    return result
  }
  const settled = job.then(
    (result) => end({ ok: true }, result),
    (error: unknown) => end({ ok: false, error }),
  )
  // A stop gives its hooks time after it has cut work off, and that is when a job that hung is handed back.
  const removeHook = host.container.onStop(function settleJob() {
    return settled
  })
  return settled
}
