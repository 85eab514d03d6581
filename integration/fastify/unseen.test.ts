// An app cannot tell that the plugin is there: each case is played with it and without it.
import websocket from '@fastify/websocket'
import { describe, expect, test } from 'vitest'
import { serve } from './rig.ts'

describe.each([false, true])('with bare: %s', (bare) => {
  test("a later onRoute hook gets the app's own handler", async () => {
    const handler = Object.assign(async () => 'secret', { admin: true })
    const handlers = new Set()
    const { get } = await serve(
      (app) => {
        app.addHook('onRoute', (route) => {
          handlers.add(route.handler)
          if (route.handler.admin) route.preHandler = (_request, reply) => void reply.code(403).send()
        })
        app.get('/', handler)
      },
      { bare },
    )
    expect((await get()).status).toBe(403)
    expect([...handlers]).toEqual([handler])
  })

  test("an onRoute hook ahead of the websocket plugin gets the properties of a socket's handler", async () => {
    const handler = Object.assign(async function chat(_socket) {}, { admin: true })
    const saw = []
    await serve(
      async (app) => {
        app.addHook('onRoute', (route) => route.method === 'GET' && saw.push(shapeOf(route.wsHandler ?? route.handler)))
        await app.register(websocket)
        app.get('/socket', { websocket: true }, handler)
        app.get('/both', { wsHandler: handler }, () => 'page')
      },
      { bare },
    )
    expect(saw).toEqual([shapeOf(handler), shapeOf(handler)])
  })

  test('a request shows its handler, and a reply its members, as they are', async () => {
    const { get } = await serve(
      (app) =>
        app.get('/', async function list(request, reply) {
          return { handler: shapeOf(request.routeOptions.handler), reply: Object.keys(reply) }
        }),
      { bare },
    )
    expect(JSON.parse((await get()).body)).toEqual({
      handler: { name: 'bound list', length: 2, kind: 'AsyncFunction' },
      reply: ['raw', 'request', 'log'],
    })
  })
})

function shapeOf(fn) {
  return { ...fn, name: fn.name, length: fn.length, kind: fn.constructor.name }
}
