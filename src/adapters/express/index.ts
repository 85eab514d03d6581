import type { Request, RequestHandler, Response } from 'express'
import type { Container, Provided } from '../../index.ts'
import * as keys from '../exchange/keys.ts'
import { admit } from '../exchange/raw-intake.ts'
import { createIntake, type RequestOptions } from '../exchange/wrapper.ts'
import { watchApp } from './internals.ts'

export { RequestScope } from '../../dsl/scope-kind.ts'
export type { RequestOptions }

/** The request that the current scope was opened for. */
export const CurrentRequest: Provided<Request> = keys.CurrentRequest as Provided<Request>

/** The response to the current request. */
export const CurrentReply: Provided<Response> = keys.CurrentReply as Provided<Response>

/**
 * The middleware for Express 4 and 5. It gives every request a `RequestScope`, which is current in all later middleware
 * and handlers, completes before a successful reply's first byte, and closes once the response is over and their
 * promises have settled. A rejection and a failed commit go to the app's error handlers.
 */
export function ambit(container: Container, options?: RequestOptions<Request>): RequestHandler {
  const intake = createIntake('the ambit middleware', container, options)
  return function ambit(request, response, next) {
    watchApp(request.app)
    if (HAS_SLOW_RESPONSES) makeDictionary(response)
    admit(
      intake,
      request,
      response,
      (exchange) => {
        exchange.passError = next
        next()
      },
      next,
    )
  }
}

const HAS_SLOW_RESPONSES = Number.parseInt(process.versions.node) < 24

/**
 * Express changes each response's prototype. Before Node 24, every property that is added after that costs microseconds,
 * and an exchange adds five. Deleting an old one has V8 keep them in a table instead.
 */
function makeDictionary(response: Partial<Response>): void {
  const { sendDate } = response
  delete response.sendDate
  response.sendDate = sendDate
}
