// Worker processes on one queue, and the table that their jobs write to.
import type { StopOptions } from 'ambit-di'
import pg from 'pg'
import { onTestFinished } from 'vitest'
import { spawnScript, type Child } from '../support/processes.ts'
import type { PostgresServer } from '../support/servers.ts'
import { openQueue, type Place, type TestQueue, type WorkerSettings } from './queues.ts'
import { installBullMQ, installPgBoss, type Release } from './releases.ts'

export interface WorkerSetup {
  readonly name: string
  readonly place: Place
  readonly queue: string
  /** The URL of the database that has the table. */
  readonly database: string
  readonly settings?: WorkerSettings
  readonly stop?: StopOptions
}

export interface Stopped {
  readonly code?: string
  readonly message?: string
  readonly took: number
}

const LIBRARIES = {
  BullMQ: ['bullmq'],
  'BullMQ 5': ['bullmq', installBullMQ],
  'pg-boss 10': ['pg-boss'],
  'pg-boss 12': ['pg-boss', installPgBoss],
  'Redis stream': ['stream'],
} satisfies Record<string, [Place['library'], (() => Release)?]>
export type Library = keyof typeof LIBRARIES

export class Fleet {
  readonly queue: TestQueue
  readonly #place: Place
  readonly #database: string
  readonly #node: string | undefined

  private constructor(queue: TestQueue, place: Place, database: string, node: string | undefined) {
    this.queue = queue
    this.#place = place
    this.#database = database
    this.#node = node
  }

  /** The queue lives at `url`, or else in the table's database. All of it is closed when the test ends. */
  static async open(library: Library, postgres: PostgresServer, url?: string): Promise<Fleet> {
    const database = await postgres.createDatabase()
    await query(database, 'create table done (number int, worker text)')
    const [name, install] = LIBRARIES[library]
    const release = install?.()
    // Only the workers need that release's Node, and BullMQ 6 can fill the queue of 5.
    const place: Place = { library: name, url: url ?? database, install: release?.install }
    const queue = await openQueue(place)
    onTestFinished(() => void queue.close().catch(() => {}))
    return new Fleet(queue, place, database, release?.node)
  }

  async start(name: string, setup: Pick<WorkerSetup, 'settings' | 'stop'> = {}): Promise<Child> {
    const place = this.#place
    const all: WorkerSetup = { name, place, queue: this.queue.name, database: this.#database, ...setup }
    const worker = spawnScript(new URL('fixtures/worker.ts', import.meta.url), {
      node: this.#node,
      args: [JSON.stringify(all)],
    })
    onTestFinished(async () => void (await worker.kill('SIGKILL')))
    await worker.waitForLine(/^ready$/, { timeout: 60_000 })
    return worker
  }

  rows(): Promise<{ number: number; worker: string }[]> {
    return query(this.#database, 'select * from done order by number')
  }
}

/** Has the worker's next job wait for the stop, or never end. `add` queues one. Resolves with the job's number. */
export async function occupy(worker: Child, order: 'hold' | 'hang', add?: () => Promise<unknown>): Promise<number> {
  const from = worker.lines.length
  worker.send(order)
  await worker.waitForLine(`will ${order}`, { from })
  await add?.()
  return Number((await worker.waitForLine(new RegExp(`^${order} \\d+$`), { from })).split(' ')[1])
}

/** Stops the worker's container, and leaves its process to end by itself. */
export async function stopContainer(worker: Child): Promise<Stopped> {
  worker.send('stop')
  return JSON.parse((await worker.waitForLine(/^stopped /)).slice('stopped '.length))
}

async function query<Row>(url: string, text: string): Promise<Row[]> {
  const client = new pg.Client(url)
  await client.connect()
  return client
    .query(text)
    .then(({ rows }) => rows)
    .finally(() => client.end())
}
