// Runs a handler of Express's as a part of its request's exchange.
import { rawExchangeOf, type Handler, type RawExchange } from '../exchange/raw-exchange.ts'

type Next = (error?: unknown) => void

/** The exchange of a response that has passed the middleware. */
export function exchangeOf(response: unknown): RawExchange | undefined {
  const exchange = rawExchangeOf(response as object)
  return exchange?.passError && exchange
}

/** `nextAt` is the place of `next` among the handler's arguments. It is 3 for an error handler, and otherwise 2. */
export function watch(handler: Handler, nextAt: 2 | 3): Handler {
  function watched(this: unknown, ...args: unknown[]): unknown {
    const exchange = exchangeOf(args[nextAt - 1])
    if (exchange === undefined) return handler.apply(this, args)
    const next = args[nextAt] as Next
    const { hasCommitFailed } = exchange
    const goOn: Next = (error) => proceed(exchange, next, error)
    // The error of the commit is being answered, and a second would be answered too.
    const onError: Next = (error) =>
      exchange.hasCommitFailed === hasCommitFailed ? goOn(error) : exchange.report(error)
    args[nextAt] = goOn
    exchange.passError = next
    if (nextAt === 3) exchange.fail(args[0])
    return exchange.work.enter(() => exchange.runHandler(handler, this, args, onError))
  }
  return Object.defineProperties(watched, { length: { value: handler.length }, name: { value: handler.name } })
}

function proceed(exchange: RawExchange, next: Next, error: unknown): void {
  if (!error || error === 'route' || error === 'router') return exchange.work.enter(next, error)
  exchange.fail(error)
  if (!exchange.isCommitting) return exchange.work.enter(next, error)
  // Express ends the connection for an error that follows a reply, and this reply has yet to go out.
  exchange.afterCommit(() => (exchange.hasCommitFailed ? exchange.report(error) : exchange.work.enter(next, error)))
}
