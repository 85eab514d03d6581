// One run of one job, and what pg-boss is told about it.
import type { Consumer } from '../queue/consumer.ts'
import { Lease } from '../queue/lease.ts'
import { knowsAttempts, type Boss, type Job } from './boss.ts'

export class Attempt {
  /** Resolves once the job has been taken away, and pg-boss told. It can then make room for the next. */
  readonly takenAway: Promise<unknown>
  readonly #boss: Boss
  readonly #queue: string
  readonly #consumer: Consumer
  readonly #job: Job
  readonly #lease: Lease

  constructor(boss: Boss, queue: string, consumer: Consumer, job: Job) {
    this.#boss = boss
    this.#queue = queue
    this.#consumer = consumer
    this.#job = job
    const seconds = Math.max(1, Number(job.expireInSeconds))
    this.#lease = new Lease(seconds * 1000, `The job outlasted its expiry of ${seconds} s`)
    // An expired job is active until it is settled, and its handler or its disposers may never end.
    this.takenAway = this.#lease.lost.then(({ reason, wasDone }) =>
      consumer.track(wasDone ? this.#record('complete', undefined) : this.#record('fail', reason)),
    )
    job.signal?.addEventListener('abort', () => this.#lease.revoke(job.signal!.reason))
  }

  /** Runs the job, records how it ended, and ends the same way. */
  async run(): Promise<unknown> {
    const ending = await this.#consumer.run(this.#job, [this.#job], this.#lease)
    if (this.#lease.loss !== undefined) await this.takenAway
    else if (ending.how === 'done') return (await this.#record('complete', ending.result)) ? ending.result : undefined
    else await (ending.how === 'cut short' ? this.#handBack(ending.error) : this.#record('fail', ending.error))
    if (ending.how !== 'done') throw ending.error
  }

  async sendHeartbeat(): Promise<void> {
    const { id } = this.#job
    try {
      const isHeld = (await this.#maySettle()) && (await this.#boss.touch!(this.#queue, id)).affected > 0
      if (!isHeld) this.#lease.revoke(new Error('The job is no longer active'))
    } catch (error) {
      this.#consumer.report(`could not send the heartbeat of job ${id}`, error)
    }
  }

  /**
   * pg-boss cannot take a job back without counting the attempt, so the job is given another: always if it was on its
   * last, and otherwise where pg-boss can update a job, unless another worker takes it first.
   */
  async #handBack(error: unknown): Promise<void> {
    const { id, retryCount, retryLimit, deadLetter } = this.#job
    const isLast = retryCount >= retryLimit
    try {
      // Which job `retry`, `resume` and `update` reach goes by its id on every release.
      if (!(await this.#isCurrent())) return
      if (isLast && deadLetter) {
        // Failing it would put a copy in the dead letter queue, as if it had been given up on.
        const { affected } = await this.#boss.cancel(this.#queue, this.#reference)
        if (affected > 0) await this.#boss.resume(this.#queue, id)
      } else {
        await this.#record('fail', error)
        const refund = { id, retryLimit: retryLimit + 1, startAfter: 0 }
        await (isLast ? this.#boss.retry(this.#queue, id) : this.#boss.update?.(this.#queue, undefined, refund))
      }
    } catch (cause) {
      this.#consumer.report(`could not hand back job ${id}`, cause)
    }
  }

  /** Tries a second time without the output, which may be what PostgreSQL refused. Returns whether that was stored. */
  async #record(verb: 'complete' | 'fail', output: unknown): Promise<boolean> {
    const { id } = this.#job
    const settle = async (output: unknown): Promise<unknown> =>
      (await this.#maySettle()) && this.#boss[verb](this.#queue, this.#reference, output)
    try {
      await settle(output)
      return true
    } catch (first) {
      await settle(undefined).then(
        () => output === undefined || this.#consumer.report(`dropped the output of job ${id}`, first),
        (second: unknown) => this.#consumer.report(`could not ${verb} job ${id}, which stays active`, second),
      )
      return false
    }
  }

  /** Where pg-boss goes by the id alone, a stale run would settle the job's next attempt. */
  async #maySettle(): Promise<boolean> {
    return knowsAttempts(this.#boss) || this.#isCurrent()
  }

  async #isCurrent(): Promise<boolean> {
    const now = await this.#boss.getJobById(this.#queue, this.#job.id)
    return now?.state === 'active' && now.retryCount === this.#job.retryCount
  }

  get #reference(): string | Job {
    return knowsAttempts(this.#boss) ? this.#job : this.#job.id
  }
}
