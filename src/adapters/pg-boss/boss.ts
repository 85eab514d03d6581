// The part of pg-boss that a worker uses, and where its releases differ.
import { invalid, mismatch } from '../../dsl/arguments.ts'

export interface Job {
  readonly id: string
  readonly state: string
  /** Text in pg-boss 10, whatever its types say. */
  readonly expireInSeconds: number | string
  readonly retryCount: number
  readonly retryLimit: number
  readonly deadLetter: string | null
  readonly heartbeatSeconds?: number | null
  readonly signal?: AbortSignal
}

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
  getJobById(queue: string, id: string): Promise<Job | null>
  getQueue(queue: string): Promise<object | null>
  getDb(): { config?: { pollingInterval?: number } }
}

// An instance does not tell its version, so each of these looks for a method that came with the release.

export function checkBoss(where: string, boss: Boss): void {
  if (typeof boss?.offWork !== 'function') throw mismatch(`The boss of ${where}`, 'an instance of pg-boss', boss)
  if (typeof boss.retry === 'function') return
  throw invalid(`${where} needs pg-boss 10.4 or later, and its boss is older. Upgrade the pg-boss package.`)
}

/** Whether pg-boss can settle one attempt at a job and leave a later one alone, as it can from 12.35 on. */
export function knowsAttempts(boss: Boss): boolean {
  return 'isTimekeeping' in boss
}
