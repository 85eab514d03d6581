// Nothing is imported from pg-boss, not even a type: 10 has a default export and 12 only named ones.
import { checkFlag, invalid } from '../../dsl/arguments.ts'
import { checkKey } from '../../dsl/keys.ts'
import type { Key, Provided, SingleDefinition } from '../../index.ts'
import { checkNumber, defineWorker } from '../queue/definition.ts'
import { CurrentJob as AnyJob } from '../queue/job.ts'
import type { Boss } from './boss.ts'
import { PgBossWorker } from './worker.ts'

/** What a job has in every pg-boss release. A handler can declare pg-boss's own, fuller type instead. */
export interface PgBossJob<Data = unknown> {
  id: string
  name: string
  data: Data
}

/** The pg-boss job that the current scope was opened for. It is the same key as in `ambit-di/jobs`. */
export const CurrentJob = AnyJob as Provided<PgBossJob>

/**
 * What handles a queue's jobs. `handle` gets one job, never an array, and returns that job's output.
 * The signal is the scope's: it aborts at the shutdown deadline, and when the job expires or is found to be taken away.
 * The scope of such a job does not complete, whatever `handle` does next.
 */
export interface PgBossHandler {
  handle(job: PgBossJob, signal: AbortSignal): unknown
}

/** The options that a worker takes on every pg-boss release. From 12.35 on, any other option of `work()` is passed to it. */
export interface PgBossWorkerOptions {
  /** From the start of one fetch to the start of the next: 2 by default, and at least 0.5. */
  pollingIntervalSeconds?: number
  /** How many jobs one fetch takes: 1 by default. They run side by side, each in its own scope. */
  batchSize?: number
  /** How many batches run at once: 1 by default. */
  localConcurrency?: number
  /** Makes no difference: a job always comes with its metadata. */
  includeMetadata?: boolean
  /** Whether jobs of a higher priority are fetched first: true by default, and always in later releases of 12. */
  priority?: boolean
  /** How often a job that has `heartbeatSeconds` says that it still runs: every half of those by default. */
  heartbeatRefreshSeconds?: number
}

type Options = PgBossWorkerOptions | (PgBossWorkerOptions & Record<string, unknown>)

/**
 * Defines a pg-boss worker: a single that consumes from start to stop, and resolves `handler` afresh in each job's
 * scope. `boss` is the key of a started pg-boss. A job that the shutdown deadline cuts short is rolled back and returns
 * to the queue, also from its last attempt.
 */
export function pgBossWorker(
  queue: string,
  handler: Key<PgBossHandler>,
  boss: Key<{ work(...args: never): unknown; offWork(...args: never): unknown }>,
  options: Options | Key<Options> = {},
): SingleDefinition<unknown> {
  checkKey('The third argument of pgBossWorker, which stands for a started pg-boss,', boss)
  return defineWorker<PgBossWorker, Record<string, unknown>>({
    verb: 'pgBossWorker',
    key: PgBossWorker,
    noun: 'queue name',
    name: queue,
    handler,
    options,
    dependencies: [boss],
    checkOptions,
    create: (consumer, options, instance) => new PgBossWorker(instance as Boss, queue, consumer, options),
    start: (worker) => worker.start(),
    stop: (worker) => worker.stop(),
    check: (worker) => worker.checkQueue(),
  }) as SingleDefinition<unknown>
}

function checkOptions(where: string, options: Record<string, unknown>): void {
  const check = (name: string, expected: string, fits: (value: number) => boolean): void =>
    checkNumber(`The ${name} option of ${where}`, options[name], expected, fits)
  check('pollingIntervalSeconds', 'a number from 0.5 to 86400', (value) => value >= 0.5 && value <= 86_400)
  check('heartbeatRefreshSeconds', 'a number above 0, up to 86400', (value) => value > 0 && value <= 86_400)
  for (const name of ['batchSize', 'localConcurrency']) {
    check(name, 'a whole number above 0', (value) => Number.isInteger(value) && value > 0)
  }
  for (const name of ['includeMetadata', 'priority']) checkFlag(`The ${name} option of ${where}`, options[name])

  if (options.perJobResults) {
    throw invalid(`${where} cannot take perJobResults. Remove it: each job already has an outcome of its own.`)
  }
  if (options.transactional) {
    throw invalid(`${where} cannot take transactional. Remove it, and commit a scoped transaction in its onComplete.`)
  }
}
