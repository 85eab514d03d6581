// Commits a success before its first byte. Fastify writes it at once, as it would without the plugin, to a held response.
import type { Readable } from 'node:stream'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Success } from '../exchange/exchange.ts'
import { removeSuccessHeaders, statusOf, SUCCESS_HEADERS } from '../exchange/failure.ts'
import { HeldResponse } from '../exchange/held-response.ts'
import { isNodeStream } from '../exchange/streams.ts'
import { exchangeOf, type FastifyExchange } from './exchange.ts'
import { isResponse, streamOf } from './payload.ts'

type Done = (error?: unknown) => void

/** The last `onSend` hook. */
export function commit(request: FastifyRequest, reply: FastifyReply, payload: unknown, done: Done): unknown {
  const exchange = exchangeOf(request)
  try {
    if (exchange === undefined || exchange.isEmptyReply) done()
    else send(exchange, reply, payload, done)
    return undefined
  } catch (error) {
    // Fastify would take a throw for this hook's. From `then` it goes on to whoever called `send`.
    return {
      // oxlint-disable-next-line unicorn/no-thenable
      then(): never {
        throw error
      },
    }
  }
}

function send(exchange: FastifyExchange, reply: FastifyReply, payload: unknown, done: Done): void {
  const { work } = exchange
  if (!exchange.hasTimedOut) exchange.repliedWith(payload)
  if (exchange.hasCommitFailed) keepCookiesOut(reply)
  let status = reply.raw.statusCode
  let stream: Readable | ReadableStream | undefined
  if (typeof payload !== 'string') {
    if (isResponse(payload)) status = payload.status
    stream = streamOf(payload)
    if (stream !== undefined) exchange.beginStream()
    if (isNodeStream(stream)) exchange.follow(stream)
  }
  if (exchange.needsCommit(status)) return work.enter(begin, new HeldReply(exchange, stream, done))
  work.enter(done)
  exchange.written()
}

const begin = (reply: HeldReply): void => reply.begin()

const HELD = Symbol('ambit.held')

type Holder = FastifyReply & { [HELD]?: HeldResponse }

/** To the app a held reply looks sent, but an `onComplete` hook can still give it a header, such as a session's cookie. */
function headerOfHeld(this: Holder, name: string, value: unknown): FastifyReply {
  ;(Object.getPrototypeOf(this) as FastifyReply).header.call(this, name, value)
  if (exchangeOf(this.request)!.work.isInCommit) this[HELD]!.amend(name.toLowerCase(), this.getHeader(name)!)
  return this
}

class HeldReply implements Success {
  readonly #exchange: FastifyExchange
  readonly #response: HeldResponse
  readonly #stopStream: (() => void) | undefined
  readonly #done: Done

  constructor(exchange: FastifyExchange, stream: Readable | ReadableStream | undefined, done: Done) {
    this.#exchange = exchange
    this.#response = new HeldResponse(exchange.raw)
    this.#stopStream = stream && stopperOf(stream, exchange.raw)
    this.#done = done
  }

  begin(): void {
    try {
      this.#done()
    } catch (error) {
      this.#response.drop()
      throw error
    }
    const reply: Holder = this.#exchange.reply
    reply[HELD] = this.#response
    reply.header = headerOfHeld
    this.#exchange.commit(this)
  }

  send(): void {
    try {
      this.#response.release()
    } catch (error) {
      this.#stopStream?.()
      this.#answerWith(error)
    }
  }

  takeBack(error: unknown): void {
    const { reply, hasErrorReply } = this.#exchange
    const { status = 500 } = this.#response
    this.#stopStream?.()
    // The stream broke before its first byte, and that error is being answered.
    if (hasErrorReply && status >= 400) {
      this.send()
      return this.#exchange.report(error)
    }
    this.#response.drop()
    takenCookies.set(reply, cookiesOf(reply).map(nameOf))
    removeSuccessHeaders(reply.raw)
    for (const name of SUCCESS_HEADERS) if (reply.hasHeader(name)) reply.removeHeader(name)
    reply.code(statusOf(error))
    this.#answerWith(error)
  }

  #answerWith(error: unknown): void {
    try {
      this.#done(error)
    } catch (thrown) {
      this.#done(thrown)
    }
  }
}

/** Call before Fastify reads the stream. The result keeps the rest of it from the response, whose end releases it. */
function stopperOf(stream: Readable | ReadableStream, raw: NodeJS.WritableStream): () => void {
  if (isNodeStream(stream)) {
    // A stream of the oldest kind cannot be unpiped.
    return () => void (stream.unpipe ? stream.unpipe(raw) : stream.removeAllListeners('data').removeAllListeners('end'))
  }
  let isStopped = false
  const { getReader } = stream
  stream.getReader = (() => {
    const reader = getReader.call(stream) as ReadableStreamDefaultReader
    const read = reader.read.bind(reader)
    reader.read = () => read().finally(() => isStopped && new Promise(() => {}))
    return reader
  }) as ReadableStream['getReader']
  return () => void (isStopped = true)
}

/** The names of the cookies that a success had set, whose commit then failed. */
const takenCookies = new WeakMap<FastifyReply, string[]>()

/** `onSend` hooks run again for the error's reply, and one that keeps a session sets its cookie again. */
function keepCookiesOut(reply: FastifyReply): void {
  const taken = takenCookies.get(reply) ?? []
  const cookies = cookiesOf(reply)
  const kept = cookies.filter((cookie) => !taken.includes(nameOf(cookie)))
  if (kept.length === cookies.length) return
  reply.removeHeader('set-cookie')
  if (kept.length > 0) reply.header('set-cookie', kept)
}

function cookiesOf(reply: FastifyReply): string[] {
  return [reply.getHeader('set-cookie') ?? []].flat().map(String)
}

function nameOf(cookie: string): string {
  return cookie.split('=', 1)[0]!
}
