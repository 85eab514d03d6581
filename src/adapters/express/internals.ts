// All that the middleware knows of the insides of Express 4 and 5, which show no handler's promise. It replaces a few
// methods of their routers and layers, with ones that do just as before for a request that has no exchange.
import type { Handler } from '../exchange/raw-exchange.ts'
import { exchangeOf, watch } from './handlers.ts'

/** One handler in a router or a route. */
interface Layer {
  readonly handle: Handler
  /** Set if the handler only passes the request to the layers of a route. */
  readonly route?: unknown
}

interface Router {
  readonly stack: readonly Layer[]
  /** The callbacks of `param`, by name. No layer calls them. */
  readonly params: Record<string, Handler[]>
}

/** The methods that call a layer's handler, for a request and for an error, in each version. */
const LAYER_METHODS = [
  ['handleRequest', 'handleError'],
  ['handle_request', 'handle_error'],
] as const

/** The apps, routers and prototypes that have been dealt with. */
const seen = new WeakSet<object>()
const standIns = new WeakMap<Layer, { readonly handle: Handler; readonly standIn: Layer }>()
let hasWarned = false

/** Has the handlers of this app, and of what is mounted in it, watched. */
export function watchApp(app: object | undefined): void {
  if (app === undefined) return warn()
  if (!isNew(app)) return
  // In Express 4, reading `router` throws.
  const router: unknown = Reflect.get(app, 'lazyrouter' in app ? '_router' : 'router')
  if (isRouter(router)) watchRouter(router)
  else warn()
}

function watchRouter(router: Router): void {
  if (!isNew(router)) return
  patchRouters(router)
  for (const callbacks of Object.values(router.params)) {
    callbacks.forEach((callback, at) => (callbacks[at] = watch(callback, 2)))
  }
  for (const layer of router.stack) {
    patchLayers(Object.getPrototypeOf(layer))
    // It can come from another copy of Express.
    if (isRouter(layer.handle)) watchRouter(layer.handle)
  }
}

/** The router of a mounted app shows only when a request enters it. */
function patchRouters(router: Router): void {
  let prototype = Object.getPrototypeOf(router)
  while (prototype !== null && !Object.hasOwn(prototype, 'handle')) prototype = Object.getPrototypeOf(prototype)
  if (prototype === null) return warn()
  if (!isNew(prototype)) return
  const { handle } = prototype
  prototype.handle = function (this: Router, request: unknown, response: unknown, done: unknown): unknown {
    if (exchangeOf(response) !== undefined) watchRouter(this)
    return handle.call(this, request, response, done)
  }
}

function patchLayers(prototype: Record<string, Handler>): void {
  if (!isNew(prototype)) return
  const names = LAYER_METHODS.find((pair) => pair.every((name) => typeof prototype[name] === 'function'))
  if (names === undefined) return warn()
  const [forRequest, forError] = names.map((name) => prototype[name])
  prototype[names[0]] = function (request, response, next) {
    return forRequest.call(layerFor(this as Layer, response), request, response, next)
  }
  prototype[names[1]] = function (error, request, response, next) {
    return forError.call(layerFor(this as Layer, response), error, request, response, next)
  }
}

/** The layer itself stays as it is, for the apps that share it and the tools that list routes. */
function layerFor(layer: Layer, response: unknown): Layer {
  if (layer.route !== undefined || exchangeOf(response) === undefined) return layer
  const { handle } = layer
  let known = standIns.get(layer)
  if (known?.handle !== handle) {
    const value = watch(handle, handle.length === 4 ? 3 : 2)
    standIns.set(layer, (known = { handle, standIn: Object.create(layer, { handle: { value } }) }))
  }
  return known.standIn
}

function isRouter(value: unknown): value is Router {
  const { stack, params } = (value ?? {}) as Partial<Router>
  return Array.isArray(stack) && typeof params === 'object' && params !== null
}

function isNew(object: object): boolean {
  return !seen.has(object) && Boolean(seen.add(object))
}

function warn(): void {
  if (hasWarned) return
  hasWarned = true
  process.emitWarning(
    "Ambit cannot see when this app's handlers end or throw, so a request's scope may close under one that runs after " +
      'the reply, and only the status decides whether it commits. It knows Express 4 and 5: upgrade ambit-di, or give ' +
      'such work to scope.waitUntil.',
    { code: 'AMBIT_EXPRESS_INTERNALS' },
  )
}
