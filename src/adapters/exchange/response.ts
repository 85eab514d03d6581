// The raw response, over HTTP/1 and HTTP/2.
import type { EventEmitter } from 'node:events'
import type { ServerResponse } from 'node:http'
import type { Http2ServerResponse } from 'node:http2'
import type { Socket } from 'node:net'

export type RawResponse = ServerResponse & Partial<Pick<Http2ServerResponse, 'stream'>>

/** What Node's own getter says. Middleware, and a held response, put others in its place. */
export function nativeState(raw: RawResponse, name: 'headersSent' | 'writableEnded'): boolean {
  return Reflect.get(Object.getPrototypeOf(raw), name, raw)
}

export function isClosed(raw: RawResponse): boolean {
  return (raw.stream ?? raw).destroyed
}

/** Whether a closed response lost its client first. */
export function wasCutShort(raw: RawResponse): boolean {
  return !nativeState(raw, 'writableEnded') || raw.stream?.aborted === true
}

/** Whether the response waits its turn behind another on a pipelined connection. */
export function isQueued(raw: RawResponse): boolean {
  return raw.stream === undefined && raw.socket === null && !raw.writableEnded
}

/** Wakes whoever waits for `drain`. Middleware that compresses moves those listeners to its stream, which `on` returns. */
export function emitDrain(raw: RawResponse): void {
  const listener = (): void => {}
  const emitter: EventEmitter = raw.on('drain', listener) ?? raw
  emitter.off('drain', listener).emit('drain')
  if (emitter !== raw) raw.emit('drain')
}

/** The response that an HTTP/1 connection is busy with, `null` if it is idle, `undefined` if it is no such connection. */
export function responseOn(socket: Socket): ServerResponse | null | undefined {
  const { parser, _httpMessage } = socket as { parser?: unknown; _httpMessage?: ServerResponse | null }
  return parser ? (_httpMessage ?? null) : undefined
}

const queues = new WeakMap<Socket, Set<() => void>>()

/** On Node 20 a queued response hears nothing when its socket dies. Calls `onLost` then, unless it has closed. */
export function watchQueued(raw: RawResponse, socket: Socket, onLost: () => void): void {
  if (socket.destroyed) return onLost()
  const queue = queues.get(socket) ?? startQueue(socket)
  queue.add(onLost)
  raw.once('socket', () => queue.delete(onLost))
}

export function hasQueued(socket: Socket): boolean {
  return Boolean(queues.get(socket)?.size)
}

function startQueue(socket: Socket): Set<() => void> {
  const queue = new Set<() => void>()
  queues.set(socket, queue)
  socket.once('close', () => {
    for (const onLost of queue) onLost()
    queue.clear()
  })
  return queue
}
