// A load balancer that retries nothing, and acts late on what its probes find.
import { once } from 'node:events'
import { Agent, createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { pipeline } from 'node:stream/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import { send, until } from '../support/load.ts'

export interface Backend {
  readonly url: string
  readonly probes: string
}

/** How many milliseconds it goes on sending requests to a backend whose probe has failed. */
export const LAG = 500

export async function isReady({ probes }: Pick<Backend, 'probes'>): Promise<boolean> {
  const response = await send(`${probes}/readyz`, { agent: false }).catch(() => undefined)
  return response?.resume().statusCode === 200
}

export class Balancer {
  readonly #backends = new Set<Backend>()
  readonly #agent = new Agent({ keepAlive: true })
  readonly #server = createServer((request, response) => void this.#forward(request, response))
  #turn = 0

  /** Resolves to its URL. */
  async listen(): Promise<string> {
    await once(this.#server.listen(0, '127.0.0.1'), 'listening')
    return `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}`
  }

  /** Resolves once the backend is ready and gets requests. */
  async add(backend: Backend): Promise<void> {
    await until('a backend to be ready', () => isReady(backend))
    this.#backends.add(backend)
    void this.#watch(backend)
  }

  has(backend: Backend): boolean {
    return this.#backends.has(backend)
  }

  close(): void {
    this.#backends.clear()
    this.#server.close().closeAllConnections()
    this.#agent.destroy()
  }

  async #watch(backend: Backend): Promise<void> {
    while (this.has(backend) && (await isReady(backend))) await sleep(100)
    await sleep(LAG)
    this.#backends.delete(backend)
  }

  /** A backend's refusal is a 502, and its reset in mid-reply is passed on. */
  async #forward({ method, url }: IncomingMessage, response: ServerResponse): Promise<void> {
    const backend = [...this.#backends][this.#turn++ % this.#backends.size]
    try {
      const answer = await send(backend.url + url, { method, agent: this.#agent })
      await pipeline(answer, response.writeHead(answer.statusCode!))
    } catch (error) {
      if (!response.headersSent) response.writeHead(502).end((error as NodeJS.ErrnoException).code)
    }
  }
}
