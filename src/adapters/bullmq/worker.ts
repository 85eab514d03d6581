// BullMQ's worker, with each job in a scope.
import * as bullmq from 'bullmq'
import type { Job, WorkerOptions } from 'bullmq'
import type { Consumer } from '../queue/consumer.ts'
import type { Lease } from '../queue/lease.ts'
import { Locks } from './locks.ts'
import { dropLateErrors, isOnPostgres, serverOf } from './versions.ts'

/** In the output of `JSON.stringify`, which escapes a surrogate only if it has no partner. */
const NOT_JSONB = /(?<!\\)(?:\\\\)*\\u(?:0000|d[89a-f])/

/** The replies with which Redis turns a client away for good. Its clients go on trying all the same. */
const REFUSAL = /^(?:WRONGPASS|NOAUTH|NOPERM|DENIED|ERR invalid password)\b/

// The lifecycle is static and the state private, so that neither can collide with a member of some BullMQ release.
export class ScopedWorker extends bullmq.Worker {
  readonly #consumer: Consumer
  readonly #locks = new Locks()
  /** Resolves to Redis's refusal, if one comes while the worker connects. */
  readonly #refusal: Promise<Error>
  #state: 'connecting' | 'connected' | 'abandoned' = 'connecting'

  constructor(queue: string, consumer: Consumer, options: WorkerOptions) {
    // All three parameters are declared, or BullMQ would pass no signal.
    super(queue, (job, token, signal) => consumer.track(this.#process(job, token, signal)), {
      ...options,
      autorun: false,
    })
    this.#consumer = consumer
    this.#refusal = new Promise((resolve) => {
      this.on('error', (error) => {
        // The error of a refusal holds the password, so only its words are passed on.
        const refusal = REFUSAL.test(error.message) ? new Error(error.message) : undefined
        if (refusal && this.#state === 'connecting') resolve(refusal)
        else if (this.#state !== 'abandoned') consumer.report('had an error', refusal ?? error)
      })
    })
    dropLateErrors(this)

    // The end of a stale run would stop the renewal of its successor's lock, and put that out of reach of cancelJob.
    const untrack = this.lockManager.untrackJob.bind(this.lockManager)
    this.lockManager.untrackJob = (id) => void (this.#locks.has(id) || untrack(id))
  }

  static async start(worker: ScopedWorker): Promise<void> {
    const consumer = worker.#consumer
    const refusal = await Promise.race([worker.waitUntilReady().then(() => {}), worker.#refusal])
    if (refusal) {
      const advice = "Check its connection's username and password"
      throw new Error(`Redis refused ${consumer.label}. ${advice}: ${refusal.message}`, { cause: refusal })
    }
    if (worker.#state === 'connecting') worker.#state = 'connected'
    worker.run().catch((error: unknown) => consumer.report('stopped consuming', error))
  }

  /** Does what is left of a `close()` that hangs on a dead server. A second `close(true)` would only join it. */
  static abandon(worker: ScopedWorker): void {
    if (worker.closed) return
    worker.#state = 'abandoned'
    const server = serverOf(worker)
    // pause() is the public way to end the timer that looks for stalled jobs.
    const steps = [worker.pause(true), worker.lockManager.close(), server.close(true)]
    // It may be closing already, and waiting for an answer to QUIT. A client passed in is its owner's to end.
    if (!bullmq.isRedisInstance(worker.opts.connection)) steps.push(server.disconnect())
    void Promise.allSettled(steps)
  }

  override extendJobLocks(ids: string[], tokens: string[], duration: number): Promise<string[]> {
    return this.#locks.renew(ids, duration, () => super.extendJobLocks(ids, tokens, duration))
  }

  // Early releases of 5 fetch after every hand-back, also while they close, and so take that job again for ever.
  protected override moveToActive(...args: [token: string, name?: string]): Promise<Job> {
    return this.closing ? Promise.resolve(undefined as never) : super.moveToActive(...args)
  }

  #process(job: Job, token: string | undefined, signal: AbortSignal | undefined): Promise<unknown> {
    // A fetch that was under way when the stop began can still bring a job.
    if (this.closing) return this.#handBack(job, token)
    return this.#locks.hold(job, this.opts.lockDuration!, (lease) => this.#run(job, token, lease, signal))
  }

  async #run(job: Job, token: string | undefined, lease: Lease, cancelled: AbortSignal | undefined): Promise<unknown> {
    const ending = await this.#consumer.run(job, [job, token], lease, cancelled)
    if (ending.how === 'done') return this.#storable(job, ending.result)
    if (ending.how === 'taken away') {
      this.#consumer.report(`gave up job ${job.id}, which is left to its next run`, ending.error)
      // With this error, BullMQ leaves the job where it is.
      throw new bullmq.WaitingError()
    }
    if (ending.how === 'cut short' && !isControlFlow(ending.error)) return this.#handBack(job, token)
    // BullMQ reads a property of what is thrown, and would leave the job active if that failed.
    throw ending.error ?? new Error(`The handler threw ${ending.error}`)
  }

  async #handBack(job: Job, token: string | undefined): Promise<never> {
    try {
      await job.moveToWait(token)
    } catch (error) {
      this.#consumer.report(`could not hand back job ${job.id}, which will run again once it has stalled`, error)
    }
    throw new bullmq.WaitingError()
  }

  // The job has committed by now. A result that BullMQ cannot store would fail it, and so run it a second time.
  #storable(job: Job, result: unknown): unknown {
    try {
      const json = JSON.stringify(result)
      if (isOnPostgres(this) && NOT_JSONB.test(json)) {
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
  const classes = [bullmq.DelayedError, bullmq.WaitingChildrenError, bullmq.WaitingError]
  const name = (error as Partial<Error> | null | undefined)?.name
  return classes.some((control) => error instanceof control || name === control.name)
}
