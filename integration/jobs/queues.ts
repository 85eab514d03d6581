// One face for every queue that a worker can consume, so that one set of tests runs on each.
import { randomUUID } from 'node:crypto'
import { createRequire, register } from 'node:module'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { singleAsync, token, type Definition, type Key } from 'ambit-di'
import { pgBossWorker } from 'ambit-di/pg-boss'
import type PgBoss from 'pg-boss'

export interface TestJob {
  readonly id?: string
  readonly data: unknown
}

export interface Handler {
  handle(job: TestJob, ...rest: unknown[]): unknown
}

export interface JobStatus {
  readonly state: 'waiting' | 'active' | 'completed' | 'failed'
  /** What the handler returned, as the queue stored it. */
  readonly result: unknown
  /** The message of its last failure. */
  readonly failure: string | undefined
}

export interface WorkerSettings {
  /** How many jobs run at once. pg-boss takes them as one batch. */
  readonly concurrency?: number
  /** Whether its pg-boss takes back expired jobs. */
  readonly supervise?: boolean
  /** Another way to the queue's server. */
  readonly url?: string
  /** The queue's own options. */
  readonly options?: Readonly<Record<string, unknown>>
}

/** All but `attempts` are pg-boss's. */
export interface JobOptions {
  readonly attempts?: number
  readonly expireInSeconds?: number
  readonly heartbeatSeconds?: number
  readonly retryDelay?: number
  readonly deadLetter?: string
}

export interface TestQueue {
  readonly name: string
  /** The definitions of a worker, and of what it needs. */
  worker(handler: Key<Handler>, settings?: WorkerSettings): Definition[]
  /** Adds a job, by default with one attempt, and returns its id. */
  add(data: object, options?: JobOptions): Promise<string>
  status(id: string): Promise<JobStatus>
  close(): Promise<void>
}

/** Where a queue lives. It is JSON, so that a child process can be given it. */
export interface Place {
  readonly library: 'bullmq' | 'pg-boss' | 'stream'
  readonly url: string
  /** A folder whose `node_modules` holds another version of the library. */
  readonly install?: string
}

/** From here on, this whole process imports the place's release of its library. */
export function useRelease({ library, install }: Place): void {
  if (install === undefined) return
  const parentURL = pathToFileURL(join(install, 'package.json')).href
  const hook = `export const resolve = (name, context, next) =>
    next(name, name === ${JSON.stringify(library)} ? { ...context, parentURL: ${JSON.stringify(parentURL)} } : context)`
  register(`data:text/javascript,${encodeURIComponent(hook)}`)
}

export async function openQueue(place: Place, name = `queue-${randomUUID()}`): Promise<TestQueue> {
  if (place.library === 'stream') return (await import('./redis-stream.ts')).openStream(place.url, name)
  return place.library === 'bullmq' ? openBull(place, name) : openBoss(place, name)
}

/** Resolves once the job is in that state. Queues publish no event that all of them share, so it asks. */
export async function reaches(queue: TestQueue, id: string, state: JobStatus['state']): Promise<JobStatus> {
  for (const giveUp = Date.now() + 25_000; ; await sleep(20)) {
    const status = await queue.status(id)
    if (status.state === state) return status
    if (Date.now() > giveUp) throw new Error(`Job ${id} is not ${state}: ${JSON.stringify(status)}`)
  }
}

/** The definitions of a worker on this queue, and of what it needs. */
export async function workersOn(place: Place, name: string): Promise<TestQueue['worker']> {
  if (place.library === 'stream') return (await import('./redis-stream.ts')).streamWorker(place.url, name)
  if (place.library === 'pg-boss') {
    return (handler, { concurrency = 1, options, supervise, url = place.url } = {}) => [
      singleAsync(Boss, () => startBoss({ ...place, url }, supervise)).onDispose((boss) =>
        boss.stop({ graceful: false }),
      ),
      pgBossWorker(name, handler, Boss, { batchSize: concurrency, pollingIntervalSeconds: 0.5, ...options }),
    ]
  }
  const { bullWorker } = await import('ambit-di/bullmq')
  await chooseBullBackend(place.url)
  return (handler, { concurrency = 1, options, url = place.url } = {}) => [
    bullWorker(name, handler, { connection: bullConnection(url), concurrency, ...options }),
  ]
}

async function chooseBullBackend(url: string): Promise<void> {
  const { createPostgresBackend, setDefaultBackendFactory } = await import('bullmq')
  // BullMQ 5 has neither.
  setDefaultBackendFactory?.(url.startsWith('postgres') ? createPostgresBackend : undefined)
}

function bullConnection(url: string): { url: string } {
  return (url.startsWith('postgres') ? { connectionString: url, migrate: true } : { url }) as { url: string }
}

async function openBull(place: Place, name: string): Promise<TestQueue> {
  const { Queue } = await import('bullmq')
  await chooseBullBackend(place.url)
  const queue = new Queue(name, { connection: bullConnection(place.url) }).on('error', () => {})
  await queue.waitUntilReady()
  return {
    name,
    worker: await workersOn(place, name),
    add: async (data, { attempts = 1 } = {}) => (await queue.add('job', data, { attempts })).id!,
    async status(id) {
      const state = await queue.getJobState(id)
      const job = (await queue.getJob(id))!
      const known = state === 'active' || state === 'completed' || state === 'failed'
      return { state: known ? state : 'waiting', result: job.returnvalue, failure: job.failedReason || undefined }
    },
    close: () => queue.disconnect(),
  }
}

export const Boss = token<PgBoss>('Boss')

/** Databases that have no server, by the `url` that stands for them. */
export const embedded = new Map<string, PgBoss.Db>()

/** Starts a pg-boss that takes back expired jobs every second, if it is told to supervise. */
export async function startBoss({ url, install }: Place, supervise = false): Promise<PgBoss> {
  const from = install === undefined ? import.meta.url : join(install, 'package.json')
  const exports = await import(pathToFileURL(createRequire(from).resolve('pg-boss')).href)
  const Constructor: typeof PgBoss = exports.PgBoss ?? exports.default
  const database = embedded.has(url) ? { db: embedded.get(url) } : { connectionString: url }
  const intervals = { maintenanceIntervalSeconds: 1, superviseIntervalSeconds: 1, monitorIntervalSeconds: 1 }
  const boss = new Constructor({ ...database, ...intervals, supervise, schedule: false })
  return boss.on('error', () => {}).start()
}

let creating: Promise<unknown> = Promise.resolve()

/** Two calls of pg-boss 10's `createQueue` at once can deadlock, so these take turns. */
export function createQueue(boss: PgBoss, name: string): Promise<unknown> {
  return (creating = Promise.allSettled([creating]).then(() => boss.createQueue(name)))
}

async function openBoss(place: Place, name: string): Promise<TestQueue> {
  const producer = await startBoss(place)
  await createQueue(producer, name)
  return {
    name,
    worker: await workersOn(place, name),
    add: async (data, { attempts = 1, ...options } = {}) =>
      (await producer.send(name, data, { retryLimit: attempts - 1, ...options }))!,
    async status(id) {
      const { state, output } = (await producer.getJobById(name, id))!
      const waiting = state === 'created' || state === 'retry'
      const failure = state === 'completed' ? undefined : (output as { message?: string } | null)?.message
      return { state: waiting ? 'waiting' : (state as JobStatus['state']), result: output, failure }
    },
    close: () => producer.stop({ graceful: false }),
  }
}
