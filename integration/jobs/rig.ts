// A container with one worker, whose handler a test writes and whose transactions and singles are logged.
import assert from 'node:assert/strict'
import { EventEmitter, once } from 'node:events'
import {
  createContainer,
  defineModule,
  InjectionError,
  scoped,
  single,
  type Container,
  type Definition,
} from 'ambit-di'
import { CurrentJob } from 'ambit-di/jobs'
import { openQueue, type Place, type TestJob, type TestQueue, type WorkerSettings } from './queues.ts'
import { openRelay, type Relay } from './relay.ts'

export class Database {
  open = true
}

export class Transaction {
  readonly label: string
  beforeCommit: () => unknown = () => {}
  beforeRelease: () => unknown = () => {}

  constructor(_database: Database, job: unknown) {
    this.label = labelOf(job as TestJob)
  }
}

export interface Call {
  readonly job: TestJob
  readonly label: string
  /** The arguments of `handle` after the job. */
  readonly rest: unknown[]
  readonly signal: AbortSignal
  readonly handler: object
  readonly transaction: Transaction
}

export const labelOf = (job: TestJob): string => (job.data as { label: string }).label
/** Holds up the thread, and so every timer, as a long computation would. */
export const block = (milliseconds: number): unknown =>
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds)
export const aborted = (signal: AbortSignal): Promise<unknown> =>
  signal.aborted ? Promise.resolve() : once(signal, 'abort')
export const untilAborted = ({ signal }: { signal: AbortSignal }): Promise<void> =>
  aborted(signal).then(() => signal.throwIfAborted())

export class Rig {
  readonly place: Place
  readonly queue: TestQueue
  /** Such as `begin a`, `commit a`, `rollback a` and `database closed`, in order. */
  readonly log: string[] = []
  /** What the containers gave to `onError`. A test that expects some takes them out. */
  readonly errors: Error[] = []
  readonly #containers: Container[] = []
  readonly #relays: Relay[] = []
  readonly #changes = new EventEmitter()

  constructor(place: Place, queue: TestQueue) {
    this.place = place
    this.queue = queue
  }

  /** Runs a test with a queue of its own, and stops whatever it leaves running. */
  static async run(place: Place, test: (rig: Rig) => Promise<void>): Promise<void> {
    const rig = new Rig(place, await openQueue(place))
    try {
      await test(rig)
    } finally {
      for (const relay of rig.#relays) relay.become('up')
      await Promise.allSettled(rig.#containers.map((container) => container.stop({ timeout: 5000 })))
      for (const relay of rig.#relays) relay.close()
      await rig.queue.close()
    }
    assert.deepEqual(rig.errors, [])
  }

  /** A way to the queue's server that the test can cut. */
  async relay(): Promise<Relay> {
    const relay = await openRelay(this.place.url)
    this.#relays.push(relay)
    return relay
  }

  note(event: string): void {
    this.log.push(event)
    this.#changes.emit('change')
  }

  /** Resolves once all of these are in the log. */
  seen(...events: string[]): Promise<void> {
    return this.until(() => events.every((event) => this.log.includes(event)), events.join(' and '))
  }

  /** Resolves once the log passes this test. */
  async until(holds: () => boolean, what = String(holds)): Promise<void> {
    const signal = AbortSignal.timeout(25_000)
    while (!holds()) {
      await once(this.#changes, 'change', { signal }).catch(() => assert.fail(`No ${what} in: ${this.log}`))
    }
  }

  /** The definitions of a worker whose handler calls `handle`, and of that handler's services. */
  definitions(handle: (call: Call) => unknown, settings?: WorkerSettings): Definition[] {
    const note = (event: string): void => this.note(event)
    class TestHandler {
      readonly transaction: Transaction

      constructor(transaction: Transaction) {
        this.transaction = transaction
      }

      handle(job: TestJob, ...rest: unknown[]): unknown {
        const { transaction } = this
        note(`begin ${transaction.label}`)
        const signal = rest.at(-1) as AbortSignal
        return handle({ job, label: labelOf(job), rest, signal, handler: this, transaction })
      }
    }
    return [
      single(Database).onDispose((database) => {
        database.open = false
        note('database closed')
      }),
      scoped(Transaction, [Database, CurrentJob])
        .onComplete(async (transaction) => {
          await transaction.beforeCommit()
          note(`commit ${transaction.label}`)
        })
        .onDispose(async (transaction, { ok }) => {
          await transaction.beforeRelease()
          if (!ok) note(`rollback ${transaction.label}`)
        }),
      scoped(TestHandler, [Transaction]),
      ...this.queue.worker(TestHandler, settings),
    ]
  }

  container(definitions: readonly Definition[]): Container {
    const onError = (error: unknown): void => void this.errors.push(error as Error)
    const container = createContainer({ modules: [defineModule('jobs', definitions)], onError })
    this.#containers.push(container)
    return container
  }

  async start(handle: (call: Call) => unknown, settings?: WorkerSettings): Promise<Container> {
    const container = this.container(this.definitions(handle, settings))
    await container.start()
    return container
  }
}

/** The error that a promise rejects with, which must have this code. */
export async function failsWith(promise: Promise<unknown>, code: string): Promise<InjectionError> {
  const error = await promise.then(
    () => assert.fail(`It resolved, and should have rejected with ${code}`),
    (error: unknown) => error,
  )
  assert.ok(error instanceof InjectionError, String(error))
  assert.equal(error.code, code, error.message)
  return error
}
