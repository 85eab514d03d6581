// Takes jobs from pg-boss.
import { clearInterval, setInterval } from 'node:timers'
import { setTimeout as sleep } from 'node:timers/promises'
import { sharedController } from '../../dsl/abort-signals.ts'
import { checkOptions, invalid } from '../../dsl/arguments.ts'
import { messageOf } from '../../dsl/errors.ts'
import type { Consumer } from '../queue/consumer.ts'
import { Attempt } from './attempt.ts'
import { checkBoss, knowsAttempts, type Boss, type Job } from './boss.ts'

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
  readonly #stopping = sharedController()
  #workId: string | undefined = undefined

  constructor(boss: Boss, queue: string, consumer: Consumer, options: object) {
    checkBoss(consumer.label, boss)
    this.#boss = boss
    this.#queue = queue
    this.#consumer = consumer
    this.#options = options
    if (!knowsAttempts(boss)) checkOptions(`${consumer.label}, on this release of pg-boss,`, options, POLL_OPTIONS)
  }

  async start(): Promise<void> {
    await this.checkQueue()
    if (this.#stopping.signal.aborted) return
    const options = { ...this.#options, includeMetadata: true }
    if (knowsAttempts(this.#boss)) {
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

  // pg-boss 10 answers a fetch with no jobs if it is not started or the queue is missing, and so would idle for ever.
  async checkQueue(): Promise<void> {
    const where = this.#consumer.label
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
    const runs = jobs.map((job) =>
      this.#consumer.track(new Attempt(this.#boss, this.#queue, this.#consumer, job).run()),
    )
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
        await Promise.allSettled(jobs.map((job) => this.#runWhileHeld(job)))
      } catch (error) {
        this.#consumer.report('could not fetch jobs', error)
      }
      await sleep(Math.max(0, next - performance.now()), undefined, { signal }).catch(() => {})
    }
  }

  /** A job that is taken away stops holding up the jobs behind it. */
  async #runWhileHeld(job: Job): Promise<void> {
    const attempt = new Attempt(this.#boss, this.#queue, this.#consumer, job)
    const refresh = job.heartbeatSeconds && (this.#options.heartbeatRefreshSeconds ?? job.heartbeatSeconds / 2)
    // A run that waits for a dead server never ends, and this must not keep the process alive then.
    const heartbeat = refresh ? setInterval(() => void attempt.sendHeartbeat(), refresh * 1000).unref() : undefined
    await Promise.race([this.#consumer.track(attempt.run()), attempt.takenAway]).finally(() => clearInterval(heartbeat))
  }
}
