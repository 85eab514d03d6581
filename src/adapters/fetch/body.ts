// The body of a `Response`, on its way to the server.
import timers from 'node:timers'
import type { Work } from '../../container/host.ts'
import { ignore, isWebStream } from '../exchange/streams.ts'
import { givenBodyOf, isBunBlob } from './servers.ts'

const { setImmediate, clearImmediate } = timers

type Read = Promise<{ readonly done: boolean; readonly value?: Uint8Array }>

/** Who hears how a streamed body ends. */
export interface Reader {
  sent(): void
  broke(error: unknown): void
  cancelled(): void
}

/** Takes over the body of a response, unless it has none or is known to be no stream. It throws for a used one. */
export function takeBody(response: Response, work: Work): Body | undefined {
  const given = givenBodyOf(response)
  if (given !== undefined) return isWebStream(given) ? new Body(response, given, work, true) : undefined
  if (isBunBlob(response)) return undefined
  const isChunked = response.headers.has('transfer-encoding')
  if (response.bodyUsed) throw new TypeError('The body of the Response has already been read.')
  return response.body === null ? undefined : new Body(response, response.body, work, isChunked)
}

export class Body {
  readonly #init: ResponseInit
  readonly #source: ReadableStreamDefaultReader<Uint8Array>
  readonly #work: Work
  readonly #isKnownStream: boolean
  /** The reads that have begun, and whose results the server has yet to get. */
  readonly #ahead: Read[] = []

  constructor({ status, headers, statusText }: Response, stream: ReadableStream, work: Work, isKnownStream: boolean) {
    this.#init = { status, headers, statusText }
    this.#source = stream.getReader()
    this.#work = work
    this.#isKnownStream = isKnownStream
  }

  /**
   * The same response, if all of the body is there at once. Nothing else tells a text from a stream, and a text must
   * keep its `Content-Length`.
   */
  async whole(): Promise<Response | undefined> {
    if (this.#isKnownStream) return undefined
    const first = await this.#readAhead()
    const last = first?.done === false ? await this.#readAhead() : first
    return last?.done ? new Response(first!.value ?? new Uint8Array(), this.#init) : undefined
  }

  /** The same response, whose body is read in the request's scope. */
  streamed(reader: Reader): Response {
    let isCancelled = false
    const pull = async (controller: ReadableStreamDefaultController): Promise<void> => {
      try {
        const { done, value } = await (this.#ahead.shift() ?? this.#read())
        if (isCancelled) return
        if (!done) return controller.enqueue(value)
        controller.close()
        reader.sent()
      } catch (error) {
        reader.broke(error)
        throw error
      }
    }
    const cancel = (): void => {
      isCancelled = true
      reader.cancelled()
    }
    return new Response(new ReadableStream({ pull, cancel }, { highWaterMark: 0 }), this.#init)
  }

  /** The same response, with no body. */
  head(): Response {
    return new Response(null, this.#init)
  }

  /** Resolves once the stream's own code has dealt with it. */
  cancel(): Promise<void> {
    return this.#work.enter(() => this.#source.cancel().catch(ignore))
  }

  /** Gives `undefined` if the read fails, or takes more than a turn of the event loop. */
  #readAhead(): Promise<Awaited<Read> | undefined> {
    const read = this.#read()
    this.#ahead.push(read)
    return new Promise((resolve) => {
      const timer = setImmediate(resolve, undefined)
      void read.then(resolve, () => resolve(undefined)).then(() => clearImmediate(timer))
    })
  }

  #read(): Read {
    return this.#work.enter(() => this.#source.read())
  }
}
