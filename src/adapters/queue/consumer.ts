// What all workers share at run time: the running of jobs, up to the shutdown deadline.
import { Host } from '../../container/host.ts'
import { interruptJob, jobOwners } from '../../container/jobs.ts'
import { invalid } from '../../dsl/arguments.ts'
import { messageOf } from '../../dsl/errors.ts'
import type { AnyKey, DefinableKey } from '../../dsl/key-types.ts'
import { nameOf } from '../../dsl/keys.ts'
import { injectAsync, type Container, type Scope } from '../../index.ts'
import { runJob } from './job.ts'
import type { Lease } from './lease.ts'

const ONCE = { once: true }

/** How a run ended. One that is `cut short` failed for the shutdown deadline, which is not the job's own doing. */
export type Ending =
  | { readonly how: 'done'; readonly result: unknown }
  | { readonly how: 'failed' | 'cut short' | 'taken away'; readonly error: unknown }

/** Runs the jobs of one worker, and knows which of them the queue has yet to hear about. */
export class Consumer {
  readonly host: Host
  /** The worker's name in messages, such as `bullWorker(mail)`. */
  readonly label: string
  readonly #handlerKey: AnyKey
  readonly #unsettled = new Set<Promise<unknown>>()
  readonly #released = new AbortController()
  #isStopping = false

  constructor(container: Container, label: string, handlerKey: AnyKey) {
    this.host = new Host(container)
    this.label = label
    this.#handlerKey = handlerKey
  }

  /**
   * Resolves the handler in a new job scope that follows `cancelled`, and calls its `handle` with `args` and the
   * scope's signal. The loss of `lease` keeps the scope from completing. It ends the lease, and never rejects.
   */
  async run(job: unknown, args: readonly unknown[], lease?: Lease, cancelled?: AbortSignal): Promise<Ending> {
    let signal: AbortSignal | undefined
    const handle = (scope: Scope): Promise<unknown> => {
      signal = scope.signal
      jobOwners.set(scope, this)
      lease?.guard((reason) => interruptJob(scope, reason))
      return this.#handle(...args, signal).finally(() => lease?.check())
    }
    try {
      return { how: 'done', result: await runJob(this.host, job, cancelled, handle) }
    } catch (error) {
      if (lease?.loss !== undefined) return { how: 'taken away', error }
      const { deadline } = this.host.signals
      // A job that was interrupted before the deadline, as by an uncaught error of its own, has failed for that.
      const wasInterrupted = signal?.aborted && error === signal.reason && error !== deadline.reason
      return { how: deadline.aborted && !wasInterrupted ? 'cut short' : 'failed', error }
    } finally {
      lease?.end()
    }
  }

  async #handle(...args: unknown[]): Promise<unknown> {
    const handler = (await injectAsync(this.#handlerKey as DefinableKey)) as { handle?: unknown } | undefined
    if (typeof handler?.handle === 'function') return handler.handle(...args)
    throw invalid(`${nameOf(this.#handlerKey)}, the handler of ${this.label}, has no handle method. Add one to it.`)
  }

  /** A hook that hangs can hold up the worker's own, and the worker would take and hand back jobs all that time. */
  stopAtDeadline(stop: () => Promise<void>): void {
    const { deadline } = this.host.signals
    // The worker's hook or its disposer stops it too, and that call reports a failure.
    const listener = (): void => void stop().catch(() => {})
    deadline.addEventListener('abort', listener)
    this.#released.signal.addEventListener('abort', () => deadline.removeEventListener('abort', listener), ONCE)
  }

  /** Makes `stop` wait for this. */
  track<T>(work: Promise<T>): Promise<T> {
    const forget = (): boolean => this.#unsettled.delete(work)
    this.#unsettled.add(work)
    work.then(forget, forget)
    return work
  }

  get isStopping(): boolean {
    return this.#isStopping
  }

  /** Calls `closeIntake`, and then waits for the jobs, which a queue's own way to close does not always do. */
  async stop(closeIntake: () => unknown): Promise<void> {
    this.#isStopping = true
    await closeIntake()
    while (this.#unsettled.size > 0) await Promise.allSettled(this.#unsettled)
  }

  /**
   * For a worker's disposer. It waits for `closing`, in which the last jobs are handed back, and then calls `abandon`.
   * On a dead server `closing` never ends, so the end of the container's stop calls `abandon` too.
   */
  async release(closing: Promise<void>, abandon: () => void): Promise<void> {
    this.#released.signal.addEventListener('abort', abandon, ONCE)
    // A container that runs on must not keep an unloaded worker, so `stopped` holds only the spent controller.
    const end = this.#released.abort.bind(this.#released, null)
    void this.host.container.stopped.then(end)
    await closing.finally(end)
  }

  /** Tells the container's `onError` what went wrong between this worker and its queue. */
  report(what: string, cause: unknown): void {
    this.host.report(new Error(`${this.label} ${what}: ${messageOf(cause)}`, { cause }))
  }
}
