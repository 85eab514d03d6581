import { checkFunction } from '../../dsl/arguments.ts'
import { isThenable } from '../../dsl/promises.ts'
import type { Container, Provided } from '../../index.ts'
import { statusOf } from '../exchange/failure.ts'
import { isUnavailable } from '../exchange/intake.ts'
import * as keys from '../exchange/keys.ts'
import { createIntake, type RequestOptions } from '../exchange/wrapper.ts'
import { FetchExchange, statusResponse, type Answer } from './exchange.ts'

export { RequestScope } from '../../dsl/scope-kind.ts'
export type { RequestOptions }

/** The request that the current scope was opened for. */
export const CurrentRequest: Provided<Request> = keys.CurrentRequest as Provided<Request>

/**
 * Wraps a function from a `Request` to a `Response`, such as Hono's `app.fetch`, for `@hono/node-server`, `Bun.serve` or
 * `Deno.serve`. Further arguments are passed on. Each request gets a `RequestScope`, which completes before a successful
 * response is returned, and closes once its body has been sent. If `fetch` throws or rejects, the client gets a 500 and
 * `onError` the error.
 */
export function requestHandler<Rest extends unknown[], Result extends Response | undefined>(
  container: Container,
  fetch: (request: Request, ...rest: Rest) => Result | PromiseLike<Result>,
  options?: RequestOptions<Request>,
): (request: Request, ...rest: Rest) => Result | Response | Promise<Result | Response> {
  const intake = createIntake('requestHandler', container, options)
  checkFunction('The second argument of requestHandler', fetch)

  function refuse(error: unknown): Response {
    if (isUnavailable(error)) return statusResponse(503)
    intake.host.report(error)
    return statusResponse(statusOf(error))
  }

  function open(parent: unknown, request: Request, environment: unknown, call: () => unknown): Answer {
    let exchange: FetchExchange
    try {
      exchange = new FetchExchange(intake, intake.openWork(parent, request), request)
    } catch (error) {
      return refuse(error)
    }
    exchange.watchClient(environment)
    return exchange.work.enter(() => exchange.run(call))
  }

  function handle(this: unknown, request: Request, ...rest: Rest): Answer {
    const call = (): unknown => fetch.call(this, request, ...rest)
    let parent: unknown
    try {
      parent = intake.findParent(request)
    } catch (error) {
      return refuse(error)
    }
    if (!isThenable(parent)) return open(parent, request, rest[0], call)
    return new Promise((resolve) => {
      intake.awaitParent(
        parent,
        (scope) => resolve(open(scope, request, rest[0], call)),
        (error) => resolve(refuse(error)),
      )
    })
  }

  return handle as (request: Request, ...rest: Rest) => Response
}
