import {
  DelayedError,
  isRedisInstance,
  PostgresQueueBackend,
  WaitingChildrenError,
  WaitingError,
  Worker,
  type Job,
  type PostgresConnectionOptions,
  type WorkerOptions,
} from 'bullmq'
import { invalid } from '../../dsl/arguments.ts'
import type { Key, Provided, SingleDefinition } from '../../index.ts'
import type { Consumer } from '../queue/consumer.ts'
import { checkNumber, defineWorker } from '../queue/definition.ts'
import { CurrentJob as AnyJob } from '../queue/job.ts'

/** The BullMQ job that the current scope was opened for. It is the same key as in `ambit-di/jobs`. */
export const CurrentJob = AnyJob as Provided<Job>

/**
 * What handles a queue's jobs. `handle` gets the arguments of a BullMQ processor, and returns the job's result.
 * The signal is the scope's: it aborts when the job is cancelled or loses its lock, and at the shutdown deadline.
 */
export interface BullHandler {
  handle(job: Job, token: string, signal: AbortSignal): unknown
}

/** BullMQ's worker options, except `autorun`: the worker runs when the container starts. */
export interface BullWorkerOptions extends Omit<WorkerOptions, 'autorun' | 'connection'> {
  connection: WorkerOptions['connection'] | PostgresConnectionOptions
}

/**
 * Defines a BullMQ worker, the single `named(Worker, queue)`. It consumes from start to stop, and resolves `handler`
 * afresh in each job's scope. A job that the shutdown deadline cuts short is rolled back and returns to the queue,
 * without using an attempt.
 */
export function bullWorker(
  queue: string,
  handler: Key<BullHandler>,
  options: BullWorkerOptions | Key<BullWorkerOptions>,
): SingleDefinition<Worker> {
  const definition = defineWorker<Worker, WorkerOptions>({
    verb: 'bullWorker',
    key: Worker,
    noun: 'queue name',
    name: queue,
    handler,
    options,
    checkOptions,
    create: (consumer, options) => new ScopedWorker(queue, consumer, options),
    start: (worker) => ScopedWorker.start(worker as ScopedWorker),
    stop: (worker) => worker.close(),
    abandon: (worker) => ScopedWorker.abandon(worker as ScopedWorker),
  })
  if (queue.includes(':')) throw invalid(`bullWorker(${queue}) has a colon in its queue name, which BullMQ forbids.`)
  return definition
}

function checkOptions(where: string, options: WorkerOptions): void {
  const connection: unknown = options.connection
  if (!connection) {
    throw invalid(`${where} has no connection. Add one to its options, such as { connection: { host, port } }.`)
  }
  // BullMQ would ignore it, and connect to localhost.
  if (typeof connection === 'string' && !connection.startsWith('postgres')) {
    throw invalid(`The connection of ${where} is a string. Give a Redis URL as { connection: { url } }.`)
  }
  if (options.autorun === false) {
    throw invalid(`${where} cannot take autorun: false. It runs when the container starts; to hold it, pause() it.`)
  }
  // BullMQ checks these only after it has opened its connections, which nothing could then close.
  if (isRedisInstance(connection) && limitsRetries(connection as RedisClient)) {
    throw invalid(`The Redis client of ${where} gives up on commands. Create it with { maxRetriesPerRequest: null }.`)
  }
  const check = (name: keyof WorkerOptions, expected: string, fits: (value: number) => boolean): void =>
    checkNumber(`The ${name} option of ${where}`, options[name], expected, fits)
  check('concurrency', 'a number from 1 up', (value) => value >= 1 && value < Infinity)
  for (const name of ['stalledInterval', 'drainDelay'] as const) check(name, 'a number above 0', (value) => value > 0)
  for (const name of ['maxStalledCount', 'maxStartedAttempts'] as const) {
    check(name, 'a number from 0 up', (value) => value >= 0)
  }
}

interface RedisClient {
  readonly options?: { maxRetriesPerRequest?: unknown; redisOptions?: { maxRetriesPerRequest?: unknown } }
}

function limitsRetries({ options }: RedisClient): boolean {
  return Boolean((options?.redisOptions ?? options)?.maxRetriesPerRequest)
}

/** In the output of `JSON.stringify`, which escapes a surrogate only if it has no partner. */
const NOT_JSONB = /(?<!\\)(?:\\\\)*\\u(?:0000|d[89a-f])/

// The lifecycle is static and the state private, so that neither can collide with a member of some BullMQ release.
class ScopedWorker extends Worker {
  readonly #consumer: Consumer
  #abandoned = false

  constructor(queue: string, consumer: Consumer, options: WorkerOptions) {
    // All three parameters are declared, or BullMQ would pass no signal.
    super(queue, (job, token, signal) => consumer.track(this.#process(job, token, signal)), {
      ...options,
      autorun: false,
    })
    this.#consumer = consumer
    this.on('error', (error) => {
      if (!this.#abandoned) consumer.report('had an error', error)
    })
    // Without its lock, a job is about to be given to another worker.
    this.on('lockRenewalFailed', (ids) => ids.forEach((id) => this.cancelJob(id, 'The job lost its lock')))
  }

  static async start(worker: ScopedWorker): Promise<void> {
    await worker.waitUntilReady()
    worker.run().catch((error: unknown) => worker.#consumer.report('stopped consuming', error))
  }

  static abandon(worker: ScopedWorker): void {
    worker.#letGo()
  }

  /** Does what is left of a `close()` that hangs on a dead server. A second `close(true)` would only join it. */
  #letGo(): void {
    if (this.closed) return
    this.#abandoned = true
    const backend = this.getBackend()
    // pause() is the public way to end the timer that looks for stalled jobs.
    const steps = [this.pause(true), this.lockManager.close(), backend.close(true)]
    // The backend may be closing already, and waiting for an answer to QUIT. A client passed in is its owner's to end.
    if (!isRedisInstance(this.opts.connection)) steps.push(backend.disconnect())
    void Promise.allSettled(steps)
  }

  async #process(job: Job, token: string | undefined, signal: AbortSignal | undefined): Promise<unknown> {
    // A fetch that was under way when the stop began can still bring a job.
    if (this.closing) return this.#handBack(job, token)
    try {
      return this.#storable(job, await this.#consumer.run(job, [job, token], signal))
    } catch (error) {
      if (this.#consumer.overdue && !isControlFlow(error)) return this.#handBack(job, token)
      // BullMQ reads a property of what is thrown, and would leave the job active if that failed.
      throw error ?? new Error(`The handler threw ${error}`)
    }
  }

  async #handBack(job: Job, token: string | undefined): Promise<never> {
    try {
      await job.moveToWait(token)
    } catch (error) {
      this.#consumer.report(`could not hand back job ${job.id}, which will run again once it has stalled`, error)
    }
    throw new WaitingError()
  }

  // The job has committed by now. A result that BullMQ cannot store would fail it, and so run it a second time.
  #storable(job: Job, result: unknown): unknown {
    try {
      const json = JSON.stringify(result)
      if (this.getBackend() instanceof PostgresQueueBackend && NOT_JSONB.test(json)) {
        throw new TypeError('PostgreSQL refuses text that holds a NUL or half of a surrogate pair')
      }
      return result
    } catch (error) {
      this.#consumer.report(`dropped the result of job ${job.id}, which cannot be stored`, error)
      return undefined
    }
  }
}

/** Whether the handler has moved the job itself, and says so with one of BullMQ's control errors. */
function isControlFlow(error: unknown): boolean {
  const classes = [DelayedError, WaitingChildrenError, WaitingError]
  const name = (error as Partial<Error> | null | undefined)?.name
  return classes.some((control) => error instanceof control || name === control.name)
}
