// The hooks that the plugin adds through Fastify's public API.
import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import {
  beforeAdmission,
  HANDLER,
  HOOKS,
  withName,
  outsideScopes,
  watch,
  type Callable,
  type HookName,
} from './calls.ts'
import { commit } from './commit.ts'
import { exchangeOf } from './exchange.ts'
import { admit, type FastifyIntake } from './intake.ts'
import { addFirstHook } from './internals.ts'
import { canWatchRoutes, OPENER, STAND_IN, watchRoute } from './routes.ts'
import { watchWebsocket } from './websocket.ts'

/** Not `onTimeout` and `onRequestAbort`: Fastify listens for those in advance, and throws if their lists are gone. */
const STOOD_IN_FOR: readonly HookName[] = [
  'preParsing',
  'preValidation',
  'preHandler',
  'preSerialization',
  'onError',
  'onSend',
  'onResponse',
]

export function addHooks(app: FastifyInstance, root: FastifyInstance, intake: FastifyIntake): void {
  const open = (request: FastifyRequest, reply: FastifyReply, done: () => void): void => {
    watchRoute(request)
    admit(intake, request, reply, done)
  }
  app.addHook('onRequest', withName(OPENER, open))
  // This puts the earlier hooks under watch before a route's first request reaches them.
  addFirstHook(app, 'onRequest', withName(STAND_IN, standIn('onRequest')))
  // The types of `addHook` take one name at a time.
  for (const name of STOOD_IN_FOR) app.addHook(name as 'onResponse', withName(STAND_IN, standIn(name)))
  const needsFallback = !canWatchRoutes(root)
  // Later `onRoute` hooks judge a route by its handler, so one is replaced here only where nothing else will do.
  app.addHook('onRoute', (route: RouteOptions & { websocket?: boolean; wsHandler?: unknown }) => {
    const wrap = route.websocket ? watchWebsocket : needsFallback ? watchAsFallback : undefined
    if (wrap !== undefined) route.handler = intercept(route.handler as Callable, wrap)
    if (typeof route.wsHandler === 'function') route.wsHandler = intercept(route.wsHandler as Callable, watchWebsocket)
  })
}

/** Differs from `handler` only in its identity, and in that a call goes to the wrapper. */
function intercept(handler: Callable, wrap: (handler: Callable) => Callable): Callable {
  const wrapper = wrap(handler)
  return new Proxy(handler, { apply: (_handler, self, args) => wrapper.apply(self, args) })
}

/** Does for a step what can be done without watching its hooks: makes the scope current again, fails it, commits it. */
function standIn(name: HookName): Callable {
  const step = HOOKS[name]
  return (...args) => {
    const [request, reply, payload] = args as [FastifyRequest, FastifyReply, unknown]
    const done = args[step.doneAt] as () => void
    if (watchRoute(request)) return done()

    const exchange = exchangeOf(request) ?? beforeAdmission(step, request, reply)
    if (exchange === undefined) return outsideScopes(done, undefined, [])
    if (name === 'onSend') return commit(request, reply, payload, done)
    if (name === 'onError') exchange.failWithReply(payload)
    return exchange.work.enter(done)
  }
}

function watchAsFallback(handler: Callable): Callable {
  const watched = watch(handler, HANDLER)
  return function (request, reply) {
    return (watchRoute(request as FastifyRequest) ? handler : watched).call(this, request, reply)
  }
}
