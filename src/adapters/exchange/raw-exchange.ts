// An exchange whose app writes to Node's response itself, as on node:http, Koa and Express.
import { STATUS_CODES, type IncomingMessage } from 'node:http'
import type { Readable } from 'node:stream'
import { setImmediate } from 'node:timers'
import { isUint8Array } from 'node:util/types'
import type { Work } from '../../container/host.ts'
import { isThenable } from '../../dsl/promises.ts'
import type { Owner, Success } from './exchange.ts'
import { removeSuccessHeaders, statusOf } from './failure.ts'
import { HeldResponse, type Methods } from './held-response.ts'
import { EXCHANGE, NodeExchange, type Carrier } from './node-exchange.ts'
import { replaceReply, type Call } from './replaced-reply.ts'
import { emitDrain, nativeState, type RawResponse } from './response.ts'
import { discardBody } from './streams.ts'

export type Handler = (this: unknown, ...args: unknown[]) => unknown

export function rawExchangeOf(raw: object): RawExchange | undefined {
  const exchange = (raw as Carrier)[EXCHANGE]
  return exchange instanceof RawExchange ? exchange : undefined
}

/**
 * It stands between the app and the response's four methods that send, and has one more state:
 *
 *     output     none        no byte has been given to the response. Over HTTP/1, `writeHead` sends none
 *                whole       the reply was given in one call
 *                streamed    it comes in parts
 *                replaced    it has been taken back, and another is sent in its place
 */
export class RawExchange extends NodeExchange implements Success {
  /** Has the app answer an error. Without it, the client gets the bare status. */
  passError: ((error: unknown) => void) | undefined = undefined

  readonly #methods: Methods
  /** The response's `write`, until middleware wraps it. */
  readonly #write: Methods['write']
  #output: 'none' | 'whole' | 'streamed' | 'replaced' = 'none'
  #isDrainDue = false
  #held: HeldResponse | undefined = undefined
  /** The calls that are held. */
  #calls: Call[] | undefined = undefined
  /** The streams that have been piped into the response. */
  #sources: Readable[] | undefined = undefined

  constructor(owner: Owner, work: Work, raw: RawResponse) {
    super(owner, work, raw)
    const methods = raw as unknown as Methods
    const { writeHead, flushHeaders, write, end } = methods
    this.#methods = { writeHead, flushHeaders, write, end }
    methods.writeHead = (...args) => this.#pass('writeHead', args)
    methods.flushHeaders = (...args) => this.#pass('flushHeaders', args)
    methods.write = this.#write = (...args) => this.#pass('write', args)
    methods.end = (...args) => this.#pass('end', args)
    raw.on('pipe', (source) => this.#addSource(source))
  }

  override watchResponse(request: IncomingMessage): void {
    // These come from the connection's parser, which has no context.
    this.bindEvents(request)
    super.watchResponse(request)
  }

  /** Call it with the scope current. The scope stays open until the handler's promise, if it gives one, has settled. */
  runHandler(handler: Handler, self: unknown, args: unknown[], onError: (error: unknown) => void): unknown {
    this.beginHandler()
    try {
      const result = handler.apply(self, args)
      if (!isThenable(result)) return this.endHandler()
      return result.then(
        () => this.endHandler(),
        (error: unknown) => this.#endHandlerWith(error, onError),
      )
    } catch (error) {
      return this.#endHandlerWith(error, onError)
    }
  }

  /** Answers with the bare status, or breaks off a reply that has begun. */
  refuse(status: number): void {
    if (this.isCommitting) return this.afterCommit(() => this.refuse(status))
    if (this.#output !== 'replaced') this.#replace(status, () => sendStatus(this.raw, status))
  }

  send(): void {
    try {
      this.#held!.release()
      this.#calls = undefined
    } catch (error) {
      this.fail(error)
      this.#answerWith(error)
    }
  }

  takeBack(error: unknown): void {
    this.#held!.drop()
    this.#answerWith(error)
  }

  /** Every reply passes through `#pass`. */
  protected override watchForLateReply(): void {}

  protected override onClientLeft(): void {
    this.#followSources()
    super.onClientLeft()
  }

  protected override onIdle(): void {
    this.#followSources()
  }

  /** A source that is still alive may feed other responses too, and is none of this one's business. */
  #followSources(): void {
    if (this.#sources !== undefined) for (const source of this.#sources) if (source.destroyed) this.follow(source)
  }

  #endHandlerWith(error: unknown, onError: (error: unknown) => void): void {
    try {
      onError(error || new Error('A handler of the request failed, and gave no error.'))
    } finally {
      this.endHandler()
    }
  }

  #pass(name: keyof Methods, args: unknown[]): unknown {
    if (this.#output === 'replaced') return this.#ignore(name, args)
    if (this.isCommitting) this.#calls!.push([name, args])
    else if (this.hasClientLeft && name === 'write') this.#drainSoon()
    if (this.#output !== 'none') return this.#methods[name].apply(this.raw, args)

    const status = name === 'writeHead' ? (args[0] as number) : this.raw.statusCode
    if (this.needsCommit(status) && isSendable(name, args[0], status) && !this.#isDelayed) {
      return this.work.enter(() => this.#holdAndCommit(name, args))
    }
    const result = this.#begin(name, args)
    if (name !== 'writeHead') this.written()
    if (this.hasClientLeft) this.checkSoon()
    return result
  }

  /** Middleware that compresses sends the head at once and the body later, when the app may be at other work. */
  get #isDelayed(): boolean {
    return this.raw.write !== this.#write && this.hasBegun
  }

  #begin(name: keyof Methods, args: unknown[]): unknown {
    // First, because Node's `write` and `end` call the response's `writeHead`.
    if (name !== 'writeHead') this.#output = name === 'end' ? 'whole' : 'streamed'
    try {
      const result = this.#methods[name].apply(this.raw, args)
      if (this.isReplyDue) this.replied()
      if (this.#output === 'streamed' && this.#sources === undefined) this.beginStream()
      return result
    } catch (error) {
      this.#output = 'none'
      throw error
    }
  }

  #holdAndCommit(name: keyof Methods, args: unknown[]): unknown {
    const held = (this.#held = new HeldResponse(this.raw, this.#methods))
    let result: unknown
    try {
      result = this.#begin(name, args)
    } catch (error) {
      held.drop()
      throw error
    }
    this.#calls = [[name, args]]
    this.commit(this)
    return result
  }

  #addSource(source: Readable): void {
    if (this.#output === 'replaced') return
    if (this.#sources === undefined && this.#output !== 'streamed') this.beginStream()
    ;(this.#sources ??= []).push(source)
    if (this.isReplyDue) this.replied()
    this.check()
  }

  #answerWith(error: unknown): void {
    const { passError } = this
    const status = statusOf(error)
    if (passError === undefined || this.hasBegun) this.report(error)
    this.#replace(status, () => (passError ? this.work.enter(passError, error) : sendStatus(this.raw, status)))
  }

  /** Frees the response, and calls `answer`. If it is too late for another reply, it breaks the first one off. */
  #replace(status: number, answer: () => void): void {
    const { raw } = this
    const calls = this.#calls ?? []
    const isUnfinished = !calls.some(([name]) => name === 'end') && (calls.length > 0 || this.#sources !== undefined)
    this.#calls = undefined
    for (const [name, args] of calls) this.#ignore(name, args)
    if (this.hasBegun) {
      if (!nativeState(raw, 'writableEnded')) raw.destroy()
      return
    }

    this.#output = 'replaced'
    this.expectReply()
    removeSuccessHeaders(raw)
    raw.statusCode = status
    if (raw.stream === undefined) raw.statusMessage = ''
    for (const source of this.#sources?.splice(0) ?? []) {
      source.unpipe?.(raw)
      // A pipeline would take the response down with its source.
      raw.once('close', () => source.listenerCount('data') === 0 && discardBody(source))
    }
    replaceReply(raw, isUnfinished, {
      answer,
      write: (name, args) => {
        const result = this.#methods[name].apply(raw, args)
        this.replied()
        if (name !== 'writeHead') this.written()
        this.checkSoon()
        return result
      },
      ignore: (name, args) => this.#ignore(name, args),
    })
    if (!isUnfinished) return
    this.work.abort()
    // Middleware that compresses keeps the listeners of `drain` to itself until a head has gone out.
    raw.once('close', () => this.#drainSoon())
  }

  /** Whoever still writes a reply that has been taken back must not wait for ever. */
  #ignore(name: keyof Methods, args: unknown[]): unknown {
    const callback = args.at(-1)
    if (typeof callback === 'function') process.nextTick(callback, new Error('The reply was not sent.'))
    // After its `end`, a pipeline from an iterable waits for `drain` or for a `finish` that may have passed.
    if (name === 'write' || name === 'end') this.#drainSoon()
    return name === 'write' ? false : this.raw
  }

  /** A handler that waited for a `drain` that never came would hold its scope for ever. */
  #drainSoon(): void {
    if (this.#isDrainDue || this.hasEnded) return
    this.#isDrainDue = true
    setImmediate(() => {
      this.#isDrainDue = false
      emitDrain(this.raw)
    })
  }
}

/** Ends the response with a status, and its name for a body. */
export function sendStatus(raw: RawResponse, status: number): void {
  const body = STATUS_CODES[status] ?? 'Error'
  raw.writeHead(status, { 'content-type': 'text/plain; charset=utf-8', 'content-length': body.length })
  raw.end(body)
}

/** Node throws for anything else, and such a reply must not commit. */
function isSendable(name: keyof Methods, first: unknown, status: number): boolean {
  if (!(status >= 100)) return false
  if (name === 'write' || (name === 'end' && first && typeof first !== 'function')) {
    return typeof first === 'string' || isUint8Array(first)
  }
  return true
}
