import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2'
import { checkFunction } from '../../dsl/arguments.ts'
import type { Container } from '../../index.ts'
import { statusOf } from '../exchange/failure.ts'
import { sendStatus, type Handler, type RawExchange } from '../exchange/raw-exchange.ts'
import { admit } from '../exchange/raw-intake.ts'
import { createIntake, type RequestOptions } from '../exchange/wrapper.ts'

/**
 * Wraps a listener of `node:http` or `node:http2`, or Koa's `app.callback()`. Each request gets a `RequestScope`, which
 * completes before a successful reply's first byte, and closes once the response is over and the listener's promise has
 * settled. If the listener throws or rejects, the client gets a 500 and `onError` the error.
 */
export function requestHandler<
  Request extends IncomingMessage | Http2ServerRequest = IncomingMessage,
  Response extends ServerResponse | Http2ServerResponse = ServerResponse,
>(
  container: Container,
  listener: (request: Request, response: Response) => unknown,
  options?: RequestOptions<NoInfer<Request>>,
): (request: Request, response: Response) => void {
  const intake = createIntake('requestHandler', container, options as RequestOptions<IncomingMessage>)
  checkFunction('The second argument of requestHandler', listener)

  return function (this: unknown, request, response) {
    const raw = response as ServerResponse
    admit(
      intake,
      request as IncomingMessage,
      raw,
      (exchange) => exchange.runHandler(listener as Handler, this, [request, raw], (error) => answer(exchange, error)),
      (error) => {
        intake.host.report(error)
        if (!raw.headersSent) sendStatus(raw, statusOf(error))
      },
    )
  }
}

function answer(exchange: RawExchange, error: unknown): void {
  exchange.fail(error)
  exchange.report(error)
  exchange.refuse(500)
}
