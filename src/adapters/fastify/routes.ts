// Puts every hook and handler of a route under watch, when the route gets its first request.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { ERROR_HANDLER, HANDLER, HOOKS, watch, type Callable, type HookName, type Step } from './calls.ts'
import {
  contextOf,
  isRouteContext,
  notFoundContextOf,
  sampleRequest,
  type ErrorHandlers,
  type RouteContext,
} from './internals.ts'
import { commit } from './commit.ts'

// Fastify binds hooks, so only a name can tell them apart afterwards. A tracing plugin can hide even that, so these
// names only save time: the hooks work under watch too.
/** The name of the plugin's `onRequest` hook. */
export const OPENER = 'ambit'
/** The name of the plugin's other hooks, which stand in for watching and are dropped from a watched route. */
export const STAND_IN = 'ambitStandIn'

const contexts = new WeakMap<object, boolean>()
/** Contexts share lists and handlers. These hold what has been watched, so that nothing is watched twice. */
const lists = new WeakMap<Callable[], Callable[] | null>()
const wrappers = new WeakSet<Callable>()
let warned = false

/** Returns whether the request's route is under watch. If not, the stand-ins must do what they can. */
export function watchRoute(request: FastifyRequest): boolean {
  const context = contextOf(request)
  if (context === undefined) return warnUnwatched(request)
  return contexts.get(context) ?? (watchContext(context) || warnUnwatched(request))
}

/** Whether this version of Fastify lets routes be watched, judged by the one context that every app has. */
export function canWatchRoutes(root: FastifyInstance): boolean {
  const context = notFoundContextOf(root)
  const request = isRouteContext(context) ? sampleRequest(context) : undefined
  return request !== undefined && contextOf(request) === context
}

function watchContext(context: object): boolean {
  contexts.set(context, isRouteContext(context))
  if (!isRouteContext(context)) return false

  for (const name of Object.keys(HOOKS) as HookName[]) context[name] = watchHooks(context, name)
  context.handler = watchOnce(context.handler, HANDLER)
  context.errorHandler = watchErrorHandlers(context.errorHandler)
  const notFound = notFoundContextOf(context)
  if (notFound) watchContext(notFound)
  return true
}

function watchHooks(context: RouteContext, name: HookName): Callable[] | null {
  const hooks = context[name]
  if (hooks === null) return null
  if (lists.has(hooks)) return lists.get(hooks)!

  // In place, because the first request is already part of the way through one of these lists.
  const isStandIn = (hook: Callable): boolean => hook.name === `bound ${STAND_IN}`
  hooks.forEach((hook, index) => {
    if (!isStandIn(hook) && hook.name !== `bound ${OPENER}`) hooks[index] = watchOnce(hook, HOOKS[name])
  })
  // Last, because until then a hook can still throw, change the status, or write through the transaction.
  if (name === 'onSend') hooks.push(commit as Callable)

  const kept = hooks.filter((hook) => !isStandIn(hook))
  const result = kept.length > 0 ? kept : null
  lists.set(hooks, result).set(kept, result)
  return result
}

/** Copies the chain, whose last link is shared by every app in the process. */
function watchErrorHandlers(handlers: ErrorHandlers): ErrorHandlers {
  if (handlers.func === undefined) return handlers
  const link: ErrorHandlers = Object.create(watchErrorHandlers(Object.getPrototypeOf(handlers)))
  return Object.assign(link, handlers, { func: watchOnce(handlers.func, ERROR_HANDLER) })
}

function watchOnce(fn: Callable, step: Step): Callable {
  if (wrappers.has(fn)) return fn
  const wrapper = watch(fn, step)
  wrappers.add(wrapper)
  return wrapper
}

function warnUnwatched(request: FastifyRequest): false {
  if (warned) return false
  warned = true
  process.emitWarning(
    `Ambit cannot see when the hooks of Fastify ${request.server.version} end, so a request's scope may close under ` +
      'a hook that runs after the reply. Upgrade ambit-di, or give such work to request.ambit.waitUntil.',
    { code: 'AMBIT_FASTIFY_INTERNALS' },
  )
  return false
}
