// What Fastify adds to an exchange: a chain of handlers, `handlerTimeout`, a reply that can be awaited, and websockets.
import type { FastifyReply } from 'fastify'
import type { Work } from '../../container/host.ts'
import type { Owner } from '../exchange/exchange.ts'
import { EXCHANGE, NodeExchange, type Carrier } from '../exchange/node-exchange.ts'
import { isResponse } from './payload.ts'

/** Of a request, or of its raw response. */
export function exchangeOf(holder: object): FastifyExchange | undefined {
  return (holder as Carrier<FastifyExchange>)[EXCHANGE] ?? undefined
}

/**
 * Three more states:
 *
 *     wake       none         no handler that awaited the reply has woken while it was still due
 *                early        one has, so its end does not say that the work is done
 *                emptyReply   and the reply under way is the empty one that early versions of Fastify 5 then send
 *
 *     error      none         Fastify has turned no error into a reply
 *                thrown       it has, or is doing so
 *                timeout      it answers in place of a handler that overran `handlerTimeout`
 *
 *     upgrade    none         the request is a plain one
 *                asked        its handler has been asked to take the connection over, as for a websocket
 *                open         it has agreed
 */
export class FastifyExchange extends NodeExchange {
  readonly reply: FastifyReply

  #wake: 'none' | 'early' | 'emptyReply' = 'none'
  #upgrade: 'none' | 'asked' | 'open' = 'none'
  #error: 'none' | 'thrown' | 'timeout' = 'none'
  /** The call whose end decides whether a reply is still due. */
  #latestHandler: object | undefined = undefined
  /** If the client leaves they may never wake, so they do not count as running. */
  #handlersAwaitingReply = 0
  /** After a timeout: one for the handler that overran, and one for each error handler. */
  #sendsToCome = 1

  constructor(owner: Owner, work: Work, reply: FastifyReply) {
    super(owner, work, reply.raw)
    this.reply = reply
  }

  /** The route has no say after a failed commit. The not-found handler has, since the error handler can call it. */
  get isCalledOff(): boolean {
    return this.hasCommitFailed && !this.reply.request.is404
  }

  get isEmptyReply(): boolean {
    return this.#wake === 'emptyReply'
  }

  get hasTimedOut(): boolean {
    return this.#error === 'timeout'
  }

  get hasErrorReply(): boolean {
    return this.#error !== 'none'
  }

  protected override get runningHandlers(): number {
    return super.runningHandlers - this.#handlersAwaitingReply
  }

  /** A hook before the handler, or the handler, has begun. */
  passTo(call: object): void {
    this.#latestHandler = call
  }

  passToErrorHandler(call: object, error: unknown): void {
    this.failWithReply(error)
    // The handler that overran is still at work.
    if (this.hasTimedOut) return void this.#sendsToCome++
    this.expectReply()
    this.#latestHandler = call
  }

  /** Takes note of how a call ended, before Fastify acts on it. Only a hook's result is no reply. */
  conclude(call: object, how: 'threw' | 'passed' | 'returned', result: unknown): void {
    if (how === 'threw') this.fail(result)
    if (this.#latestHandler !== call || !this.isReplyDue) return
    if (how === 'threw') this.#giveNoReply()
    else if (this.#wake !== 'none' && result === undefined) return
    else if (how === 'returned') this.repliedWith(result)
    // The timeout's reply has gone out, so Fastify calls nothing more.
    else if (this.hasTimedOut && this.reply.sent) this.expectNoReply()
  }

  repliedWith(payload: unknown): void {
    this.replied(isResponse(payload) && payload.status >= 400)
    if (payload instanceof Error) this.fail(payload)
  }

  /** Fastify is about to turn this error into a reply. */
  failWithReply(error: unknown): void {
    if ((error as { code?: unknown } | undefined)?.code === 'FST_ERR_HANDLER_TIMEOUT') this.#timeOut()
    else if (this.#error === 'none') this.#error = 'thrown'
    this.fail(error)
  }

  /** This many handlers have begun to wait for the reply. */
  sleep(handlers: number): void {
    this.#handlersAwaitingReply += handlers
  }

  /** A wait for the reply is over, for this many of the handlers that `sleep` was told of. */
  wake(handlers: number): void {
    this.#handlersAwaitingReply -= handlers
    if (this.isReplyDue && this.#wake === 'none') this.#wake = 'early'
  }

  askUpgrade(): void {
    this.#upgrade = 'asked'
  }

  completeUpgrade(): void {
    this.#upgrade = 'open'
    this.replied()
  }

  protected override onFinished(): void {
    if (!this.hasTimedOut || this.#latestHandler === undefined) super.onFinished()
  }

  protected override onClientLeft(): void {
    if (!this.hasTimedOut && this.#upgrade !== 'open') super.onClientLeft()
  }

  protected override onIdle(): void {
    if (this.#upgrade === 'asked' && this.hasClientLeft) this.abandon()
  }

  /** A late reply may reach no hook: Fastify drops it after a timeout, and a hijacked one has none. */
  protected override watchForLateReply(): void {
    super.watchForLateReply()
    const { reply } = this
    const { send } = reply
    reply.send = (payload) => {
      if (this.#wake !== 'none') {
        this.#wake = this.hasClientLeft && payload === undefined && this.runningHandlers > 0 ? 'emptyReply' : 'early'
      }
      if (reply.sent) this.onLateReply(payload)
      return send.call(reply, payload)
    }
  }

  protected override onLateReply(payload?: unknown): void {
    if (!this.isEmptyReply) this.repliedWith(payload)
    this.checkSoon()
  }

  #giveNoReply(): void {
    this.expectNoReply()
    // No error handler follows a hijack, and the response may stay open for long.
    if (this.reply.sent) this.written()
  }

  /** Fastify drops a reply that comes while the timeout's own is under way, so only counting shows that it has come. */
  #timeOut(): void {
    if (this.hasTimedOut) return
    this.#error = 'timeout'
    const { reply } = this
    const { send } = reply
    reply.send = (payload) => {
      if (--this.#sendsToCome === 0) this.onLateReply()
      return send.call(reply, payload)
    }
  }
}
