// Gives each request of a Node server its scope.
import type { IncomingMessage } from 'node:http'
import { invalid } from '../../dsl/arguments.ts'
import { isThenable } from '../../dsl/promises.ts'
import { isUnavailable, type Intake } from './intake.ts'
import { RawExchange, rawExchangeOf, sendStatus } from './raw-exchange.ts'
import type { RawResponse } from './response.ts'

const NESTED =
  'This request already has a scope, of another container or under another parent. Add Ambit once, at the top of the ' +
  'app, or once under each of several paths.'

/**
 * Calls `serve` in the request's scope, or `refuse` with the reason why it has none. It answers 503 itself. An app that
 * is mounted in another shares that one's scope.
 */
export function admit<Request extends IncomingMessage>(
  intake: Intake<Request>,
  request: Request,
  raw: RawResponse,
  serve: (exchange: RawExchange) => unknown,
  refuse: (error: unknown) => void,
): void {
  function open(parent: unknown): void {
    let exchange = rawExchangeOf(raw)
    if (exchange !== undefined) {
      const { scope } = exchange.work
      const isShared = scope.container === intake.container && (parent === undefined || parent === scope.parent)
      return isShared ? void exchange.work.enter(serve, exchange) : refuse(invalid(NESTED))
    }
    try {
      exchange = new RawExchange(intake, intake.openWork(parent, request, raw), raw)
    } catch (error) {
      return isUnavailable(error) && !raw.headersSent ? sendStatus(raw, 503) : refuse(error)
    }
    exchange.watchResponse(request)
    exchange.work.enter(serve, exchange)
  }

  let parent: unknown
  try {
    parent = intake.findParent(request)
  } catch (error) {
    return refuse(error || new Error('The parent option threw, and gave no error.'))
  }
  if (isThenable(parent)) intake.awaitParent(parent, open, refuse)
  else open(parent)
}
