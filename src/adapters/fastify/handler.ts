import type {
  ContextConfigDefault,
  FastifyBaseLogger,
  FastifyInstance,
  FastifyReply,
  FastifyRequest,
  FastifySchema,
  FastifyTypeProvider,
  FastifyTypeProviderDefault,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerBase,
  RawServerDefault,
  RouteGenericInterface,
  RouteHandlerMethod,
  RouteShorthandOptions,
} from 'fastify'
import { checkFunction } from '../../dsl/arguments.ts'
import { argumentsOf, readDependencies } from '../../dsl/dependencies.ts'
import type { Arguments, Keys, TakingAll } from '../../dsl/dependency-types.ts'
import type { Judged } from '../../dsl/key-types.ts'
import type { Callable } from './calls.ts'
import { markChecked, noPlugin } from './checked-routes.ts'
import { exchangeOf } from './exchange.ts'

/** Route handler `H`, with the instances of `D` ahead of its parameters. */
type Given<D, H> = H extends (this: infer This, ...args: infer Own) => infer Result
  ? (this: This, ...args: [...Arguments<D>, ...Own]) => Result
  : never

/**
 * Makes a route handler that is given its dependencies ahead of `request` and `reply`. They are resolved in the request's
 * scope, and awaited only if one is async. `app.ready()` verifies them, and rejects with one `INVALID_GRAPH`.
 */
export function handler<
  const D extends object,
  F,
  Server extends RawServerBase = RawServerDefault,
  Request extends RawRequestDefaultExpression<Server> = RawRequestDefaultExpression<Server>,
  Reply extends RawReplyDefaultExpression<Server> = RawReplyDefaultExpression<Server>,
  Route extends RouteGenericInterface = RouteGenericInterface,
  Config = ContextConfigDefault,
  Schema extends FastifySchema = FastifySchema,
  Provider extends FastifyTypeProvider = FastifyTypeProviderDefault,
  Logger extends FastifyBaseLogger = FastifyBaseLogger,
>(
  dependencies: Judged<D, Keys<D>>,
  handle: Judged<
    F,
    TakingAll<
      F,
      D,
      NoInfer<Given<D, RouteHandlerMethod<Server, Request, Reply, Route, Config, Schema, Provider, Logger>>>
    >
  >,
): {
  (
    this: FastifyInstance<Server, Request, Reply, Logger, Provider>,
    request: FastifyRequest<Route, Server, Request, Schema, Provider, Config, Logger>,
    reply: FastifyReply<Route, Server, Request, Reply, Config, Schema, Provider>,
  ): ReturnType<RouteHandlerMethod<Server, Request, Reply, Route, Config, Schema, Provider, Logger>>
  // Never set. @fastify/websocket adds an overload of `app.get` that expects options here, and that the compiler tries
  // first: this member has it find the route's types there too. An intersection would lose those of a type provider.
  readonly errorHandler?: RouteShorthandOptions<
    Server,
    Request,
    Reply,
    Route,
    Config,
    Schema,
    Provider,
    Logger
  >['errorHandler']
}
export function handler(dependencies: unknown, handle: unknown): unknown {
  const listed = readDependencies(dependencies, () => 'handler')
  checkFunction('The second argument of handler', handle)
  const fn = handle as Callable

  function call(self: unknown, instances: unknown[], request: FastifyRequest, reply: FastifyReply): unknown {
    return fn.call(self, ...argumentsOf(listed, instances), request, reply)
  }

  function routeHandler(this: unknown, request: FastifyRequest, reply: FastifyReply): unknown {
    const exchange = exchangeOf(request)
    if (exchange === undefined) throw noPlugin('A route')
    const instances = exchange.work.resolveAll(listed.keys)
    if (Array.isArray(instances)) return call(this, instances, request, reply)
    return instances.then((ready) => {
      const result = call(this, ready, request, reply)
      // Fastify takes the end of a promise for the end of the handler, unless it gives the reply.
      return result === undefined ? reply : result
    })
  }

  // Route listings and tracing plugins print the name.
  Object.defineProperty(routeHandler, 'name', { value: fn.name })
  return markChecked(routeHandler, listed.keys)
}
