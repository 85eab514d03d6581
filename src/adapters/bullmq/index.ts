import * as bullmq from 'bullmq'
import type { Job, Worker, WorkerOptions } from 'bullmq'
import { invalid } from '../../dsl/arguments.ts'
import type { Key, Provided, SingleDefinition } from '../../index.ts'
import { checkNumber, defineWorker } from '../queue/definition.ts'
import { CurrentJob as AnyJob } from '../queue/job.ts'
import { checkServer, checkVersion } from './versions.ts'
import { ScopedWorker } from './worker.ts'

/** The BullMQ job that the current scope was opened for. It is the same key as in `ambit-di/jobs`. */
export const CurrentJob = AnyJob as Provided<Job>

/**
 * What handles a queue's jobs. `handle` gets the arguments of a BullMQ processor, and returns the job's result.
 * The signal is the scope's: it aborts when the job is cancelled or loses its lock, and at the shutdown deadline.
 * The scope of a job that has lost its lock does not complete, whatever `handle` does next.
 */
export interface BullHandler {
  handle(job: Job, token: string, signal: AbortSignal): unknown
}

// BullMQ 5 has no backend on PostgreSQL, and so no name for this type.
type PostgresConnectionOptions = typeof bullmq extends { PostgresConnection: new (options: infer Options) => unknown }
  ? Options
  : never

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
  checkVersion('bullWorker')
  const definition = defineWorker<Worker, WorkerOptions>({
    verb: 'bullWorker',
    key: bullmq.Worker,
    noun: 'queue name',
    name: queue,
    handler,
    options,
    checkOptions,
    create: (consumer, options) => new ScopedWorker(queue, consumer, options),
    start: (worker) => ScopedWorker.start(worker as ScopedWorker),
    stop: (worker) => worker.close(),
    check: checkServer,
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
  if (bullmq.isRedisInstance(connection) && limitsRetries(connection as RedisClient)) {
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
