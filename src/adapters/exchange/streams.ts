// The two kinds of stream that a reply's body can be.
import type { Readable } from 'node:stream'

export function isNodeStream(body: unknown): body is Readable {
  return typeof (body as Partial<Readable> | undefined)?.pipe === 'function'
}

export function isWebStream(body: unknown): body is ReadableStream {
  return typeof (body as Partial<ReadableStream> | undefined)?.getReader === 'function'
}

/** Releases a body that will not be sent. */
export function discardBody(body: unknown): void {
  if (isNodeStream(body)) body.on('error', ignore).destroy?.()
  else if (isWebStream(body)) body.cancel().catch(ignore)
}

/** Whether a stream's own code can still be running: it is being read, or it is being destroyed. */
export function isActive(stream: Readable): boolean {
  return stream.closed === false && (stream.destroyed || (stream.readableFlowing === true && !stream.readableEnded))
}

export function ignore(): void {}
