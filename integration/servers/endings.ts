// The ways in which a request can end on any server, and the outcome that its scope must have.
import { once } from 'node:events'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { setImmediate } from 'node:timers/promises'
import type { Handler, Kind, Reply } from './servers.ts'

/** What the handler can do. */
export interface Stage {
  readonly request: IncomingMessage
  readonly response: ServerResponse
  /** Uses the request's objects, which must be there and alive. */
  use(): void
  /** Has the client leave, and resolves well after the server has noticed. */
  leave(): Promise<void>
  /** Resolves well after the response has closed. */
  outlast(): Promise<void>
  /** Resolves when the client has a part of the body. */
  heard(): Promise<void>
}

export interface Expected {
  /** What the client gets, if it gets anything. */
  readonly status?: number
  readonly ok: boolean
  /** The outcome's error, if the app threw it. */
  readonly error?: Error | undefined
  /** It has committed before the first byte, though it fails later. */
  readonly committed?: boolean
  /** The scope's signal aborts. */
  readonly gone?: boolean
  /** Nothing but `abandonAfter` can end it. */
  readonly stalls?: boolean
}

export interface Ending extends Expected {
  readonly name: string
  readonly handler: (stage: Stage) => ReturnType<Handler>
  readonly method?: 'HEAD' | 'POST'
  readonly only?: Kind['protocol']
  /** The handler throws or rejects. */
  readonly throws?: boolean
  /** The client sends only a part of the body. */
  readonly partial?: boolean
  /** The handler writes to Node's response. On Hono and Fastify that goes out before the commit, so they are left out. */
  readonly raw?: boolean
  /** Where a server cannot show all of the ending: what it gives instead. */
  readonly unseen?: Partial<Record<Kind['family'], Partial<Expected>>>
}

const error = new Error('out of stock')
const served: Reply = { status: 201, headers: { location: '/orders/1' }, body: 'served' }
const refused: Reply = { status: 409, body: 'refused' }
const LARGE = 'x'.repeat(2 ** 20)

function fail(): never {
  throw error
}

const after =
  <R>(wait: 'leave' | 'outlast', next: (stage: Stage) => R) =>
  async (stage: Stage) => {
    await stage[wait]()
    stage.use()
    return next(stage)
  }
const later = (work: (stage: Stage) => unknown) => (stage: Stage) => void setImmediate(stage).then(work)
const end = ({ response }: Stage): void => void response.end('raw')

function streamOf(stage: Stage, rest: () => unknown = () => {}): Readable {
  async function* parts(): AsyncGenerator<Buffer> {
    yield Buffer.from('first')
    await stage.heard()
    stage.use()
    await rest()
    yield Buffer.from('last')
  }
  return Readable.from(parts())
}

/** Koa and Hono catch an error inside the wrapped function, so only its status shows. */
const caught = { koa: { error: undefined }, hono: { error: undefined } }
/** Koa drops an error once its client has left or its reply has begun, and ends nothing. */
const dropped = { koa: { error: undefined, stalls: true }, hono: { error: undefined } }

// oxfmt-ignore
export const ENDINGS: readonly Ending[] = [
  { name: 'a reply', handler: () => setImmediate(served), status: 201, ok: true },
  { name: 'a reply from a sync handler', handler: () => served, status: 201, ok: true },
  { name: 'a reply to a POST', method: 'POST', handler: () => served, status: 201, ok: true },
  { name: 'a reply to a HEAD', method: 'HEAD', handler: () => served, status: 201, ok: true },
  { name: 'a large reply', handler: () => ({ body: LARGE }), status: 200, ok: true },
  { name: 'no content', handler: () => ({ status: 204 }), status: 204, ok: true },
  { name: 'a redirect', handler: () => ({ status: 302, headers: { location: '/there' } }), status: 302, ok: true },
  ...[404, 409, 500].map((status) => ({ name: `a reply of ${status}`, handler: () => ({ status, body: 'no' }), status, ok: false })),
  { name: 'a throw', throws: true, handler: fail, status: 500, ok: false, error, unseen: caught },
  { name: 'a rejection', throws: true, handler: () => setImmediate().then(fail), status: 500, ok: false, error, unseen: caught },

  { name: 'a stream', handler: (stage) => ({ body: streamOf(stage) }), status: 200, ok: true },
  { name: 'a streamed refusal', handler: (stage) => ({ status: 409, body: streamOf(stage) }), status: 409, ok: false },
  { name: 'a stream that breaks', handler: (stage) => ({ body: streamOf(stage, fail) }), status: 200, ok: false, committed: true, error, gone: true },
  { name: 'a client that leaves during a stream', handler: (stage) => ({ body: streamOf(stage, stage.leave) }), status: 200, ok: false, committed: true, gone: true },

  { name: 'a client that leaves during the handler', handler: after('leave', () => served), ok: true, gone: true },
  { name: 'a client that leaves during a POST', method: 'POST', handler: after('leave', () => served), ok: true, gone: true },
  { name: 'a client that leaves during a HEAD', method: 'HEAD', handler: after('leave', () => served), ok: true, gone: true },
  { name: 'a client that leaves during a handler that refuses', handler: after('leave', () => refused), ok: false, gone: true },
  { name: 'a client that leaves during a handler that throws', throws: true, handler: after('leave', fail), ok: false, error, gone: true, unseen: dropped },

  ...([
    { name: 'writeHead and end', handler: ({ response }) => void response.writeHead(201, { location: '/1' }).end('raw'), status: 201, ok: true },
    { name: 'writeHead with a reason and a list', only: 'HTTP/1.1', handler: ({ response }) => void response.writeHead(201, 'Made', ['location', '/1']).end('raw'), status: 201, ok: true },
    { name: 'writeHead with a refusal', handler: ({ response }) => void response.writeHead(403).end(), status: 403, ok: false },
    { name: 'writeHead, and an end from a timer', handler: (stage) => (stage.response.writeHead(200), later(end)(stage)), status: 200, ok: true },
    { name: 'flushHeaders', handler: (stage) => (stage.response.flushHeaders(), later(end)(stage)), status: 200, ok: true },
    { name: 'writes that wait for drain', handler: async ({ response }) => { for (const part of ['first', LARGE, 'last']) if (!response.write(part)) await once(response, 'drain'); response.end() }, status: 200, ok: true },
    { name: 'an end whose callback is awaited', handler: ({ response }) => new Promise<void>((resolve) => response.end('raw', resolve)), status: 200, ok: true },
    { name: 'a pipe', handler: (stage) => void streamOf(stage).pipe(stage.response), status: 200, ok: true },
    { name: 'an awaited pipeline', handler: (stage) => pipeline(streamOf(stage), stage.response).then(stage.use), status: 200, ok: true },
    { name: 'a reply from a timer', handler: later((stage) => (stage.use(), end(stage))), status: 200, ok: true },
    { name: "a reply from the request's end event", method: 'POST', handler: (stage) => void stage.request.resume().on('end', () => (stage.use(), end(stage))), status: 200, ok: true },
    { name: 'a header that Node refuses', throws: true, only: 'HTTP/1.1', handler: ({ response }) => void response.writeHead(200, { 'x-note': 'a\nb' }), status: 500, ok: false },
    { name: 'a list of headers that Node refuses', throws: true, only: 'HTTP/1.1', handler: ({ response }) => void response.writeHead(200, ['x-note', 'a\nb']), status: 500, ok: false },
    { name: 'a body that Node refuses', throws: true, only: 'HTTP/1.1', handler: ({ response }) => void response.end({} as never), status: 500, ok: false },
    { name: 'a handler that works on after its reply', handler: (stage) => (end(stage), after('outlast', () => {})(stage)), status: 200, ok: true },
    { name: 'a throw straight after the reply', throws: true, handler: (stage) => (end(stage), fail()), status: 200, ok: false, committed: true, error, unseen: { koa: { ok: true, error: undefined } } },
    { name: 'a throw well after the reply', throws: true, handler: (stage) => (end(stage), after('outlast', fail)(stage)), status: 200, ok: false, committed: true, error, unseen: { koa: { ok: true, error: undefined } } },
    { name: 'a client that leaves before a timer replies', handler: later(after('leave', end)), ok: true, gone: true },
    { name: 'a client that leaves a handler that never replies', handler: (stage) => stage.leave(), ok: false, stalls: true, gone: true },
    { name: 'a client that leaves in the middle of its body', method: 'POST', partial: true, handler: (stage) => void (stage.request.resume(), stage.leave()), ok: false, stalls: true, gone: true },
    { name: 'a client that leaves an event stream', handler: (stage) => (stage.response.write('event'), stage.heard().then(stage.leave).then(stage.use)), status: 200, ok: false, committed: true, gone: true },
    { name: 'a client that leaves an event stream of callbacks', handler: (stage) => (stage.response.write('event'), void stage.heard().then(stage.leave)), status: 200, ok: false, committed: true, gone: true },
  ] satisfies Ending[]).map((ending) => ({ ...ending, raw: true })),
]
