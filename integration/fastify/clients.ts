// Clients over real sockets, which can leave at any moment.
import { once } from 'node:events'
import { request as requestHttp1, type Agent, type IncomingHttpHeaders } from 'node:http'
import { connect as connectHttp2, constants } from 'node:http2'
import { connect, type Socket } from 'node:net'
import type { Readable } from 'node:stream'

export const host = '127.0.0.1'
export const PROTOCOLS = ['HTTP/1.1', 'HTTP/2'] as const
export type Protocol = (typeof PROTOCOLS)[number]

/** What a client has received. `whole` is false if the exchange broke off. */
export interface Received {
  status?: number
  headers?: IncomingHttpHeaders
  body: string
  whole: boolean
}

export interface Sending {
  readonly method?: 'GET' | 'HEAD' | 'POST'
  readonly headers?: Record<string, string>
  /** What a POST sends. */
  readonly body?: string
  /** Sends only the body's first byte. */
  readonly partial?: boolean
  readonly agent?: Agent
}

export interface Sent {
  /** Never rejects. */
  readonly received: Promise<Received>
  readonly firstChunk: Promise<void>
  leave(): void
  /** Leaves once the latch has opened. */
  leaveAt(reached: Latch): Promise<void>
}

export function send(protocol: Protocol, port: number, path: string, sending: Sending = {}): Sent {
  const { method = 'GET', body = '{"item":"tea"}', partial = false, agent = false } = sending
  const content = { 'content-type': 'application/json', 'content-length': String(body.length) }
  const headers = { ...(method === 'POST' && content), ...sending.headers }
  const got: Received = { body: '', whole: false }
  const over = latch()
  const chunk = latch()
  let left = false

  function read(status: number | undefined, received: IncomingHttpHeaders, stream: Readable): void {
    Object.assign(got, { status, headers: { ...received, date: undefined } })
    stream.setEncoding('utf8').on('error', ignore)
    stream.on('data', (text) => {
      got.body += text
      chunk.open()
    })
  }

  function begin(): { write(text: string): void; end(text?: string): void; cancel(): void } {
    if (protocol === 'HTTP/1.1') {
      const request = requestHttp1({ host, port, path, method, headers, agent }).on('error', ignore)
      request.on('close', () => got.status === undefined && over.open())
      request.on('response', (response) => {
        read(response.statusCode, response.headers, response)
        response.on('close', () => {
          got.whole = response.complete
          over.open()
        })
      })
      return Object.assign(request, { cancel: () => request.destroy() })
    }
    const session = connectHttp2(`http://${host}:${port}`).on('error', ignore)
    // `stream.close` would end the body before its reset. After a short body, Node 24.16 tells the server of neither.
    const leaving = new AbortController()
    const stream = session.request({ ':path': path, ':method': method, ...headers }, { signal: leaving.signal })
    stream.on('error', ignore)
    stream.on('response', (received) => read(received[':status'], received, stream))
    stream.on('close', () => {
      got.whole = got.status !== undefined && !left && stream.rstCode === constants.NGHTTP2_NO_ERROR
      session.close()
      over.open()
    })
    return Object.assign(stream, { cancel: () => leaving.abort() })
  }

  const request = begin()
  if (method !== 'POST') request.end()
  else if (partial) request.write(body[0])
  else request.end(body)
  function leave(): void {
    left = true
    request.cancel()
  }
  return {
    received: over.opened.then(() => got),
    firstChunk: chunk.opened,
    leave,
    leaveAt: ({ opened }) => opened.then(leave),
  }
}

/** A bare connection. `text` resolves with all that it has read, once it has closed. */
export async function dial(port: number): Promise<{ socket: Socket; text: Promise<string> }> {
  const socket = connect(port, host).setEncoding('utf8').on('error', ignore)
  let read = ''
  socket.on('data', (text) => (read += text))
  const text = new Promise<string>((resolve) => socket.on('close', () => resolve(read)))
  await once(socket, 'connect')
  return { socket, text }
}

/** GET requests for one write, so that each is sent before the one before it is answered. */
export function pipelined(...paths: string[]): string {
  return paths.map((path) => `GET ${path} HTTP/1.1\r\nHost: test\r\n\r\n`).join('')
}

export interface Latch {
  readonly opened: Promise<void>
  readonly open: () => void
}

export function latch(): Latch {
  let open!: () => void
  const opened = new Promise<void>((resolve) => (open = () => resolve()))
  return { opened, open }
}

/** A place where the code under test stops, until the test lets it go on. */
export interface Pause {
  /** For the code under test to await. */
  readonly wait: () => Promise<void>
  readonly reached: Promise<void>
  readonly resume: () => void
}

export function pause(): Pause {
  const [reached, resumed] = [latch(), latch()]
  return { wait: () => (reached.open(), resumed.opened), reached: reached.opened, resume: resumed.open }
}

function ignore(): void {}
