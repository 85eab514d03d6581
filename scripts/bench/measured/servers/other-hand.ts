// The servers besides Fastify wired by hand, with the request's objects in a bare `AsyncLocalStorage`.
import { AsyncLocalStorage } from 'node:async_hooks'
import type { ServerResponse } from 'node:http'
import { appsOf } from '../frameworks.ts'
import { newController } from '../hand-wiring.ts'
import type { Apps } from '../route.ts'
import type { Controller, Incoming } from '../services.ts'

const storage = new AsyncLocalStorage<Controller>()

function open(request: object, response: ServerResponse): Controller {
  const controller = newController(request as Incoming)
  response.on('close', () => controller.orders.session.dispose())
  return controller
}

export const apps: Apps = appsOf({
  current: () => storage.getStore()!,
  listener: (listener) => (request, response) => storage.run(open(request, response), listener, request, response),
  middleware: () => (request, response, next) => storage.run(open(request, response), next),
  fetch: (fetch) => (request, bindings) => storage.run(open(request, bindings.outgoing), fetch, request, bindings),
})
