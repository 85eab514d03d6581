import { once } from 'node:events'
import { createAdaptorServer } from '@hono/node-server'
import { currentScope, inject } from 'ambit-di'
import { CurrentRequest, requestHandler } from 'ambit-di/fetch'
import { Hono } from 'hono'
import { cors } from 'hono/cors'
import { stream, streamSSE, streamText } from 'hono/streaming'
import { describe, expect, test, vi } from 'vitest'
import { latch } from '../fastify/clients.ts'
import { Ledger, NEVER, Transaction, turns, Visit } from '../fastify/rig.ts'
import { listen } from './rig.ts'

/** Taken before Hono's server replaces it. */
const { Response: NativeResponse } = globalThis

async function serve(fetch) {
  const ledger = new Ledger()
  const wrapped = requestHandler(ledger.container, fetch, { abandonAfter: NEVER })
  const bare = await listen(createAdaptorServer({ fetch }))
  return { ...(await listen(createAdaptorServer({ fetch: wrapped }), ledger.container)), bare, ledger }
}

describe("on Hono's server for Node", () => {
  const visit = (key) => currentScope() && inject(key)

  test.each([
    ['text', (c) => c.text('tea')],
    ['json', (c) => c.json({ tea: 1 })],
    ['bytes', (c) => c.body(new Uint8Array([116]))],
    ['a blob', () => new Response(new Blob(['tea'], { type: 'text/csv' }))],
    [
      'a native Response',
      () =>
        new NativeResponse('tea', {
          headers: [
            ['set-cookie', 'a=1'],
            ['set-cookie', 'b=2'],
          ],
        }),
    ],
    ['an empty native Response', () => new NativeResponse('')],
    ['stream', (c) => stream(c, (out) => turns().then(() => out.write('tea')))],
    ['streamText', (c) => streamText(c, (out) => out.writeln('tea'))],
    ['streamSSE', (c) => streamSSE(c, (out) => out.writeSSE({ data: 'tea' }))],
  ])('the reply with %s is the same as without Ambit', async (_name, reply) => {
    const app = new Hono().use('/cors', cors()).get('*', (c) => (visit(Transaction), reply(c)))
    const { get, bare, ledger } = await serve(app.fetch)
    for (const path of ['/', '/cors']) expect(await get(path)).toEqual(await bare.get(path))
    expect(await ledger.disposed(2)).toMatchObject([{ commits: 1 }, { commits: 1 }])
  })

  test('a text is handed over as it is, in the same tick', async () => {
    createAdaptorServer({ fetch() {} })
    const response = new Response('tea')
    const headers = vi.spyOn(response, 'headers', 'get')
    const { container } = new Ledger()
    expect(requestHandler(container, () => response)(new Request('http://test/'))).toBe(response)
    expect(headers).not.toHaveBeenCalled()
  })

  test.each([stream, streamText, streamSSE])('$name keeps its scope until it ends', async (helper) => {
    const app = new Hono().get('/', (c) =>
      helper(c, async (out) => {
        await out.write('first ')
        await client.firstChunk
        await turns()
        await out.write(`${inject(CurrentRequest) === c.req.raw} ${inject(Transaction).commits}`)
      }),
    )
    const { send, ledger } = await serve(app.fetch)
    const client = send()
    expect((await client.received).body).toBe('first true 0')
    expect(await ledger.disposed()).toMatchObject([{ commits: 1 }])
  })

  test('a helper whose client leaves hears of it in its scope, and waitUntil keeps that open', async () => {
    const app = new Hono().get('/', (c) =>
      streamSSE(c, async (out) => {
        const left = new Promise((resolve) => out.onAbort(() => resolve(inject(Visit))))
        currentScope().waitUntil(left.then(() => turns()).then(() => inject(Transaction)))
        await out.writeSSE({ data: 'tea' })
        await left
      }),
    )
    const { send, ledger } = await serve(app.fetch)
    const client = send()
    await client.firstChunk
    client.leave()
    expect(await ledger.disposed(2)).toMatchObject([{ outcomes: [{ ok: false }] }, { commits: 0 }])
  })

  test.each([
    ['commits what it built', () => {}, 1],
    ['rolls back if its error is given to discard', (error) => currentScope().discard(error), 0],
  ])('a helper whose callback throws %s', async (_name, onError, commits) => {
    const broken = async () => {
      await turns()
      inject(Transaction)
      throw new Error('out of stock')
    }
    const { get, ledger } = await serve(new Hono().get('/', (c) => stream(c, broken, onError)).fetch)
    await get()
    expect(await ledger.disposed()).toMatchObject([{ commits }])
  })

  test('a HEAD of an endless stream holds no scope', async () => {
    const endless = () => (visit(Transaction), new Response(new ReadableStream()))
    for (const fetch of [endless, new Hono().get('/', endless).fetch]) {
      const { get, ledger } = await serve(fetch)
      expect((await get('/', { method: 'HEAD' })).status).toBe(200)
      expect(await ledger.disposed()).toMatchObject([{ commits: 1, outcomes: [{ ok: true }] }])
    }
  })
})

describe('called with a Request alone', () => {
  const error = new Error('out of stock')
  const used = () => {
    const response = new NativeResponse('tea')
    return response.text().then(() => response)
  }

  function call(fetch, init, ...rest) {
    const ledger = new Ledger()
    const handler = requestHandler(ledger.container, (...args) => (inject(Transaction), fetch(...args)))
    return { ledger, reply: handler(new Request('http://test/', init), ...rest) }
  }

  test('it passes further arguments on', async () => {
    const { reply, ledger } = call((_request, ...rest) => NativeResponse.json(rest), {}, 'env', 'context')
    expect(await (await reply).json()).toEqual(['env', 'context'])
    expect(await ledger.disposed()).toMatchObject([{ commits: 1 }])
  })

  test.each([
    [
      'throws',
      () => {
        throw error
      },
      'out of stock',
    ],
    ['rejects', () => Promise.reject(error), 'out of stock'],
    ['returns nothing', () => {}, 'must return a Response'],
    ['returns a network error', () => NativeResponse.error(), 'cannot be sent'],
    ['returns a used Response', used, 'has already been read'],
  ])('a function that %s gets a 500, and commits nothing', async (_name, fetch, message) => {
    const { reply, ledger } = call(fetch)
    expect((await reply).status).toBe(500)
    expect(await ledger.disposed()).toMatchObject([{ commits: 0 }])
    expect(ledger.errors).toMatchObject([{ message: expect.stringContaining(message) }])
  })

  test("the scope's signal follows the request's", async () => {
    const client = new AbortController()
    const fetch = () => once(currentScope().signal, 'abort').then(() => new NativeResponse(null, { status: 499 }))
    const { reply, ledger } = call(fetch, { signal: client.signal })
    client.abort()
    expect((await reply).status).toBe(499)
    expect(await ledger.disposed()).toMatchObject([{ commits: 0 }])
  })

  test("a cancelled body holds the scope until the stream's cancel has ended", async () => {
    const cleaned = latch()
    const { reply, ledger } = call(() => new NativeResponse(new ReadableStream({ cancel: () => cleaned.opened })))
    await (await reply).body.cancel()
    await turns()
    expect(ledger.built[0].outcomes).toEqual([])
    cleaned.open()
    await ledger.disposed()
  })
})
