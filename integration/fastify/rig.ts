// An app with the plugin, on a free port, and a ledger of what becomes of each request's transaction.
import { EventEmitter, once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { setImmediate } from 'node:timers/promises'
import {
  createContainer,
  defineModule,
  inject,
  scoped,
  single,
  type Container,
  type Outcome,
  type StopOptions,
} from 'ambit-di'
import { ambit, CurrentRequest, type AmbitOptions } from 'ambit-di/fastify'
import Fastify, { type FastifyInstance, type FastifyServerOptions } from 'fastify'
import { onTestFinished } from 'vitest'
import { host, latch, send, type Latch, type Protocol, type Received, type Sending, type Sent } from './clients.ts'

export class Database {
  open = true
}

export class Transaction {
  readonly url: string
  commits = 0
  /** One for each time that it was disposed. */
  readonly outcomes: Outcome[] = []
  /** What its commit and its disposer wait for. */
  onCommit: () => unknown = () => setImmediate()
  onDispose: () => unknown = () => {}

  constructor(url: string) {
    this.url = url
  }
}

/** A scoped object with nothing to commit. */
export class Visit extends Transaction {}

/** It stands for a row that is locked until its scope commits or rolls back. */
export class Lock {
  readonly released: Latch = latch()
  /** What its `onFail` hook got, once for each call. */
  readonly failures: unknown[] = []
}

export class Ledger {
  readonly built: Transaction[] = []
  /** What the container's `onError` got. */
  readonly errors: unknown[] = []
  readonly container: Container
  readonly #changes = new EventEmitter().setMaxListeners(0)

  constructor() {
    const note = <T extends Transaction>(made: T): T => (this.built.push(made), made)
    const dispose = async (made: Transaction, outcome: Outcome): Promise<void> => {
      await made.onDispose()
      made.outcomes.push(outcome)
      this.#changes.emit('disposed')
    }
    const module = defineModule('ledger', [
      single(Database).onDispose((database) => void (database.open = false)),
      scoped(Transaction, [CurrentRequest, Database], ({ url }) => note(new Transaction(url)))
        .onComplete(async (transaction) => {
          await transaction.onCommit()
          transaction.commits++
        })
        .onDispose(dispose),
      scoped(Lock).onFail((lock, error) => (lock.failures.push(error), lock.released.open())),
      scoped(Visit, [CurrentRequest], ({ url }) => note(new Visit(url))).onDispose(dispose),
    ])
    this.container = createContainer({ modules: [module], onError: (error) => void this.errors.push(error) })
  }

  /** The first objects that were built, once that many are and all of them have been disposed. */
  async disposed(count = 1): Promise<Transaction[]> {
    const isDone = (): boolean => this.built.slice(0, count).filter((made) => made.outcomes.length > 0).length === count
    while (!isDone()) await once(this.#changes, 'disposed')
    return this.built.slice(0, count)
  }
}

export interface Setting {
  readonly protocol?: Protocol
  readonly options?: AmbitOptions
  readonly ledger?: Ledger
  /** Runs before the plugin is registered. */
  readonly before?: (app: FastifyInstance) => unknown
  /** Leaves the plugin out. */
  readonly bare?: boolean
}

export interface Rig {
  readonly app: FastifyInstance
  readonly port: number
  readonly ledger: Ledger
  readonly container: Container
  send(path?: string, sending?: Sending): Sent
  get(path?: string, sending?: Sending): Promise<Received>
}

/** Longer than any test, so that one which passes has not waited for it. */
export const NEVER = 600_000

/** The options of a stop whose deadline no test reaches. */
export const patient: StopOptions = { timeout: NEVER }

export const conflict: Error = new Error('could not serialize')

/** Gives the current request a transaction whose commit fails. */
export function doomed(error: unknown = conflict): void {
  inject(Transaction).onCommit = () => Promise.reject(error)
}

/** The app is closed when the test ends. */
export async function serve(declare: (app: FastifyInstance) => unknown, setting: Setting = {}): Promise<Rig> {
  const { protocol = 'HTTP/1.1', ledger = new Ledger() } = setting
  const { container } = ledger
  const app = Fastify({ http2: protocol === 'HTTP/2' } as FastifyServerOptions)
  const sent: Sent[] = []
  onTestFinished(async () => {
    for (const { leave } of sent) leave()
    await container.stop({ timeout: 1000, grace: 500 }).catch(() => {})
    if (setting.bare) await app.close()
  })

  await setting.before?.(app)
  if (!setting.bare) await app.register(ambit, { container, abandonAfter: NEVER, ...setting.options })
  await declare(app)
  await app.listen({ host, port: 0 })
  const { port } = app.server.address() as AddressInfo
  const begin = (path = '/', sending?: Sending): Sent => sent[sent.push(send(protocol, port, path, sending)) - 1]
  return { app, port, ledger, container, send: begin, get: (path, sending) => begin(path, sending).received }
}

/** Lets the event loop go round, so that whatever needs no timer and no socket has happened. */
export async function turns(count = 8): Promise<void> {
  for (let turn = 0; turn < count; turn++) await setImmediate()
}

/** The URL of the request whose objects the caller gets, or the code of the error that it gets. */
export function seen(): string {
  try {
    return inject(CurrentRequest).url
  } catch (error) {
    return (error as { code: string }).code
  }
}
