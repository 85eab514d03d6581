// Requests that take their connection over. @fastify/websocket hijacks their reply, and calls a route's handler itself
// with `(socket, request)`.
import type { EventEmitter } from 'node:events'
import type { Socket } from 'node:net'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { isThenable } from '../../dsl/promises.ts'
import type { Callable } from './calls.ts'
import { exchangeOf, type FastifyExchange } from './exchange.ts'

export function warnIfAfterWebsocket(app: FastifyInstance): void {
  if (!app.hasDecorator('websocketServer')) return
  process.emitWarning(
    "Ambit was registered after @fastify/websocket, so it cannot see websocket handlers end or fail: a socket's " +
      'scope may close under its handler, or commit after an error. Register ambit first.',
    { code: 'AMBIT_AFTER_WEBSOCKET' },
  )
}

/** By raw request. */
const upgrades = new WeakMap<object, FastifyExchange>()
const servers = new WeakSet<EventEmitter>()

/** Node sets the first. A request of `app.injectWS` has only the second. */
export function asksForUpgrade(request: FastifyRequest): boolean {
  return (request.raw as { upgrade?: unknown }).upgrade === true || (request as { ws?: unknown }).ws === true
}

/** Call before the handler of a request that asks for an upgrade. */
export function expectSocket(exchange: FastifyExchange): void {
  const { request } = exchange.reply
  exchange.askUpgrade()
  if (exchange.raw.socket !== null) watchHandshake(exchange, exchange.raw.socket)
  const server = (request.server as { websocketServer?: EventEmitter }).websocketServer
  if (server === undefined) return
  if (!servers.has(server)) servers.add(server.prependListener('connection', holdUntilClosed))
  upgrades.set(request.raw, exchange)
}

/** Whoever upgrades writes the reply straight to the socket, past the response. */
function watchHandshake(exchange: FastifyExchange, socket: Socket): void {
  const { write } = socket
  socket.write = (...args: unknown[]) => {
    socket.write = write
    if (String(args[0]).startsWith('HTTP/1.1 101')) exchange.completeUpgrade()
    return Reflect.apply(write, socket, args)
  }
}

function holdUntilClosed(socket: EventEmitter, rawRequest: object): void {
  const exchange = upgrades.get(rawRequest)
  if (exchange === undefined) return
  exchange.completeUpgrade()
  exchange.bindEvents(socket)
  exchange.beginTask()
  // This follows the raw socket's `close`, after the last message.
  socket.once('close', () => {
    exchange.endResponse('lost')
    exchange.endTask()
  })
}

export function watchWebsocket(handler: Callable): Callable {
  return function (socket, request) {
    const run = (): unknown => handler.call(this, socket, request)
    // If the websocket plugin came first, this is its own handler, which takes a request and a reply.
    const exchange = exchangeOf(request as object)
    return exchange === undefined ? run() : exchange.work.enter(() => follow(exchange, run))
  }
}

function follow(exchange: FastifyExchange, run: () => unknown): unknown {
  let result: unknown
  try {
    result = run()
  } catch (error) {
    exchange.fail(error)
    throw error
  }
  if (!isThenable(result)) return result

  exchange.beginTask()
  const leave = (): void => exchange.endTask()
  return Promise.resolve(result).then(leave, (error: unknown) => {
    exchange.fail(error)
    leave()
    throw error
  })
}
