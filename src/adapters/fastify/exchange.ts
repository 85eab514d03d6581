// One request and its reply: decides when their scope ends, and with what outcome.
import type { EventEmitter } from 'node:events'
import type { Readable } from 'node:stream'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Work } from '../../container/host.ts'
import { isActive, isResponse } from './payload.ts'
import { isClosed, isQueued, wasCutShort, watchQueued, type RawResponse } from './response.ts'

/** The property of a request, and of its raw response, that holds their exchange. */
export const EXCHANGE: unique symbol = Symbol('ambit.exchange')

export interface Carrier {
  [EXCHANGE]?: Exchange | null
}

export function exchangeOf(holder: object): Exchange | undefined {
  return (holder as Carrier)[EXCHANGE] ?? undefined
}

/** What an exchange needs from the plugin that opened it. */
export interface Owner {
  readonly abandonAfter: number
  /** A stop's grace is over, and no timer may outlive it. */
  readonly isCutOff: boolean
  /** Those whose timer runs. */
  readonly lingering: Set<Exchange>
  /** Called once the scope has closed. */
  readonly release: () => void
}

/**
 * The scope ends once the response is over and nothing runs. Promises are waited for without limit. A callback may
 * never come, so it is waited for until `abandonAfter` has passed with nothing else running.
 *
 * A *leader* is a call on the way to a reply: a hook before the handler, the handler, an error handler. A *follower* is
 * any other hook, a commit, or a websocket.
 */
export class Exchange {
  readonly work: Work
  readonly reply: FastifyReply
  readonly #owner: Owner

  /** Leaders that run. */
  leaders = 0
  /** Leaders that wait on the reply itself. If the client leaves they may never wake, so they do not count as running. */
  parked = 0
  /** Followers that run. */
  followers = 0
  /** Followers that have returned, and have yet to call `done`. */
  callbacks = 0
  /** The latest leader, whose end decides whether a reply is still to come. */
  leader: object | undefined = undefined
  /** A reply is still to come, so code that shows no promise may be at work on it. */
  owed = true
  /** A parked leader woke for some other reason than its own reply, so its end does not say that the work is done. */
  wokeEarly = false
  /** The reply under way is an empty one, which early versions of Fastify 5 send for a leader that woke early. */
  phantom = false
  /** Fastify has answered in place of a leader that overran `handlerTimeout`. */
  timedOut = false
  /** Something threw, so the reply is the error handler's. */
  thrown = false
  /** A failed commit has taken the reply back. */
  retracted = false
  /** The payload is a stream, so the work goes on until all of it is sent. */
  streamed = false
  /** How far an upgrade has come, if the handler was asked for one. */
  websocket: 'asked' | 'open' | undefined = undefined
  /** The client left before the response was over. */
  gone = false
  /** The scope has been told to close. */
  ended = false
  /** What waits for the commit under way, if there is one. */
  afterCommit: (() => void)[] | undefined = undefined

  #streams: Set<Readable> | undefined = undefined
  #refused = false
  #over = false
  #checkDue = false
  #timer: NodeJS.Timeout | undefined = undefined

  constructor(owner: Owner, work: Work, request: FastifyRequest, reply: FastifyReply) {
    this.#owner = owner
    this.work = work
    this.reply = reply

    const raw: RawResponse & Carrier = reply.raw
    raw[EXCHANGE] = this
    raw.on('close', onResponseClose)
    // Over HTTP/2, the response to a HEAD does not close with its stream unless it has been ended.
    if (raw.stream !== undefined && request.method === 'HEAD') this.#watchStream(raw)
    if (isClosed(raw)) {
      this.#checkSoon()
      this.over(wasCutShort(raw))
    } else if (isQueued(raw)) {
      // The previous response hands the socket over, so these events would come in the previous request's context.
      this.bindEvents(raw)
      this.bindEvents(request.raw)
      this.#watchQueued(request)
    }
  }

  /** The route has no say after a failed commit. The not-found handler has, since the error handler can call it. */
  get isCalledOff(): boolean {
    return this.retracted && !this.reply.request.is404
  }

  /** Makes the scope current in the emitter's listeners. */
  bindEvents(emitter: EventEmitter): void {
    const { emit } = emitter
    emitter.emit = (...event) => this.work.enter(() => emit.apply(emitter, event))
  }

  /** Keeps the scope open while this payload's own code can be running. */
  follow(stream: Readable): void {
    if ((this.#streams ??= new Set()).has(stream)) return
    this.#streams.add(stream)
    stream.once('close', () => this.check())
  }

  /** The work has given its reply, whether or not anyone is left to receive it. */
  answer(payload: unknown): void {
    this.owed = false
    if (payload instanceof Error) this.fail(payload)
    this.#refused = isResponse(payload) && payload.status >= 400
  }

  fail(error: unknown): void {
    // The reply has been given by now, and an error that follows it must not tear its commit in two.
    if (this.afterCommit !== undefined) return void this.afterCommit.push(() => this.fail(error))
    this.thrown = true
    if (!this.ended) this.work.fail(error)
  }

  /** Fastify is about to turn this error into a reply. */
  failWithReply(error: unknown): void {
    if ((error as { code?: unknown } | undefined)?.code === 'FST_ERR_HANDLER_TIMEOUT') this.timedOut = true
    this.fail(error)
  }

  /** No reply will come. */
  abandon(): void {
    this.owed = false
    this.fail(new Error('The request ended before its handler had replied.'))
  }

  /** Nothing more can be sent. */
  over(gone: boolean): void {
    if (this.#over) return
    this.#over = true
    if (gone) this.#loseClient()
    else if (!this.timedOut || this.leader === undefined) this.owed = false
    if (this.owed) this.#awaitLateReply()
    // The other listeners of this event have yet to run, and they wake parked leaders and destroy streams.
    if (this.reply.raw.listenerCount('close') > 1) this.#checkSoon()
    this.check()
    if (gone) this.work.abort()
  }

  /** Call after every change that can let the scope end. */
  check(): void {
    if (!this.#over || this.#checkDue || this.ended) return
    // Fastify answers a client's leaving over several ticks, so only the next turn of the loop shows what runs.
    if (this.gone) this.#checkSoon()
    else this.#decide()
  }

  /** Stops waiting for callbacks. */
  giveUp(): void {
    this.#stopTimer()
    if (!this.#running) this.#end()
  }

  get #running(): boolean {
    return this.followers > 0 || this.leaders > this.parked
  }

  #watchStream(raw: RawResponse): void {
    raw.stream!.once('close', () => this.over(wasCutShort(raw)))
  }

  #watchQueued(request: FastifyRequest): void {
    watchQueued(this.reply.raw, request.raw.socket, () => this.over(true))
  }

  #loseClient(): void {
    this.gone = true
    if (this.leaders > this.parked || this.timedOut || this.websocket === 'open') return
    if (this.reply.raw.headersSent) {
      this.owed = false
      this.fail(this.#cutShort())
    } else if (!this.streamed && this.afterCommit === undefined) {
      // The reply is among the hooks, or it is hijacked and a callback will end it.
      this.owed = true
    }
  }

  #cutShort(): unknown {
    const broken = [...(this.#streams ?? [])].find((stream) => stream.errored)
    return broken?.errored ?? new Error('The connection closed before the response was over.')
  }

  /** A late reply may reach no hook: Fastify drops it after a timeout, and a hijacked one has none. */
  #awaitLateReply(): void {
    const { reply } = this
    const { raw, send } = reply
    const { end } = raw
    const notice = (payload?: unknown): void => {
      if (!this.phantom) this.answer(payload)
      this.#checkSoon()
    }
    reply.send = (payload) => {
      this.phantom = this.wokeEarly && this.gone && payload === undefined && this.leaders > this.parked
      if (reply.sent) notice(payload)
      return send.call(reply, payload)
    }
    raw.end = (...args: unknown[]) => {
      notice()
      return Reflect.apply(end, raw, args)
    }
  }

  #checkSoon(): void {
    if (this.#checkDue) return
    this.#checkDue = true
    setImmediate(() => {
      this.#checkDue = false
      if (!this.ended) this.#decide()
    })
  }

  #decide(): void {
    this.#stopTimer()
    if (this.#running) return
    if (this.websocket === 'asked' && this.gone) this.abandon()
    const awaitsCallback =
      this.owed || this.callbacks > 0 || (this.#streams !== undefined && [...this.#streams].some(isActive))
    if (awaitsCallback && !this.#owner.isCutOff) this.#startTimer()
    else this.#end()
  }

  #startTimer(): void {
    this.#timer = setTimeout(() => this.giveUp(), this.#owner.abandonAfter)
    this.#owner.lingering.add(this)
  }

  #stopTimer(): void {
    if (this.#timer === undefined) return
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#owner.lingering.delete(this)
  }

  #end(): void {
    if (this.owed) this.abandon()
    if (this.#streams !== undefined || this.streamed) {
      if (this.gone || [...(this.#streams ?? [])].some((stream) => stream.errored)) this.fail(this.#cutShort())
    }
    this.ended = true
    if (this.#refused || this.reply.raw.statusCode >= 400) this.work.fail(undefined)
    this.work.end(this.#owner.release)
  }
}

function onResponseClose(this: RawResponse): void {
  exchangeOf(this)!.over(wasCutShort(this))
}
