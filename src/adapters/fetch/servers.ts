// All that this entry knows of `@hono/node-server` and of Bun. Where they differ from it, it goes by the standard alone.
import type { IncomingMessage } from 'node:http'
import type { RawResponse } from '../exchange/response.ts'

export interface Bindings {
  readonly incoming: IncomingMessage
  readonly outgoing: RawResponse
}

/** Whether the second argument of `fetch` holds Node's own request and response. */
export function isBindings(environment: unknown): environment is Bindings {
  const { incoming, outgoing } = (environment ?? {}) as Partial<Bindings>
  return incoming !== undefined && typeof outgoing?.writeHead === 'function'
}

let cacheKey: symbol | undefined

/**
 * The body that the server's light `Response` was made with, or `undefined` for any other. Reading `body` would make a
 * real `Response` and a stream of it, at several times the cost of the whole request.
 */
export function givenBodyOf(response: Response): unknown {
  if (cacheKey === undefined || !(cacheKey in response)) {
    cacheKey = Object.getOwnPropertySymbols(response).find((key) => key.description === 'cache') ?? cacheKey
  }
  const cache: unknown = cacheKey && Reflect.get(response, cacheKey)
  return Array.isArray(cache) && cache[0] === response.status ? cache[1] : undefined
}

const bun = (globalThis as { Bun?: { inspect(value: unknown): string } }).Bun

/** Whether this is Bun, and the body is a text or a file. As a stream, that would lose its type and its length. */
export function isBunBlob(response: Response): boolean {
  return bun !== undefined && /^ {2}(Blob|FileRef) \(/m.test(bun.inspect(response))
}
