// What the servers have in common: one route, in three forms.
import type { Server } from 'node:http'
import type { FastifyInstance, FastifyRequest, RouteShorthandOptions } from 'fastify'
import type { Controller, User } from './services.ts'

export const PATH = '/orders/:id'

/** A server's apps by the form of the route, or by framework. Each runs in a process of its own. */
export type Apps = Readonly<Record<string, () => App | Promise<App>>>
type App = FastifyInstance | Server

/** The reply. It echoes the URL through the request's objects, so that one from another request would show. */
export function replyOf({ orders, audit }: Controller): { url: string; [other: string]: unknown } {
  return {
    url: orders.user.request.url,
    currency: orders.config.currency,
    oneUser: audit.user === orders.user,
    open: orders.session.closed === 0,
  }
}

/** Three async hooks, each of which looks at the request's user. */
export function threeHooks(userOf: (request: FastifyRequest) => User): RouteShorthandOptions {
  async function hook(request: FastifyRequest): Promise<void> {
    if (userOf(request).request !== request) throw new Error('A hook saw the user of another request.')
  }
  return { onRequest: hook, preValidation: hook, preHandler: hook }
}
