// A subscription or a streamed result, as a part of a call.
import { InjectionError } from '../../index.ts'
import { type Call, isShortLived } from './call.ts'

/** A server that refuses a stream, as tRPC does on a link that cannot carry one, drops it without a word. */
const UNREAD_LIMIT = 10_000
/** A generator that waits for an event cannot return before the event comes, which must not hold up a stop. */
const STOP_LIMIT = 1000

type Step = IteratorResult<unknown>
const done = async (): Promise<Step> => ({ done: true, value: undefined })

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value
}

export interface StreamOptions {
  /** A subscription has no natural end, so to be left is a success. A result that is left half way has failed. */
  readonly isSubscription: boolean
  /** Aborts when the reader has left. */
  readonly signal?: AbortSignal | undefined
}

/**
 * Runs an iterator in its call's scope, and ends its part of the call with it.
 *
 *     open      the reader gets the source's steps
 *     leaving   the source has been told to return, and has yet to
 *     ended     its part of the call is over
 */
export class Stream implements AsyncIterableIterator<unknown> {
  readonly #call: Call
  readonly #source: AsyncIterator<unknown>
  readonly #isSubscription: boolean
  readonly #listeners: [AbortSignal, () => void][] = []
  #state: 'open' | 'leaving' | 'ended' = 'open'
  #timer: NodeJS.Timeout
  /** What the reader gets in place of the source's steps. Without it, a reader of a stream that is not open waits. */
  #answer: (() => Promise<Step>) | undefined = undefined
  #wakeReader: ((step: Promise<Step>) => void) | undefined = undefined
  #markEnded!: (commit: Promise<void> | void) => void
  readonly #ended: Promise<void> = new Promise((resolve) => (this.#markEnded = resolve))

  /** Call it with the call's scope current. */
  constructor(call: Call, source: AsyncIterable<unknown>, { isSubscription, signal }: StreamOptions) {
    this.#source = source[Symbol.asyncIterator]()
    this.#call = call
    this.#isSubscription = isSubscription
    call.addPart()
    this.#timer = setTimeout(() => this.#cut(unread()), UNREAD_LIMIT)
    if (isSubscription) this.#listen(call.host.container.stopSignal, () => this.#stop())
    for (const left of [call.work.scope.signal, signal]) {
      if (left !== undefined) this.#listen(left, () => this.#onAbort(left.reason))
    }
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  next(): Promise<Step> {
    if (this.#answer !== undefined) return this.#answer()
    return new Promise((resolve) => {
      this.#wakeReader = resolve
      if (this.#state === 'open') void this.#pull(resolve)
    })
  }

  return(): Promise<Step> {
    this.#leave(done)
    return this.#ended.then(done)
  }

  async #pull(deliver: (step: Step | Promise<Step>) => void): Promise<void> {
    clearTimeout(this.#timer)
    let last: Promise<Step>
    try {
      const step = await this.#call.work.enter(() => this.#source.next())
      if (this.#state !== 'open') return
      if (!step.done) return deliver(step)
      last = Promise.resolve(step)
    } catch (error) {
      if (this.#state !== 'open') return this.#failLate(error)
      last = Promise.reject(error)
    }
    this.#answer = done
    this.#end(() => deliver(this.#call.follow(last)))
  }

  #onAbort(reason: unknown): void {
    if (this.#state !== 'open') return
    if (this.#isSubscription) this.#leave(done)
    else this.#cut(reason)
  }

  #cut(reason: unknown): void {
    this.#leave(() => Promise.reject(reason))
  }

  #stop(): void {
    const { host, work } = this.#call
    const refuse = (): Promise<Step> => Promise.reject(stopping())
    // A response must end for its server to close. But a socket's client subscribes again only if the socket closes
    // first, so it hears nothing before the stop is over.
    this.#leave(isShortLived(work.scope.parent) ? refuse : undefined)
    clearTimeout(this.#timer)
    this.#timer = setTimeout(() => this.#end(() => this.#call.fail(undefined)), STOP_LIMIT)
    if (this.#answer === undefined) void host.container.stopped.then(() => this.#leave(refuse))
  }

  /** The first answer that is given stays. */
  #leave(answer: (() => Promise<Step>) | undefined): void {
    if (answer !== undefined && this.#answer === undefined) {
      this.#answer = answer
      // Its error is handled here too, since the reader may have had its step already.
      const step = answer()
      step.catch(() => {})
      this.#wakeReader?.(step)
    }
    if (this.#state === 'open') void this.#returnSource()
  }

  async #returnSource(): Promise<void> {
    const call = this.#call
    this.#state = 'leaving'
    clearTimeout(this.#timer)
    call.work.abort()
    try {
      await call.work.enter(() => this.#source.return?.())
    } catch (error) {
      this.#failLate(error)
    }
    this.#end(() => (this.#isSubscription ? call.release() : call.fail(undefined)))
  }

  /** The reader has had its answer. To throw on an aborted signal is how a source leaves. */
  #failLate(error: unknown): void {
    if ((error as Partial<Error> | undefined)?.name === 'AbortError') return
    this.#call.host.report(error)
    this.#end(() => this.#call.fail(error))
  }

  #end(endPart: () => Promise<void> | void): void {
    if (this.#state === 'ended') return
    this.#state = 'ended'
    clearTimeout(this.#timer)
    for (const [signal, listener] of this.#listeners) signal.removeEventListener('abort', listener)
    this.#markEnded(endPart())
  }

  #listen(signal: AbortSignal, listener: () => void): void {
    if (signal.aborted) return listener()
    signal.addEventListener('abort', listener)
    this.#listeners.push([signal, listener])
  }
}

function stopping(): InjectionError {
  return new InjectionError(
    'CONTAINER_STOPPED',
    'The subscription has ended, because the container is stopping.\nSubscribe again, on another process.',
  )
}

function unread(): InjectionError {
  return new InjectionError(
    'SCOPE_CLOSED',
    `The scope of this stream has closed, because nothing read it for ${UNREAD_LIMIT / 1000} s.\nRead it sooner.`,
  )
}
