// A shop on a real PostgreSQL, with a pool of one connection: whatever keeps a transaction too long hangs the test.
import {
  type Container,
  currentScope,
  defineModule,
  inject,
  injectAsync,
  scoped,
  single,
  startContainer,
  token,
} from 'ambit-di'
import { pgTransaction } from 'ambit-di/transactions'
import { EventEmitter } from 'node:events'
import pg from 'pg'
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest'
import { type PostgresServer, startPostgres } from '../support/servers.ts'

const Pool = token<pg.Pool>('Pool')
const Tx = token<pg.PoolClient>('Tx')

/** One for each scope, and numbered. */
export class Visit {
  static count = 0
  readonly id = ++Visit.count
  isDisposed = false
}

export interface Shop {
  readonly container: Container
  /** It emits `news` for subscribers. */
  readonly events: EventEmitter
  /** The names that have been committed, as another connection sees them. */
  committed(): Promise<string[]>
  /** Resolves once a subscriber listens. */
  readonly subscribed: Promise<unknown>
}

/** Call it at the top of a file. It returns the function that opens an empty shop, as the global container, for a test. */
export function useShops(): () => Promise<Shop> {
  let server: PostgresServer
  let observer: pg.Client
  beforeAll(async () => {
    server = await startPostgres()
    observer = new pg.Client(server.url)
    await observer.connect()
    // So a second order of one name fails at the commit.
    await observer.query('create table orders (name text unique deferrable initially deferred)')
  })
  afterAll(async () => {
    await observer.end()
    await server.stop()
  })

  return async () => {
    await observer.query('truncate orders')
    const shop = defineModule('shop', [
      single(Pool, () => new pg.Pool({ connectionString: server.url, max: 1 })).onDispose((pool) => pool.end()),
      pgTransaction(Tx, Pool),
      scoped(Visit).onDispose((visit) => (visit.isDisposed = true)),
    ])
    const errors: unknown[] = []
    const container = await startContainer({ modules: [shop], onError: (error) => errors.push(error) })
    onTestFinished(async () => {
      await container.stop({ timeout: 15_000 })
      expect(errors, 'errors that reached onError').toEqual([])
    })
    const events = new EventEmitter()
    const subscribed = new Promise((resolve) => events.once('newListener', resolve))
    return {
      container,
      events,
      committed: () => namesIn(observer),
      subscribed,
    }
  }
}

async function namesIn(client: pg.ClientBase): Promise<string[]> {
  return (await client.query('select name from orders order by name')).rows.map(({ name }) => name)
}

/** The names that the current scope's transaction sees. */
export async function names(): Promise<string[]> {
  return namesIn(await injectAsync(Tx))
}

/** Writes an order, and then does what its name says. */
export async function place(name: string): Promise<string> {
  await (await injectAsync(Tx)).query('insert into orders values ($1)', [name])
  if (name === 'throws') throw new Error('out of stock')
  if (name === 'discards') currentScope()!.discard()
  if (name === 'confirms') currentScope()!.afterComplete(() => place('confirmed'))
  return name
}

export const visit = (): number => inject(Visit).id
