// The service seen from outside: a child process, its HTTP port and its log.
import { json } from 'node:stream/consumers'
import { PATIENCE, send, until } from '../../support/load.ts'
import { spawnScript, type Child } from '../../support/processes.ts'
import type { Items } from '../service/database/schema.ts'
import type { Order } from '../service/orders/orders.ts'
import type { Commands } from './probed-main.ts'

/** A line of the service's log. */
export interface Entry {
  readonly message: string
  readonly request?: string
  readonly job?: string
  readonly [field: string]: unknown
}

export interface Reply<Body> {
  readonly status: number
  readonly body: Body
}

export class Shop {
  readonly child: Child
  #url = ''

  private constructor(child: Child) {
    this.child = child
  }

  static async start(env: Readonly<Record<string, string>>): Promise<Shop> {
    const main = new URL('probed-main.ts', import.meta.url)
    const shop = new Shop(spawnScript(main, { env: { HTTP_HOST: '127.0.0.1', PORT: '0', PROBES_PORT: '0', ...env } }))
    await shop.waitFor('started')
    shop.#url = String(shop.log().find(({ message }) => message === 'listening')?.url ?? '')
    return shop
  }

  get url(): string {
    return this.#url
  }

  /** The present place in the log, for the `from` of `log` and `waitFor`. */
  mark(): number {
    return this.child.lines.length
  }

  log(from = 0): Entry[] {
    const lines = this.child.lines.slice(from).filter((line) => line.startsWith('{"message":'))
    return lines.map((line) => JSON.parse(line) as Entry)
  }

  async waitFor(message: string, from = 0): Promise<Entry> {
    const line = await this.child.waitForLine(`{"message":${JSON.stringify(message)}`, { from, timeout: PATIENCE })
    return JSON.parse(line) as Entry
  }

  /** Gives the probe a command, and returns its answer. One at a time. */
  async ask<Name extends keyof Commands>(command: Name): Promise<Awaited<ReturnType<Commands[Name]>>> {
    const from = this.mark()
    this.child.send(command)
    return (await this.waitFor('answer', from)).answer as Awaited<ReturnType<Commands[Name]>>
  }

  /** Resolves once every receipt job has finished and every scope has closed. */
  async idle(): Promise<void> {
    await until('the receipt jobs to finish', async () => (await this.ask('jobs')).unfinished === 0)
    await until('the scopes to close', async () => (await this.ask('stats')).scopes === 0)
  }

  order(user: string, items: Items, signal?: AbortSignal): Promise<Reply<Order & { message?: string }>> {
    return this.#send('POST', '/orders', user, items, signal)
  }

  async orders(user: string): Promise<Order[]> {
    return (await this.#send<Order[]>('GET', '/orders', user)).body
  }

  async stock(): Promise<Items> {
    return (await this.#send<Items>('GET', '/stock', 'clerk')).body
  }

  async #send<Body>(
    method: string,
    path: string,
    user: string,
    body?: unknown,
    signal = AbortSignal.timeout(PATIENCE),
  ): Promise<Reply<Body>> {
    const headers = { 'x-user': user, 'content-type': 'application/json' }
    const response = await send(this.#url + path, { method, headers, signal }, JSON.stringify(body))
    return { status: response.statusCode!, body: (await json(response)) as Body }
  }
}
