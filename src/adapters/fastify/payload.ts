// What a reply's payload is, judged as Fastify judges it.
import { discardBody, isNodeStream, isWebStream } from '../exchange/streams.ts'

export function isResponse(payload: unknown): payload is Response {
  return (payload as { [Symbol.toStringTag]?: unknown } | undefined)?.[Symbol.toStringTag] === 'Response'
}

export function isStreamed(payload: unknown): boolean {
  return isNodeStream(payload) || isWebStream(isResponse(payload) ? payload.body : payload)
}

/** Whether Fastify can write what the `onSend` hooks left. It answers anything else with an error. */
export function isSendable(payload: unknown, status: number): boolean {
  if (typeof payload === 'string' || payload === undefined || payload === null || status === 204) return true
  if (isResponse(payload)) return !payload.bodyUsed && !payload.body?.locked
  return Buffer.isBuffer(payload) || isNodeStream(payload) || (isWebStream(payload) && !payload.locked)
}

/** Releases a stream that will not be sent. */
export function discard(payload: unknown): void {
  discardBody(isResponse(payload) ? payload.body : payload)
}
