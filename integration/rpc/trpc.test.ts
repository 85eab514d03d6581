import { on, once } from 'node:events'
import { createServer } from 'node:http'
import websocket from '@fastify/websocket'
import { createTRPCClient, createWSClient, httpBatchLink, httpBatchStreamLink, wsLink } from '@trpc/client'
import { initTRPC } from '@trpc/server'
import { fastifyTRPCPlugin } from '@trpc/server/adapters/fastify'
import { createHTTPHandler } from '@trpc/server/adapters/standalone'
import { applyWSSHandler } from '@trpc/server/adapters/ws'
import { observable } from '@trpc/server/observable'
import { inject } from 'ambit-di'
import { ambit } from 'ambit-di/fastify'
import { scopeProcedure } from 'ambit-di/trpc'
import Fastify from 'fastify'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import { z } from 'zod'
import { gate } from '../support/probes.ts'
import { names, place, useShops, Visit, visit } from './shop.ts'

const openShop = useShops()
const eventually = (check) => vi.waitFor(check, { timeout: 20_000 })
const t = initTRPC.create()
const procedure = t.procedure.use(scopeProcedure)

function routerOf({ events }, visits, slow) {
  return t.router({
    visit: procedure.query(visit),
    names: procedure.query(names),
    place: procedure.input(z.string()).mutation(({ input }) => place(input)),
    badOutput: procedure.output(z.number()).mutation(() => place('bad output')),
    placeAll: procedure.input(z.array(z.string())).mutation(async function* ({ input, signal }) {
      visits.push(inject(Visit))
      for (const name of input) yield name === 'waits' ? await once(signal, 'abort') : await place(name)
    }),
    deferred: procedure.mutation(() => ({ now: visit(), later: slow.passed.then(() => place('later')).then(visit) })),
    generator: procedure.subscription(async function* ({ signal }) {
      visits.push(inject(Visit))
      for await (const _ of on(events, 'news', { signal })) yield visit()
    }),
    observable: procedure.subscription(() =>
      observable((observer) => {
        const own = inject(Visit)
        const tell = () => observer.next(own.id)
        visits.push(own)
        events.on('news', tell)
        return () => void events.off('news', tell)
      }),
    ),
  })
}

const servers = {
  async 'under Fastify'(container, router) {
    const app = Fastify()
    await app.register(ambit, { container })
    await app.register(websocket)
    await app.register(fastifyTRPCPlugin, { prefix: '/trpc', useWSS: true, trpcOptions: { router } })
    return `${await app.listen({ host: '127.0.0.1', port: 0 })}/trpc`
  },
  async 'with no scope'(container, router) {
    const server = createServer(createHTTPHandler({ router }))
    const wss = new WebSocketServer({ server })
    applyWSSHandler({ wss, router })
    container.onStop(() => {
      for (const socket of wss.clients) socket.close()
      server.close().closeAllConnections()
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    return `http://127.0.0.1:${server.address().port}`
  },
}

const links = {
  batch: (url) => httpBatchLink({ url }),
  stream: (url) => httpBatchStreamLink({ url }),
  websocket(url, onClose) {
    const client = createWSClient({ url: url.replace('http', 'ws'), WebSocket, onClose, retryDelayMs: () => 60_000 })
    onTestFinished(() => void client.close())
    return wsLink({ client })
  },
}

async function open(serve, link) {
  const shop = await openShop()
  const [visits, slow, closed] = [[], gate(), gate()]
  const url = await serve(shop.container, routerOf(shop, visits, slow))
  return { ...shop, visits, slow, closed, url, client: createTRPCClient({ links: [link(url, closed.open)] }) }
}

async function read(stream) {
  const heard = []
  try {
    for await (const value of await stream) heard.push(value)
  } catch (error) {
    heard.push(error.message)
  }
  return heard
}

describe.each(Object.entries(servers))('%s', (_, serve) => {
  describe.each(Object.entries(links))('the %s link', (_, link) => {
    test('commits each call that succeeds before it answers, and rolls back each other', async () => {
      const { client, committed } = await open(serve, link)
      const calls = [
        ...['throws', 'tea', 'tea', 'discards'].map((name) => client.place.mutate(name)),
        client.badOutput.mutate(),
      ]
      const results = await Promise.all(calls.map((call) => call.catch((error) => error.message)))
      expect(await committed()).toEqual(['tea'])
      expect(results).toEqual([
        'out of stock',
        'tea',
        expect.stringContaining('duplicate key'),
        'discards',
        'Output validation failed',
      ])
    })

    test('gives each call a scope, and runs its afterComplete in another', async () => {
      const { client, committed } = await open(serve, link)
      expect(new Set(await Promise.all([client.visit.query(), client.visit.query()])).size).toBe(2)
      expect(await client.names.query()).toEqual([])
      await client.place.mutate('confirms')
      await eventually(async () => expect(await committed()).toEqual(['confirmed', 'confirms']))
    })
  })

  describe('a streamed result', () => {
    test.each([
      ['commits before it ends', ['jam', 'tea'], ['jam', 'tea'], ['jam', 'tea']],
      ['rolls back if it throws', ['tea', 'throws'], ['tea', 'out of stock'], []],
      ['ends with the error of its commit', ['tea', 'tea'], ['tea', 'tea', expect.stringContaining('duplicate')], []],
    ])('%s', async (_, input, heard, rows) => {
      const { client, committed } = await open(serve, links.stream)
      expect(await read(client.placeAll.mutate(input))).toEqual(heard)
      expect(await committed()).toEqual(rows)
    })

    test('rolls back if its client leaves half way', async () => {
      const { client, container, visits } = await open(serve, links.stream)
      const leave = new AbortController()
      const stream = await client.placeAll.mutate(['tea', 'waits'], { signal: leave.signal })
      await stream[Symbol.asyncIterator]().next()
      leave.abort()
      await container.idle()
      expect([visits[0].isDisposed, await client.names.query()]).toEqual([true, []])
    })

    test('keeps its scope for a promise in it', async () => {
      const { client, slow, committed } = await open(serve, links.stream)
      const { now, later } = await client.deferred.mutate()
      slow.open()
      expect([await later, await committed()]).toEqual([now, ['later']])
    })
  })

  describe.each(['generator', 'observable'])('a subscription to a %s', (name) => {
    async function subscribe() {
      const shop = await open(serve, links.websocket)
      const heard = []
      const [onData, onError, onStopped] = [(id) => heard.push(id), () => heard.push('error'), () => heard.push('end')]
      const subscription = shop.client[name].subscribe(undefined, { onData, onError, onStopped })
      await shop.subscribed
      return { ...shop, heard, subscription }
    }

    test('has one scope until the client unsubscribes', async () => {
      const { events, heard, visits, subscription } = await subscribe()
      events.emit('news')
      events.emit('news')
      await eventually(() => expect(heard).toEqual([visits[0].id, visits[0].id]))
      expect(visits[0].isDisposed).toBe(false)
      subscription.unsubscribe()
      await eventually(() => expect([visits[0].isDisposed, events.listenerCount('news')]).toEqual([true, 0]))
    })

    test('does not hold up a stop, and is not ended before its socket, so the client will resume it', async () => {
      const { container, heard, visits, closed } = await subscribe()
      await container.stop({ timeout: 15_000 })
      await closed.passed
      expect([visits[0].isDisposed, heard]).toEqual([true, []])
    })
  })
})

test('a stop ends an event stream with an error that clients retry', async () => {
  const { url, container, subscribed, visits } = await open(servers['under Fastify'], links.batch)
  const text = (await fetch(`${url}/generator`)).text()
  await subscribed
  await container.stop({ timeout: 15_000 })
  expect(await text).toMatch(/serialized-error[^]*the container is stopping[^]*INTERNAL_SERVER_ERROR/)
  expect(visits[0].isDisposed).toBe(true)
})
