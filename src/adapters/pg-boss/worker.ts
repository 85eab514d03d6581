// Takes jobs from pg-boss, and tells it how each one ended.
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { sharedController } from '../../dsl/abort-signals.ts'
import { checkOptions, invalid, mismatch } from '../../dsl/arguments.ts'
import { messageOf } from '../../dsl/errors.ts'
import type { Consumer } from '../queue/consumer.ts'

interface Job {
  readonly id: string
  /** Text in pg-boss 10, whatever its types say. */
  readonly expireInSeconds: number | string
  readonly retryCount: number
  readonly retryLimit: number
  readonly deadLetter: string | null
  readonly heartbeatSeconds?: number | null
  readonly signal?: AbortSignal
}

/** The part of pg-boss that a worker uses. */
export interface Boss {
  fetch(queue: string, options: object): Promise<Job[]>
  work(queue: string, options: object, handle: (jobs: Job[]) => Promise<unknown>): Promise<string>
  offWork(queue: string, options: { id: string; wait: true }): Promise<void>
  complete(queue: string, job: string | Job, output: unknown): Promise<unknown>
  fail(queue: string, job: string | Job, output: unknown): Promise<unknown>
  retry(queue: string, id: string): Promise<unknown>
  cancel(queue: string, job: string | Job): Promise<{ affected: number }>
  resume(queue: string, id: string): Promise<unknown>
  touch?(queue: string, id: string): Promise<{ affected: number }>
  update?(queue: string, data: undefined, changes: object): Promise<unknown>
  getQueue(queue: string): Promise<object | null>
  getDb(): { config?: { pollingInterval?: number } }
}

interface Options {
  readonly localConcurrency?: number
  readonly pollingIntervalSeconds?: number
  readonly heartbeatRefreshSeconds?: number
}

const POLL_OPTIONS = [
  'pollingIntervalSeconds',
  'batchSize',
  'localConcurrency',
  'includeMetadata',
  'priority',
  'heartbeatRefreshSeconds',
]

export class PgBossWorker {
  readonly #boss: Boss
  readonly #queue: string
  readonly #consumer: Consumer
  readonly #options: Options
  /** Whether pg-boss can settle one attempt at a job and leave a later one alone, as it can from 12.35 on. */
  readonly #knowsAttempts: boolean
  readonly #stopping = sharedController()
  readonly #timers = new Set<NodeJS.Timeout>()
  #workId: string | undefined = undefined

  constructor(boss: Boss, queue: string, consumer: Consumer, options: object) {
    const where = `pgBossWorker(${queue})`
    if (typeof boss?.offWork !== 'function') throw mismatch(`The boss of ${where}`, 'an instance of pg-boss', boss)
    this.#boss = boss
    this.#queue = queue
    this.#consumer = consumer
    this.#options = options
    // An instance does not tell its version. This method came in the same release.
    this.#knowsAttempts = 'isTimekeeping' in boss
    if (!this.#knowsAttempts) checkOptions(`${where}, on this release of pg-boss,`, this.#options, POLL_OPTIONS)
  }

  async start(): Promise<void> {
    await this.#checkQueue()
    if (this.#stopping.signal.aborted) return
    const options = { ...this.#options, includeMetadata: true }
    if (this.#knowsAttempts) {
      this.#workId = await this.#boss.work(this.#queue, options, (jobs) => this.#work(jobs))
    } else {
      for (let count = options.localConcurrency ?? 1; count > 0; count--) void this.#consumer.track(this.#poll(options))
    }
  }

  stop(): void {
    this.#stopping.abort()
    if (this.#workId !== undefined) void this.#consumer.track(this.#offWork(this.#workId))
    this.#workId = undefined
  }

  abandon(): void {
    this.#timers.forEach((timer) => clearTimeout(timer))
  }

  // pg-boss 10 answers a fetch with no jobs if it is not started or the queue is missing, and so would idle for ever.
  async #checkQueue(): Promise<void> {
    const where = `pgBossWorker(${this.#queue})`
    const queue = await this.#boss.getQueue(this.#queue).catch((cause: unknown) => {
      const advice = 'Its pg-boss must be started, and able to reach the database'
      throw new Error(`${where} could not read its queue. ${advice}: ${messageOf(cause)}`, { cause })
    })
    if (!queue) throw invalid(`${where} has no such queue. Call createQueue for it where pg-boss is started.`)
  }

  async #offWork(id: string): Promise<void> {
    try {
      await this.#boss.offWork(this.#queue, { id, wait: true })
    } catch (error) {
      this.#consumer.report('could not stop consuming', error)
    }
  }

  /**
   * The callback of `work()`. pg-boss settles the whole batch after it, which changes nothing for a job that is
   * settled already. It rejects if any job failed, so that a failure which could not be recorded never becomes a success.
   */
  async #work(jobs: Job[]): Promise<unknown> {
    const runs = jobs.map((job) => this.#consumer.track(this.#run(job, job.signal)))
    await Promise.allSettled(runs)
    return (await Promise.all(runs))[0]
  }

  /**
   * What `work()` does, on top of `fetch()`. Before 12.35, `work()` can lose jobs: it settles each batch as one, also
   * the jobs that another worker holds by then, and in 10 nothing waits for a fetch that is under way when it stops.
   */
  async #poll({ pollingIntervalSeconds, ...options }: Options): Promise<void> {
    const { signal } = this.#stopping
    const interval = pollingIntervalSeconds
      ? pollingIntervalSeconds * 1000
      : (this.#boss.getDb().config?.pollingInterval ?? 2000)
    while (!signal.aborted) {
      const next = performance.now() + interval
      try {
        const jobs = await this.#boss.fetch(this.#queue, { ...options })
        await Promise.allSettled(jobs.map((job) => this.#runUntilExpiry(job)))
      } catch (error) {
        this.#consumer.report('could not fetch jobs', error)
      }
      await sleep(Math.max(0, next - performance.now()), undefined, { signal }).catch(() => {})
    }
  }

  /** A job that outlasts its expiry fails, and stops holding up the jobs behind it. Its signal tells it so. */
  async #runUntilExpiry(job: Job): Promise<void> {
    const taken = new AbortController()
    const seconds = Math.max(1, Number(job.expireInSeconds))
    let expired = false
    const expire = (): void => {
      expired = true
      taken.abort(new Error(`The job outlasted its expiry of ${seconds} s`))
    }
    const timers = [setTimeout(expire, Math.min(seconds * 1000, 2 ** 31 - 1))]
    if (job.heartbeatSeconds) {
      const refresh = this.#options.heartbeatRefreshSeconds ?? job.heartbeatSeconds / 2
      timers.push(setInterval(() => void this.#beat(job, taken), refresh * 1000))
    }
    for (const timer of timers) this.#timers.add(timer)

    const run = this.#consumer.track(this.#run(job, taken.signal))
    await Promise.race([run.catch(() => {}), once(taken.signal, 'abort')])
    for (const timer of timers) {
      clearTimeout(timer)
      this.#timers.delete(timer)
    }
    if (expired) await this.#record('fail', job, taken.signal.reason)
  }

  async #beat(job: Job, taken: AbortController): Promise<void> {
    try {
      const { affected } = await this.#boss.touch!(this.#queue, job.id)
      if (affected === 0) taken.abort(new Error('The job is no longer active'))
    } catch (error) {
      this.#consumer.report(`could not send the heartbeat of job ${job.id}`, error)
    }
  }

  /** Runs one job, records how it ended, and ends the same way. `taken` aborts when the queue takes the job away. */
  async #run(job: Job, taken: AbortSignal | undefined): Promise<unknown> {
    let output: unknown
    try {
      output = await this.#consumer.run(job, [job], taken)
    } catch (error) {
      // Once it is taken away, failing the job by its id could fail another worker's attempt at it.
      if (taken?.aborted) throw error
      await (this.#consumer.overdue ? this.#handBack(job, error) : this.#record('fail', job, error))
      throw error
    }
    return (await this.#record('complete', job, output)) ? output : undefined
  }

  /**
   * pg-boss cannot take a job back without counting the attempt, so the job is given another: always if it was on its
   * last, and otherwise where pg-boss can update a job, unless another worker takes it first.
   */
  async #handBack(job: Job, error: unknown): Promise<void> {
    const last = job.retryCount >= job.retryLimit
    try {
      if (last && job.deadLetter) {
        // Failing it would put a copy in the dead letter queue, as if it had been given up on.
        const { affected } = await this.#boss.cancel(this.#queue, this.#attemptAt(job))
        if (affected > 0) await this.#boss.resume(this.#queue, job.id)
      } else {
        await this.#record('fail', job, error)
        const refund = { id: job.id, retryLimit: job.retryLimit + 1, startAfter: 0 }
        await (last ? this.#boss.retry(this.#queue, job.id) : this.#boss.update?.(this.#queue, undefined, refund))
      }
    } catch (cause) {
      this.#consumer.report(`could not give job ${job.id} another attempt`, cause)
    }
  }

  /** Tries a second time without the output, which may be what PostgreSQL refused. Returns whether that was stored. */
  async #record(verb: 'complete' | 'fail', job: Job, output: unknown): Promise<boolean> {
    try {
      await this.#boss[verb](this.#queue, this.#attemptAt(job), output)
      return true
    } catch (first) {
      await this.#boss[verb](this.#queue, this.#attemptAt(job), undefined).then(
        () => this.#consumer.report(`dropped the output of job ${job.id}`, first),
        (second: unknown) => this.#consumer.report(`could not ${verb} job ${job.id}, which stays active`, second),
      )
      return false
    }
  }

  #attemptAt(job: Job): string | Job {
    return this.#knowsAttempts ? job : job.id
  }
}
