// What stands between a reply and its first byte: the commit, and the two members of a reply that must allow for it.
import { validateHeaderName, validateHeaderValue } from 'node:http'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { exchangeOf, type Exchange } from './exchange.ts'
import { discard, ignore, isNodeStream, isResponse, isSendable, isStreamed } from './payload.ts'

type Done = (error?: unknown) => void

/** Headers that tell of a success, or describe its body. */
const SUCCESS_HEADERS = [
  'location',
  'set-cookie',
  'cache-control',
  'expires',
  'content-disposition',
  'content-encoding',
  'content-location',
  'content-range',
  'etag',
  'last-modified',
]

/** The last `onSend` hook: completes the scope if the reply is a success. It waits only if something must be committed. */
export function commit(request: FastifyRequest, reply: FastifyReply, payload: unknown, done: Done): void {
  const exchange = exchangeOf(request)
  if (exchange === undefined) return done()
  // A second reply to one request. The first is as good as sent.
  if (exchange.afterCommit !== undefined) return discard(payload)
  if (exchange.phantom) return done()

  const { work } = exchange
  if (!exchange.timedOut) exchange.answer(payload)
  let status = reply.raw.statusCode
  if (typeof payload !== 'string') {
    if (isResponse(payload)) status = payload.status
    if (!isSendable(payload, status)) return done()
    if (isStreamed(payload)) beginStream(exchange, payload)
  }
  if (exchange.thrown || status >= 400 || work.completeAtOnce() || hasBadHeader(reply)) work.enter(done)
  else work.enter(commitThenSend, { exchange, payload, done })
}

/** Node is about to refuse such a reply, and the client will get an error. */
function hasBadHeader(reply: FastifyReply): boolean {
  if (reply.request.raw.httpVersionMajor !== 1) return false
  try {
    for (const [name, value] of Object.entries(reply.getHeaders())) {
      validateHeaderName(name)
      validateHeaderValue(name, value as string)
    }
    return false
  } catch {
    return true
  }
}

function beginStream(exchange: Exchange, payload: unknown): void {
  exchange.streamed = true
  if (isNodeStream(payload)) exchange.follow(payload)
  // The response's events pull the next chunk, and so run the stream's code.
  exchange.bindEvents(exchange.reply.raw)
}

function commitThenSend({ exchange, payload, done }: { exchange: Exchange; payload: unknown; done: Done }): void {
  const { reply } = exchange
  const status = reply.raw.statusCode
  const waiting: (() => void)[] = []
  exchange.afterCommit = waiting
  exchange.followers++
  Object.defineProperty(reply, 'sent', SENT)
  // Fastify is not yet listening, and a stream's error with no listener would end the process.
  if (isNodeStream(payload)) payload.on('error', ignore)

  const proceed = (error?: unknown): void => {
    exchange.afterCommit = undefined
    try {
      done(error)
    } catch (thrown) {
      done(thrown)
    } finally {
      for (const resume of waiting) resume()
      exchange.followers--
      exchange.check()
    }
  }
  exchange.work.complete().then(
    () => {
      reply.raw.statusCode = status
      proceed()
    },
    (error: unknown) => {
      exchange.retracted = true
      exchange.streamed = false
      discard(payload)
      takeBack(reply, error)
      proceed(error || new Error('An onComplete hook of the request failed, and gave no error.'))
    },
  )
}

function takeBack(reply: FastifyReply, error: unknown): void {
  for (const name of SUCCESS_HEADERS) {
    reply.removeHeader(name)
    if (!reply.raw.headersSent) reply.raw.removeHeader(name)
  }
  const { statusCode, status } = (error ?? {}) as { statusCode?: number; status?: number }
  reply.code([statusCode, status].find((code) => code !== undefined && code >= 400 && code <= 599) ?? 500)
}

/** Were `sent` false during a commit, Fastify would run the handler after a hook's redirect, or send a reply twice. */
const SENT: PropertyDescriptor = {
  configurable: true,
  get(this: FastifyReply): boolean {
    return exchangeOf(this.raw)!.afterCommit !== undefined || Reflect.get(Object.getPrototypeOf(this), 'sent', this)
  },
}

/** Takes the place of `reply.then`, to see who is parked on it. */
export function thenOfReply(this: FastifyReply, fulfilled: () => void, rejected: (error: Error) => void): void {
  const exchange = exchangeOf(this.raw)!
  if (exchange.afterCommit !== undefined) return void exchange.afterCommit.push(() => this.then(fulfilled, rejected))

  const { then } = Object.getPrototypeOf(this) as FastifyReply
  if (this.sent) {
    exchange.wokeEarly ||= exchange.owed
    return then.call(this, fulfilled, rejected)
  }
  // `await reply` and `return reply` pass a promise's own resolvers. Whoever passes other functions goes on running.
  const parks = String(fulfilled).includes('[native code]') ? 1 : 0
  const waking =
    (wake: (error: Error) => void) =>
    (error?: Error): void => {
      exchange.parked -= parks
      exchange.wokeEarly ||= exchange.owed
      exchange.work.enter(wake, error!)
    }
  exchange.parked += parks
  then.call(this, waking(fulfilled), rejected && waking(rejected))
  exchange.check()
}
