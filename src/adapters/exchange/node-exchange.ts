// An exchange whose response is Node's, over HTTP/1 or HTTP/2.
import type { EventEmitter } from 'node:events'
import type { IncomingMessage } from 'node:http'
import type { Work } from '../../container/host.ts'
import { Exchange, type Owner } from './exchange.ts'
import { emitDrain, isClosed, isQueued, nativeState, wasCutShort, watchQueued, type RawResponse } from './response.ts'

/** The property of a raw response, or of a server's own request, that holds its exchange. */
export const EXCHANGE: unique symbol = Symbol('ambit.exchange')

export interface Carrier<E extends NodeExchange = NodeExchange> {
  [EXCHANGE]?: E | null
}

export class NodeExchange extends Exchange {
  readonly raw: RawResponse
  /** The exchange that passed this response on, as to another route or another app. */
  #outer: NodeExchange | undefined = undefined

  constructor(owner: Owner, work: Work, raw: RawResponse) {
    super(owner, work)
    this.raw = raw
  }

  protected get status(): number {
    return this.raw.statusCode
  }

  protected get hasBegun(): boolean {
    return nativeState(this.raw, 'headersSent')
  }

  /** Call once, straight after the constructor. The response may be over already. */
  watchResponse(request: IncomingMessage): void {
    const raw: RawResponse & Carrier = this.raw
    const onClose = NodeExchange.#onResponseClose
    this.#outer = raw[EXCHANGE] ?? undefined
    raw[EXCHANGE] = this
    if (this.#outer === undefined) raw.on('close', onClose)
    // Over HTTP/2, the response to a HEAD does not close with its stream unless it has been ended.
    if (raw.stream !== undefined && request.method === 'HEAD') raw.stream.once('close', onClose.bind(raw))
    if (isClosed(raw)) {
      this.checkSoon()
      onClose.call(raw)
    } else if (isQueued(raw)) {
      // The previous response hands the socket over, so these events would come in the previous request's context.
      this.bindEvents(raw)
      this.bindEvents(request)
      watchQueued(raw, request.socket, this.endResponse.bind(this, 'lost'))
    }
  }

  /** Makes the scope current in the emitter's listeners. */
  bindEvents(emitter: EventEmitter): void {
    const { emit } = emitter
    emitter.emit = (...event) =>
      emitter.listenerCount(event[0]) === 0
        ? emit.apply(emitter, event)
        : this.work.enter(() => emit.apply(emitter, event))
  }

  override beginStream(): void {
    super.beginStream()
    // The response's events pull the next chunk, and so run the stream's code.
    this.bindEvents(this.raw)
  }

  override endResponse(how: 'finished' | 'lost'): void {
    // The other listeners of `close` have yet to run, and they wake handlers and destroy streams.
    if (this.raw.listenerCount('close') > 1) this.checkSoon()
    // No `drain` will come, and a handler that awaits one would never end.
    if (how === 'lost' && this.raw.listenerCount('drain') > 0) queueMicrotask(() => emitDrain(this.raw))
    super.endResponse(how)
  }

  protected override watchForLateReply(): void {
    const { raw } = this
    const { end } = raw
    raw.end = (...args: unknown[]) => {
      this.onLateReply()
      return Reflect.apply(end, raw, args)
    }
  }

  protected onLateReply(): void {
    this.replied()
    this.checkSoon()
  }

  static #onResponseClose(this: RawResponse & Carrier): void {
    const how = wasCutShort(this) ? 'lost' : 'finished'
    for (let exchange = this[EXCHANGE]; exchange; exchange = exchange.#outer) exchange.endResponse(how)
  }
}
