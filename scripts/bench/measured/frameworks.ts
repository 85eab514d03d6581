// The route on the servers besides Fastify. Each process loads only the framework that it measures.
import { createServer, type RequestListener, type Server } from 'node:http'
import type { HttpBindings } from '@hono/node-server'
import type { Request as ExpressRequest, RequestHandler } from 'express'
import { type Apps, PATH, replyOf } from './route.ts'
import type { Controller } from './services.ts'

type Fetch = (request: Request, bindings: HttpBindings) => Response | Promise<Response>

/** How a contender gives each kind of server's requests their objects. */
export interface Wiring {
  current(): Controller
  listener(listener: RequestListener): RequestListener
  middleware(): RequestHandler
  fetch(fetch: Fetch): Fetch
}

export async function expressServer(
  name: 'express' | 'express4',
  middleware: RequestHandler[],
  controllerOf: (request: ExpressRequest) => Controller,
): Promise<Server> {
  const { default: express } = (await import(name)) as { default: typeof import('express') }
  const app = express().use(middleware)
  return createServer(app.get(PATH, async (request, response) => void response.json(replyOf(controllerOf(request)))))
}

export function appsOf({ current, listener, middleware, fetch }: Wiring): Apps {
  return {
    node: () =>
      createServer(
        listener(async (_request, response) => {
          response.setHeader('content-type', 'application/json')
          response.end(JSON.stringify(replyOf(current())))
        }),
      ),
    async koa() {
      const { default: Koa } = await import('koa')
      const app = new Koa().use(async (context) => void (context.body = replyOf(current())))
      return createServer(listener(app.callback()))
    },
    express4: () => expressServer('express4', [middleware()], current),
    express5: () => expressServer('express', [middleware()], current),
    async hono() {
      const [{ Hono }, { createAdaptorServer }] = await Promise.all([import('hono'), import('@hono/node-server')])
      const app = new Hono().get(PATH, async (context) => {
        const reply = replyOf(current())
        // A Request's URL is absolute.
        reply.url = reply.url.slice('http://127.0.0.1'.length)
        return context.json(reply)
      })
      return createAdaptorServer({ fetch: fetch(app.fetch) as typeof app.fetch }) as Server
    },
  }
}
