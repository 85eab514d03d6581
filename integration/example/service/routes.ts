import { Readable } from 'node:stream'
import { inject } from 'ambit-di'
import { handler } from 'ambit-di/fastify'
import type { FastifyInstance } from 'fastify'
import type { Items } from './database/schema.ts'
import { Logger } from './logger.ts'
import { Feed } from './orders/feed.ts'
import { Orders } from './orders/orders.ts'
import { Stock } from './orders/stock.ts'
import { User } from './user.ts'

const items = {
  type: 'object',
  minProperties: 1,
  propertyNames: { pattern: '^[a-z0-9-]+$' },
  additionalProperties: { type: 'integer', minimum: 1, maximum: 1000 },
}

export async function routes(app: FastifyInstance): Promise<void> {
  app.addHook('onRequest', async (request) => inject(Logger).info(`${request.method} ${request.url}`))
  app.addHook('onError', async (_request, _reply, error) => {
    if ((error.statusCode ?? 500) >= 500) inject(Logger).error('request failed', error)
  })

  app.get(
    '/me',
    handler([User], (user) => user),
  )
  app.get(
    '/stock',
    handler([Stock], (stock) => stock.levels()),
  )
  app.get(
    '/orders',
    handler([Orders], (orders) => orders.list()),
  )

  app.post<{ Body: Items }>(
    '/orders',
    { schema: { body: items } },
    handler([Orders, Feed], async (orders, feed, request, reply) => {
      const order = await orders.place(request.body, request.ambit.signal)
      request.ambit.afterComplete(() => feed.publish(order))
      reply.code(201)
      return order
    }),
  )

  app.get(
    '/orders/events',
    handler([User, Feed], (user, feed, request, reply) => {
      const signal = AbortSignal.any([request.ambit.signal, app.ambit.stopSignal])
      return reply.type('text/event-stream').send(Readable.from(feed.follow(user.name, signal)))
    }),
  )
}
