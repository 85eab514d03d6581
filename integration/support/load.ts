// Clients of a service that runs in other processes.
import { request, type IncomingMessage, type RequestOptions } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'

export const PATIENCE = 90_000

/** Resolves at the reply's head. Unlike `fetch`, it rejects with the socket's own error. */
export function send(url: string, options: RequestOptions = {}, body?: string): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => void request(url, options, resolve).on('error', reject).end(body))
}

/** Has each of some clients call `step` again and again. The function that it returns ends that, and waits for them. */
export function startClients(clients: number, pause: number, step: () => Promise<unknown>): () => Promise<void> {
  const stopping = new AbortController()
  const loops = Array.from({ length: clients }, async () => {
    while (!stopping.signal.aborted) {
      await step()
      await sleep(pause)
    }
  })
  return async () => {
    stopping.abort()
    await Promise.all(loops)
  }
}

/** Asks again and again, for what no event announces. */
export async function until(what: string, holds: () => boolean | Promise<boolean>): Promise<void> {
  const deadline = Date.now() + PATIENCE
  while (!(await holds())) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}.`)
    await sleep(50)
  }
}
