// What stands between a reply and its first byte: the commit, and the two members of a reply that must allow for it.
import { validateHeaderName, validateHeaderValue } from 'node:http'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { statusOf, SUCCESS_HEADERS } from '../exchange/failure.ts'
import { ignore, isNodeStream } from '../exchange/streams.ts'
import { exchangeOf, type FastifyExchange } from './exchange.ts'
import { discard, isResponse, isSendable, isStreamed } from './payload.ts'

type Done = (error?: unknown) => void

/** The last `onSend` hook: completes the scope if the reply is a success. It waits only if something must be committed. */
export function commit(request: FastifyRequest, reply: FastifyReply, payload: unknown, done: Done): void {
  const exchange = exchangeOf(request)
  if (exchange === undefined) return done()
  // A second reply to one request. The first is as good as sent.
  if (exchange.isCommitting) return discard(payload)
  if (exchange.isEmptyReply) return done()

  const { work } = exchange
  if (!exchange.hasTimedOut) exchange.repliedWith(payload)
  let status = reply.raw.statusCode
  if (typeof payload !== 'string') {
    if (isResponse(payload)) status = payload.status
    if (!isSendable(payload, status)) return done()
    if (isStreamed(payload)) beginStream(exchange, payload)
  }
  if (!exchange.needsCommit(status) || hasBadHeader(reply)) work.enter(done)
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

function beginStream(exchange: FastifyExchange, payload: unknown): void {
  exchange.beginStream()
  if (isNodeStream(payload)) exchange.follow(payload)
}

function commitThenSend({
  exchange,
  payload,
  done,
}: {
  exchange: FastifyExchange
  payload: unknown
  done: Done
}): void {
  const { reply } = exchange
  const status = reply.raw.statusCode
  Object.defineProperty(reply, 'sent', SENT)
  // Fastify is not yet listening, and a stream's error with no listener would end the process.
  if (isNodeStream(payload)) payload.on('error', ignore)

  const proceed = (error?: unknown): void => {
    try {
      done(error)
    } catch (thrown) {
      done(thrown)
    }
  }
  exchange.commit(
    () => {
      reply.raw.statusCode = status
      proceed()
    },
    (error: unknown) => {
      discard(payload)
      takeBack(reply, error)
      proceed(error)
    },
  )
}

function takeBack(reply: FastifyReply, error: unknown): void {
  for (const name of SUCCESS_HEADERS) {
    reply.removeHeader(name)
    if (!reply.raw.headersSent) reply.raw.removeHeader(name)
  }
  reply.code(statusOf(error))
}

/** Were `sent` false during a commit, Fastify would run the handler after a hook's redirect, or send a reply twice. */
const SENT: PropertyDescriptor = {
  configurable: true,
  get(this: FastifyReply): boolean {
    return exchangeOf(this.raw)!.isCommitting || Reflect.get(Object.getPrototypeOf(this), 'sent', this)
  },
}

const FASTIFYS_THEN = Symbol('ambit.then')

/** Replaces `then` for all replies of this one's class, which belongs to one app, to see who waits for a reply. */
export function watchThen(reply: FastifyReply): void {
  if (FASTIFYS_THEN in reply) return
  const prototype: FastifyReply = Object.getPrototypeOf(reply)
  // oxlint-disable-next-line unicorn/no-thenable
  Object.assign(prototype, { [FASTIFYS_THEN]: prototype.then, then: thenOfReply })
}

function thenOfReply(this: FastifyReply, fulfilled: () => void, rejected: (error: Error) => void): void {
  const then: FastifyReply['then'] = Reflect.get(this, FASTIFYS_THEN)
  const exchange = exchangeOf(this.request)
  if (exchange === undefined) return then.call(this, fulfilled, rejected)
  if (exchange.isCommitting) return exchange.afterCommit(this.then.bind(this, fulfilled, rejected))

  if (this.sent) {
    exchange.wake(0)
    return then.call(this, fulfilled, rejected)
  }
  // `await reply` and `return reply` pass a promise's own resolvers. Whoever passes other functions goes on running.
  const sleepers = String(fulfilled).includes('[native code]') ? 1 : 0
  const waking =
    (wake: (error: Error) => void) =>
    (error?: Error): void => {
      exchange.wake(sleepers)
      exchange.work.enter(wake, error!)
    }
  exchange.sleep(sleepers)
  then.call(this, waking(fulfilled), rejected && waking(rejected))
  exchange.check()
}
