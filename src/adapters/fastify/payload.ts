// What a reply's payload is, judged as Fastify judges it.
import type { Readable } from 'node:stream'
import { isNodeStream, isWebStream } from '../exchange/streams.ts'

export function isResponse(payload: unknown): payload is Response {
  return (payload as { [Symbol.toStringTag]?: unknown } | undefined)?.[Symbol.toStringTag] === 'Response'
}

/** The stream that is the payload, or its body. */
export function streamOf(payload: unknown): Readable | ReadableStream | undefined {
  const body = isResponse(payload) ? payload.body : payload
  return isNodeStream(body) || isWebStream(body) ? body : undefined
}
