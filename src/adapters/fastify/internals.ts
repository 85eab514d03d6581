// All that the plugin knows of the insides of Fastify. Each function finds nothing if they are not as expected, and its
// caller makes do with the public API.
import type { Server } from 'node:net'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { HOOKS, type Callable, type HookName } from './calls.ts'

/** A link in the chain of error handlers, whose prototype is the handler to fall back on. */
export interface ErrorHandlers {
  readonly func?: Callable
}

/** What Fastify calls for one route. It reads these anew at each step of each request. */
export type RouteContext = Record<HookName, Callable[] | null> & {
  handler: Callable
  errorHandler: ErrorHandlers
}

let contextKey: symbol | undefined

/** The context of the request's route, unchecked. The key is kept, but each copy of Fastify has its own. */
export function contextOf(request: FastifyRequest): object | undefined {
  const context = contextKey && read(request, contextKey)
  if (context !== undefined) return context as object
  contextKey = keyOf(request, 'fastify.context')
  return contextKey && (read(request, contextKey) as object)
}

export function isRouteContext(value: unknown): value is RouteContext {
  const context = value as Partial<RouteContext> | undefined
  const isHookList = (list: unknown): boolean =>
    list === null || (Array.isArray(list) && !Object.isFrozen(list) && list.every((hook) => typeof hook === 'function'))
  return (
    typeof context?.handler === 'function' &&
    !Object.isFrozen(context) &&
    typeof context.errorHandler?.func === 'function' &&
    (Object.keys(HOOKS) as HookName[]).every((name) => isHookList(context[name]))
  )
}

/** The context that `reply.callNotFound()` switches a route, or the routes of an instance, to. */
export function notFoundContextOf(holder: RouteContext | FastifyInstance): unknown {
  return find(holder, 'fastify.404ContextKey')
}

/** A request that belongs to this context, and to no connection. */
export function sampleRequest(context: RouteContext): FastifyRequest | undefined {
  try {
    return Reflect.construct(Reflect.get(context, 'Request'), ['id', {}, {}, {}, undefined, context])
  } catch {
    return undefined
  }
}

/** The instance and those above it, up to the root. An encapsulated one inherits from the one it was registered on. */
export function lineageOf(app: FastifyInstance): FastifyInstance[] {
  const parent = Object.getPrototypeOf(app) as FastifyInstance | null
  return parent?.server === app.server ? [app, ...lineageOf(parent)] : [app]
}

/** Puts a hook ahead of those that the instance already has. One for requests goes to the instances in it too. */
export function addFirstHook(app: FastifyInstance, name: 'onRequest' | 'preClose', hook: Callable): void {
  const hooks = (find(app, 'fastify.hooks') as Record<string, unknown> | undefined)?.[name]
  const children = find(app, 'fastify.children')
  if (Array.isArray(hooks)) hooks.unshift(hook)
  if (name === 'onRequest' && Array.isArray(children)) for (const child of children) addFirstHook(child, name, hook)
}

/** The servers that listen beside `app.server`, when a host name has several addresses. */
export function extraServersOf(root: FastifyInstance): Server[] {
  const servers = find(root, 'fastify.serverBindings')
  return Array.isArray(servers) ? servers : []
}

function find(holder: object, description: string): unknown {
  const key = keyOf(holder, description)
  return key && read(holder, key)
}

function keyOf(holder: object, description: string): symbol | undefined {
  return Object.getOwnPropertySymbols(holder).find((key) => key.description === description)
}

function read(holder: object, key: symbol): unknown {
  return (holder as Record<symbol, unknown>)[key]
}
