// What the workers of all queues share: their definition, and the running of jobs up to the shutdown deadline.
import { checkName, invalid, mismatch, typeName } from '../../dsl/arguments.ts'
import { messageOf } from '../../dsl/errors.ts'
import type { AnyKey, DefinableKey } from '../../dsl/key-types.ts'
import { checkKey, isKey, nameOf } from '../../dsl/keys.ts'
import {
  currentScope,
  getContainer,
  injectAsync,
  named,
  single,
  type Container,
  type SingleDefinition,
} from '../../index.ts'
import { Host } from '../../container/host.ts'
import { lazyIn } from '../../resolve/lazy.ts'
import { jobHandler, JobScope } from '../jobs/index.ts'

const ONCE = { once: true }

/** Runs the jobs of one worker, and knows which of them the queue has yet to hear about. */
export class Consumer {
  /**
   * Resolves the handler in a new job scope that follows `cancelled`, and calls its `handle` with the job, `args` and
   * the scope's signal, which unlike the queue's also aborts at the shutdown deadline.
   */
  readonly run: (job: unknown, cancelled: AbortSignal | undefined, ...args: unknown[]) => Promise<unknown>
  readonly #host: Host
  readonly #where: string
  readonly #unsettled = new Set<Promise<unknown>>()
  readonly #released = new AbortController()

  constructor(container: Container, where: string, handlerKey: AnyKey) {
    this.#host = new Host(container)
    this.#where = where
    this.run = jobHandler(container, async (job: unknown, _cancelled: unknown, ...args: unknown[]) => {
      const { signal } = currentScope()!
      const handler = (await injectAsync(handlerKey as DefinableKey)) as { handle?: unknown } | undefined
      if (typeof handler?.handle !== 'function') {
        throw invalid(`${nameOf(handlerKey)}, the handler of ${where}, has no handle method. Add handle(job) to it.`)
      }
      return handler.handle(job, ...args, signal) as unknown
    })
  }

  /** Past the shutdown deadline, a failure is the deploy's doing and not the job's, so the job is handed back. */
  get overdue(): boolean {
    return this.#host.signals.deadline.aborted
  }

  /** A hook that hangs can hold up the worker's own, and the worker would take and hand back jobs all that time. */
  stopAtDeadline(stop: () => Promise<void>): void {
    const { deadline } = this.#host.signals
    // The worker's hook or its disposer stops it too, and that call reports a failure.
    const listener = (): void => void stop().catch(() => {})
    deadline.addEventListener('abort', listener)
    this.#released.signal.addEventListener('abort', () => deadline.removeEventListener('abort', listener), ONCE)
  }

  /** Makes `settled()` wait for this. */
  track<T>(work: Promise<T>): Promise<T> {
    const forget = (): boolean => this.#unsettled.delete(work)
    this.#unsettled.add(work)
    work.then(forget, forget)
    return work
  }

  async settled(): Promise<void> {
    while (this.#unsettled.size > 0) await Promise.allSettled(this.#unsettled)
  }

  /**
   * For a worker's disposer. It waits for `closing`, in which the last jobs are handed back, and then calls `letGo`.
   * On a dead server `closing` never ends, so the end of the container's stop calls `letGo` too.
   */
  async release(closing: Promise<void>, letGo: () => void): Promise<void> {
    this.#released.signal.addEventListener('abort', letGo, ONCE)
    // A container that runs on must not keep an unloaded worker, so `stopped` holds only the spent controller.
    const end = this.#released.abort.bind(this.#released, null)
    void this.#host.container.stopped.then(end)
    await closing.finally(end)
  }

  /** Tells the container's `onError` what went wrong between this worker and its queue. */
  report(what: string, cause: unknown): void {
    this.#host.report(new Error(`${this.#where} ${what}: ${messageOf(cause)}`, { cause }))
  }
}

/** Accepts `undefined`, which stands for the default. */
export function checkNumber(where: string, value: unknown, expected: string, fits: (value: number) => boolean): void {
  if (value === undefined || (typeof value === 'number' && fits(value))) return
  throw invalid(`${where} must be ${expected}, but it is ${typeof value === 'number' ? value : typeName(value)}.`)
}

export interface WorkerRecipe<Instance, Options> {
  /** The function that the user called, for messages. */
  readonly verb: string
  readonly key: abstract new (...args: never) => Instance
  readonly queue: string
  readonly handler: AnyKey
  /** The options themselves, or a key for them. */
  readonly options: unknown
  readonly dependencies?: readonly AnyKey[]
  /** Throws if the options are wrong: at definition, or at start where they come from a key. */
  checkOptions(where: string, options: Options): void
  create(consumer: Consumer, options: Options, ...dependencies: unknown[]): Instance
}

/** A single under the key `named(key, queue)`, which is verified with its handler and ordered before its singles. */
export function defineWorker<Instance, Options>(recipe: WorkerRecipe<Instance, Options>): SingleDefinition<Instance> {
  const { verb, key, queue, handler, options, dependencies = [] } = recipe
  checkName(`The queue name given to ${verb}`, queue)
  const where = `${verb}(${queue})`
  checkKey(`The handler given to ${where}`, handler)

  const checked = (value: unknown): Options => {
    if (typeof value !== 'object' || value === null || Array.isArray(value)) {
      throw mismatch(`The options of ${where}`, 'an object, or a key for one', value)
    }
    // Both queues take an option that is present and undefined for a wrong value, not for their default.
    const given = Object.fromEntries(Object.entries(value).filter(([, option]) => option !== undefined)) as Options
    recipe.checkOptions(where, given)
    return given
  }
  const fixed = isKey(options) ? undefined : checked(options)
  const list = [lazyIn(JobScope, handler), ...dependencies, ...(isKey(options) ? [options] : [])]
  const create = (_handler: unknown, ...instances: unknown[]): Instance =>
    recipe.create(new Consumer(getContainer(), where, handler), fixed ?? checked(instances.pop()), ...instances)

  const define = single as unknown as (
    key: DefinableKey,
    list: AnyKey[],
    source: typeof create,
  ) => SingleDefinition<Instance>
  return define(named(key, queue), list, create)
}
