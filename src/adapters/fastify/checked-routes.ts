// Finds the routes that are made with `handler`, and verifies their dependencies when the app gets ready.
import diagnostics from 'node:diagnostics_channel'
import type { FastifyInstance, RouteOptions } from 'fastify'
import { checkHandlers } from '../../container/checking.ts'
import { InjectionError } from '../../dsl/errors.ts'
import type { AnyKey } from '../../dsl/key-types.ts'
import { RequestScope } from '../../dsl/scope-kind.ts'
import type { Handler } from '../../graph/handlers.ts'
import type { Container } from '../../index.ts'

// These are shared by all copies of this file. Jest loads one for each test file, and a listener would keep each alive.
const KEYS: unique symbol = Symbol.for('ambit-di.handler')
const ROUTES: unique symbol = Symbol.for('ambit-di.routes')
const LISTENING: unique symbol = Symbol.for('ambit-di.listening')

interface CheckedRoute extends Handler {
  readonly instance: FastifyInstance
}

// A plugin's `onRoute` hook misses the routes that are declared before it has loaded, so every new app gets one.
const newApps: diagnostics.Channel & { [LISTENING]?: true } = diagnostics.channel('fastify.initialization')
if (!newApps[LISTENING]) newApps.subscribe((message) => routesOf((message as { fastify: FastifyInstance }).fastify))
newApps[LISTENING] = true

export function markChecked<F extends object>(routeHandler: F, keys: readonly AnyKey[]): F {
  return Object.defineProperty(routeHandler, KEYS, { value: keys })
}

/** Has `app.ready()` verify the checked routes of this instance, and of those in it. */
export function verifyWhenReady(app: FastifyInstance, container: Container): void {
  const routes = routesOf(app)
  app.addHook('onReady', async () => {
    const served = routes.filter(
      ({ instance }) => instance === app || Object.prototype.isPrototypeOf.call(app, instance),
    )
    if (served.length > 0) checkHandlers(container, RequestScope, served)
  })
}

/** The checked routes of an instance, as they are declared. The first call begins to collect them. */
function routesOf(app: FastifyInstance & { readonly [ROUTES]?: CheckedRoute[] }): CheckedRoute[] {
  if (app[ROUTES] !== undefined) return app[ROUTES]
  const routes: CheckedRoute[] = []
  Object.defineProperty(app, ROUTES, { value: routes })
  const gets = new WeakSet<object>()
  app.addHook('onRoute', function ({ method, url, handler }: RouteOptions) {
    const keys = (handler as { [KEYS]?: readonly AnyKey[] })[KEYS]
    // Fastify adds a HEAD for each GET, with the same handler.
    if (keys === undefined || (method === 'HEAD' && gets.has(handler))) return
    const methods = [method].flat()
    if (methods.includes('GET')) gets.add(handler)
    const route = { name: `${methods.join('|')} ${url}`, keys, instance: this }
    if (routes.at(-1)?.instance !== this) this.addHook('onReady', async () => checkServed(route))
    routes.push(route)
  })
  return routes
}

function checkServed({ name, instance }: CheckedRoute): void {
  if (!instance.hasDecorator('ambit')) throw noPlugin(name)
}

export function noPlugin(route: string): InjectionError {
  return new InjectionError(
    'NO_CONTAINER',
    `${route} is made with handler(), but its requests have no scope.\n` +
      'Register the ambit plugin on the Fastify instance that has the route, or on one above it.',
  )
}
