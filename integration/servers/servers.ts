// Each server, with Ambit or without, serving one handler that knows none of them.
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { createServer as createHttp2Server } from 'node:http2'
import { createRequire } from 'node:module'
import type { Server } from 'node:net'
import { pipeline, Readable } from 'node:stream'
import { createAdaptorServer, type HttpBindings } from '@hono/node-server'
import type { Container } from 'ambit-di'
import { ambit } from 'ambit-di/express'
import fastifyPlugin from 'ambit-di/fastify'
import { requestHandler as fetchHandler } from 'ambit-di/fetch'
import { closeOnStop, requestHandler, type RequestOptions } from 'ambit-di/http'
import express5, { type ErrorRequestHandler, type RequestHandler } from 'express'
import Fastify from 'fastify'
import { Hono } from 'hono'
import Koa from 'koa'
import type { Protocol } from '../fastify/clients.ts'

export const EXPRESSES = {
  'Express 4': createRequire(import.meta.url)('express4') as typeof express5,
  'Express 5': express5,
}

export interface Reply {
  readonly status?: number
  readonly headers?: Record<string, string>
  readonly body?: string | Readable
}

/** Without a reply, it has taken the raw response upon itself. */
export type Handler = (request: IncomingMessage, response: ServerResponse) => Result | Promise<Result>
type Result = Reply | undefined | void

export interface Ambit {
  readonly container: Container
  readonly options: RequestOptions<unknown>
}

export interface Kind {
  readonly name: string
  readonly family: 'node' | 'koa' | 'express' | 'hono' | 'fastify'
  readonly protocol: Protocol
  create(handler: Handler, ambit: Ambit | undefined): Server | Promise<Server>
}

type Listener = (request: IncomingMessage, response: ServerResponse) => unknown

/** Stays sync if `result` is. */
function then<R>(result: Result | Promise<Result>, next: (reply: Result) => R): R | Promise<R> {
  return result instanceof Promise ? result.then(next) : next(result)
}

/** What an app without Ambit has to do itself, or end with an uncaught error. */
function catching(listener: Listener, onError: (error: unknown, response: ServerResponse) => void): Listener {
  return async (request, response) => {
    try {
      await listener(request, response)
    } catch (error) {
      onError(error, response)
    }
  }
}

function answer500(_error: unknown, response: ServerResponse): void {
  if (response.headersSent) return void (response.writableEnded || response.destroy())
  response.writeHead(500, { 'content-type': 'text/plain; charset=utf-8', 'content-length': 21 })
  response.end('Internal Server Error')
}

function write(response: ServerResponse, reply: Result): void {
  if (!reply) return
  response.statusCode = reply.status ?? 200
  for (const [name, value] of Object.entries(reply.headers ?? {})) response.setHeader(name, value)
  if (reply.body instanceof Readable) pipeline(reply.body, response, () => {})
  else response.end(reply.body!)
}

const closing = (server: Server, setUp: Ambit | undefined): Server =>
  setUp ? closeOnStop(setUp.container, server) : server

function node(name: string, protocol: Protocol, create: (listener: Listener) => Server): Kind {
  return {
    name,
    family: 'node',
    protocol,
    create(handler, setUp) {
      const listener: Listener = (request, response) =>
        then(handler(request, response), (reply) => write(response, reply))
      const wrapped = setUp ? requestHandler(setUp.container, listener, setUp.options) : catching(listener, answer500)
      return closing(create(wrapped), setUp)
    },
  }
}

const koa: Kind = {
  name: 'Koa',
  family: 'koa',
  protocol: 'HTTP/1.1',
  create(handler, setUp) {
    const app = Object.assign(new Koa(), { silent: true })
    app.use(async (context) => {
      // Koa's 404 would be the status of a raw reply.
      context.res.statusCode = 200
      const reply = await handler(context.req, context.res)
      if (!reply) return void (context.respond = false)
      context.status = reply.status ?? 200
      context.set(reply.headers ?? {})
      context.body = reply.body ?? ''
    })
    const listener = setUp ? requestHandler(setUp.container, app.callback(), setUp.options) : app.callback()
    return closing(createServer(listener), setUp)
  },
}

function express(name: keyof typeof EXPRESSES): Kind {
  return {
    name,
    family: 'express',
    protocol: 'HTTP/1.1',
    create(handler, setUp) {
      const app = EXPRESSES[name]().set('env', 'test')
      const route: Listener = (request, response) =>
        then(handler(request, response), (reply) => {
          if (!reply || reply.body instanceof Readable) return write(response, reply)
          ;(response as express5.Response)
            .status(reply.status ?? 200)
            .set(reply.headers ?? {})
            .send(reply.body)
        })
      const caught: RequestHandler = (request, response, next) => catching(route, next)(request, response)
      const onError: ErrorRequestHandler = (error, _request, response, next) =>
        response.headersSent ? next(error) : response.status(error.status ?? 500).send(error.message)
      if (setUp) app.use(ambit(setUp.container, setUp.options))
      app.use(setUp || name === 'Express 5' ? route : caught, onError)
      return closing(createServer(app), setUp)
    },
  }
}

function hono(name: string, protocol: Protocol, create: unknown): Kind {
  return {
    name,
    family: 'hono',
    protocol,
    create(handler, setUp) {
      const app = new Hono<{ Bindings: HttpBindings }>()
      app.onError((error, context) => context.text(error.message, 500))
      app.all('*', ({ env }) =>
        then(handler(env.incoming, env.outgoing), (reply) => {
          const { body, ...init } = reply!
          return new Response(body instanceof Readable ? (Readable.toWeb(body) as ReadableStream) : body, init)
        }),
      )
      const fetch = setUp ? fetchHandler(setUp.container, app.fetch, setUp.options) : app.fetch
      return closing(createAdaptorServer({ fetch, createServer: create as typeof createServer }), setUp)
    },
  }
}

const fastify: Kind = {
  name: 'Fastify',
  family: 'fastify',
  protocol: 'HTTP/1.1',
  async create(handler, setUp) {
    const app = Fastify()
    if (setUp) await app.register(fastifyPlugin, { container: setUp.container, ...setUp.options })
    app.all('*', (request, reply) =>
      then(handler(request.raw, reply.raw), (given) => {
        reply.code(given!.status ?? 200).headers(given!.headers ?? {})
        return given!.body ?? ''
      }),
    )
    await app.listen({ host: '127.0.0.1', port: 0 })
    return app.server
  },
}

/** The servers whose entries wrap an app. */
export const WRAPPED: readonly Kind[] = [
  node('node:http', 'HTTP/1.1', createServer),
  node('node:http2', 'HTTP/2', (listener) => createHttp2Server(listener as never)),
  koa,
  express('Express 4'),
  express('Express 5'),
  hono('Hono', 'HTTP/1.1', createServer),
  hono('Hono over HTTP/2', 'HTTP/2', createHttp2Server),
]

export const SERVERS: readonly Kind[] = [...WRAPPED, fastify]
