// Keeps back what is written to a raw response while its commit runs.
import { validateHeaderName, validateHeaderValue, type OutgoingHttpHeader, type OutgoingHttpHeaders } from 'node:http'
import { emitDrain, nativeState, type RawResponse } from './response.ts'

type Method = (this: RawResponse, ...args: unknown[]) => unknown

const LOOKS_ENDED = Symbol('ambit.looksEnded')

type Raw = RawResponse & { _header?: string | null; [LOOKS_ENDED]?: boolean }
export type Methods = Record<'writeHead' | 'flushHeaders' | 'write' | 'end', Method>

/**
 * From its making until `release` or `drop`, nothing reaches the client, and yet the response behaves as if it had:
 * `headersSent` and `writableEnded` turn true, and a bad or a late header throws. `write` asks its caller to wait for
 * `drain`. So whoever writes needs to know nothing of the commit, and the reply can still be replaced by another.
 */
export class HeldResponse {
  readonly #raw: Raw
  /** Each method, followed by its arguments. It is `undefined` once the hold is over. */
  #calls: (Method | unknown[])[] | undefined = []
  #status: number | undefined = undefined
  /** The headers that were given to `writeHead`, and those that take their place. */
  #head: OutgoingHttpHeaders | undefined = undefined
  #amendments: Map<string, OutgoingHttpHeader> | undefined = undefined
  #fakesHead = false
  #owesDrain = false

  /** `methods` holds the methods to wrap, if the hold is to lie beneath those that middleware has put on the response. */
  constructor(raw: RawResponse, methods: Methods = raw as unknown as Methods) {
    this.#raw = raw
    // These stay for good, since others may wrap them in turn.
    const { writeHead, flushHeaders, write, end } = methods
    methods.writeHead = (...args) => this.#writeHead(writeHead, args)
    methods.flushHeaders = (...args) => void (this.#keep(flushHeaders, args) || flushHeaders.apply(raw, args))
    methods.write = (...args) => this.#write(write, args)
    methods.end = (...args) => this.#end(end, args)
  }

  /** The status of the reply that is held, once its head has been written. */
  get status(): number | undefined {
    return this.#status
  }

  /** Sets a header, by its name in lower case, though the head looks sent. It throws for one that Node would refuse. */
  amend(name: string, value: OutgoingHttpHeader): void {
    snapshot(this.#raw, { [name]: value })
    ;(this.#amendments ??= new Map()).set(name, value)
  }

  /** Sends what was held. It throws if Node refuses a part of that. */
  release(): void {
    const raw = this.#raw
    const calls = this.#calls!
    this.drop()
    if (this.#status !== undefined) raw.statusCode = this.#status
    if (this.#amendments !== undefined && !nativeState(raw, 'headersSent')) {
      for (const [name, value] of this.#amendments) {
        delete this.#head?.[name]
        raw.setHeader(name, value)
      }
    }
    for (let at = 0; at < calls.length; at += 2) {
      // If a write finds Node's own buffer full, Node emits `drain`.
      if ((calls[at] as Method).apply(raw, calls[at + 1] as unknown[]) === false) this.#owesDrain = false
    }
    if (this.#owesDrain && !raw.writableEnded) emitDrain(raw)
  }

  /** Forgets what was held, and leaves the response free for another reply. Stop whatever still writes the first. */
  drop(): void {
    const raw = this.#raw
    this.#calls = undefined
    if (raw[LOOKS_ENDED]) raw[LOOKS_ENDED] = false
    if (!this.#fakesHead) return
    this.#fakesHead = false
    if (raw.stream === undefined) raw._header = null
    else Reflect.deleteProperty(raw.stream, 'headersSent')
  }

  #writeHead(writeHead: Method, args: unknown[]): unknown {
    const raw = this.#raw
    // Node throws for a second head.
    if (this.#calls === undefined || nativeState(raw, 'headersSent')) return writeHead.apply(raw, args)
    const last = args.length - 1
    if (typeof args[last] === 'object' && args[last] !== null)
      args[last] = this.#head = snapshot(raw, args[last] as OutgoingHttpHeaders) as OutgoingHttpHeaders
    raw.statusCode = args[0] as number
    this.#keep(writeHead, args, typeof args[1] === 'string' ? args[1] : undefined)
    return raw
  }

  #write(write: Method, args: unknown[]): unknown {
    if (!this.#keep(write, args)) return write.apply(this.#raw, args)
    this.#owesDrain = true
    return false
  }

  #end(end: Method, args: unknown[]): unknown {
    const raw = this.#raw
    if (!this.#keep(end, args)) return end.apply(raw, args)
    if (raw[LOOKS_ENDED] === undefined) Object.defineProperty(raw, 'writableEnded', WRITABLE_ENDED)
    raw[LOOKS_ENDED] = true
    return raw
  }

  /** Returns false if the hold is over. */
  #keep(method: Method, args: unknown[], reason?: string): boolean {
    if (this.#calls === undefined) return false
    if (this.#status === undefined) this.#closeHead(reason)
    this.#calls.push(method, args)
    return true
  }

  #closeHead(reason: string | undefined): void {
    const raw = this.#raw
    if (raw.stream === undefined && (reason ??= raw.statusMessage)) validateHeaderValue('statusMessage', reason)
    this.#status = raw.statusCode
    if (nativeState(raw, 'headersSent')) return
    this.#fakesHead = true
    // Node reads these two for `headersSent`, and to refuse any change of a header.
    if (raw.stream === undefined) raw._header = 'held'
    else Object.defineProperty(raw.stream, 'headersSent', { value: true, configurable: true })
  }
}

/** Not through `finished`, which would let a closing server take the connection for idle. */
const WRITABLE_ENDED: PropertyDescriptor = {
  configurable: true,
  get(this: Raw): boolean {
    return this[LOOKS_ENDED] || nativeState(this, 'writableEnded')
  },
}

/** The headers as they are now. It throws for one that Node would refuse, so that such a reply never commits. */
function snapshot(raw: RawResponse, headers: OutgoingHttpHeaders): object {
  if (Array.isArray(headers)) {
    // Node takes a list of pairs, or names and values in turn.
    const flat: unknown[] = Array.isArray(headers[0]) ? headers.flat() : headers
    for (let at = 0; at < flat.length; at += 2) checkHeader(raw, flat[at] as string, flat[at + 1])
    return [...headers]
  }
  const copy = { ...headers }
  for (const name in copy) {
    const value = copy[name]
    if (Array.isArray(value)) copy[name] = [...value]
    checkHeader(raw, name, value)
  }
  return copy
}

function checkHeader(raw: RawResponse, name: string, value: unknown): void {
  if (raw.stream !== undefined) return
  validateHeaderName(name)
  validateHeaderValue(name, value as string)
}
