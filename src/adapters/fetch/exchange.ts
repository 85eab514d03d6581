// An exchange whose reply is a `Response`, which the server gets only once the scope has completed.
import { STATUS_CODES } from 'node:http'
import type { Work } from '../../container/host.ts'
import { isThenable } from '../../dsl/promises.ts'
import { Exchange, type Owner } from '../exchange/exchange.ts'
import { statusOf } from '../exchange/failure.ts'
import { isClosed, isQueued, wasCutShort, watchQueued, type RawResponse } from '../exchange/response.ts'
import { takeBody, type Body, type Reader } from './body.ts'
import { isBindings } from './servers.ts'

/** Bun takes `undefined` for a request that has become a websocket. */
export type Answer = Response | undefined | Promise<Response | undefined>

export function statusResponse(status: number): Response {
  return new Response(STATUS_CODES[status], { status, headers: { 'content-type': 'text/plain; charset=utf-8' } })
}

/** Its one handler runs from the call of `fetch` until the server has the response. */
export class FetchExchange extends Exchange implements Reader {
  readonly #request: Request
  /** Node's response, where the server shows it. Elsewhere, a response is over once the server has read its body. */
  #raw: RawResponse | undefined = undefined
  #status = 0
  /** The body that is being streamed. */
  #body: Body | undefined = undefined

  constructor(owner: Owner, work: Work, request: Request) {
    super(owner, work)
    this.#request = request
  }

  protected get status(): number {
    return Math.max(this.#status, this.#raw?.statusCode ?? 0)
  }

  protected get hasBegun(): boolean {
    return this.#status !== 0
  }

  /** `environment` is the second argument of `fetch`. */
  watchClient(environment: unknown): void {
    if (!isBindings(environment)) {
      const { signal } = this.#request
      return signal.aborted ? this.cancelled() : signal.addEventListener('abort', this)
    }
    const raw = (this.#raw = environment.outgoing)
    const onClose = (): void => this.endResponse(wasCutShort(raw) ? 'lost' : 'finished')
    ;(raw.stream ?? raw).on('close', onClose)
    if (isClosed(raw)) this.cancelled()
    else if (isQueued(raw)) watchQueued(raw, environment.incoming.socket, () => this.cancelled())
  }

  /** Call it with the scope current. It neither throws nor rejects. */
  run(fetch: () => unknown): Answer {
    this.beginHandler()
    let result: unknown
    try {
      result = fetch()
    } catch (error) {
      return this.#answerWith(error, 500)
    }
    if (!isThenable(result)) return this.#reply(result)
    return Promise.resolve(result).then(
      (response) => this.#reply(response),
      (error: unknown) => this.#answerWith(error, 500),
    )
  }

  /** The request's signal has aborted. */
  handleEvent(): void {
    this.cancelled()
  }

  cancelled(): void {
    this.endResponse('lost')
  }

  broke(error: unknown): void {
    this.fail(error)
    this.cancelled()
  }

  sent(): void {
    if (this.#raw !== undefined) return
    // Deno aborts the signal of every request that it has answered.
    this.#request.signal.removeEventListener('abort', this)
    // The server gets to write before any disposer runs.
    this.checkSoon()
    this.endResponse('finished')
  }

  protected override onClientLeft(): void {
    if (this.#body !== undefined) this.#cancel(this.#body)
  }

  #reply(result: unknown): Answer {
    const response = result as Response | undefined
    let body: Body | undefined
    try {
      if (response?.status === 0) throw new TypeError(NETWORK_ERROR)
      if (typeof response?.status === 'number') body = takeBody(response, this.work)
      else if (response !== undefined || !this.#request.headers.has('upgrade')) throw new TypeError(NO_RESPONSE)
    } catch (error) {
      return this.#answerWith(error, 500)
    }
    if (!this.needsCommit(response?.status ?? 101)) return this.#send(response, body)
    return new Promise((resolve) => {
      this.commit({
        send: () => resolve(this.#send(response, body)),
        takeBack: (error) => {
          if (body !== undefined) this.#cancel(body)
          resolve(this.#answerWith(error, statusOf(error)))
        },
      })
    })
  }

  #answerWith(error: unknown, status: number): Answer {
    this.fail(error)
    this.report(error)
    return this.#send(statusResponse(status), undefined)
  }

  #send(response: Response | undefined, body: Body | undefined): Answer {
    this.#status = response?.status ?? 101
    if (body === undefined) return this.#handOver(response, true)
    return body.whole().then((whole) => (whole ? this.#handOver(whole, true) : this.#stream(body)))
  }

  #stream(body: Body): Response {
    // A server may drop such a body without cancelling it.
    if (this.#request.method === 'HEAD') {
      this.#cancel(body)
      return this.#handOver(body.head(), true)
    }
    this.beginStream()
    if (this.hasClientLeft) this.#cancel(body)
    else this.#body = body
    return this.#handOver(body.streamed(this), false)
  }

  #handOver<R>(response: R, isWhole: boolean): R {
    this.replied()
    this.written()
    if (isWhole) this.sent()
    this.endHandler()
    return response
  }

  #cancel(body: Body): void {
    this.beginCallback()
    void body.cancel().then(() => this.endCallback())
  }
}

const NO_RESPONSE = 'The function that was given to requestHandler must return a Response, or a promise of one.'
const NETWORK_ERROR = 'Response.error() cannot be sent. Return a Response with a status, or throw.'
