// An app cannot tell that the plugin is there: each case is played with it and without it.
import { once } from 'node:events'
import { PassThrough, Readable, Stream } from 'node:stream'
import websocket from '@fastify/websocket'
import { inject } from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { PROTOCOLS } from './clients.ts'
import { serve, Transaction, turns } from './rig.ts'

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

  test('an onSend hook can make a stream of what has nothing but a pipe', async () => {
    const onSend = async (_request, _reply, payload) => payload.pipe(new PassThrough())
    const handler = () => ({ pipe: (sink) => sink.end('piped') })
    const { get } = await serve((app) => app.get('/', { onSend }, handler), { bare })
    expect(await get()).toMatchObject({ status: 200, body: 'piped' })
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

/** Writes its chunks over the next turns, whether or not anyone reads. */
function feed(write, end) {
  void (async () => {
    for (const chunk of ['a', 'b', 'c']) await turns(1).then(() => write(chunk))
    end()
  })()
}

function flowing() {
  const stream = new PassThrough().on('data', () => {})
  feed(
    (chunk) => stream.write(chunk),
    () => stream.end(),
  )
  return stream
}

function unpausable() {
  const stream = new Stream()
  feed(
    (chunk) => stream.emit('data', chunk),
    () => stream.emit('end'),
  )
  return stream
}

const web = () => Readable.toWeb(flowing())

function codeOf(attempt) {
  try {
    attempt()
  } catch (error) {
    return error.code
  }
}

// Each gives the body that the client gets, and a handler, which returns what it has seen.
// oxfmt-ignore
const REPLIES = [
  ['a stream that already flows', 'abc', (reply) => void reply.send(flowing())],
  ['a stream that cannot be paused', 'abc', (reply) => void reply.send(unpausable())],
  ['a web stream', 'abc', (reply) => void reply.send(web())],
  ['a body larger than any buffer', 'x'.repeat(300_000), (reply) => void reply.send('x'.repeat(300_000))],
  ['a trailer', 'x', (reply) => void reply.trailer('x-sum', async () => '1').send('x')],
  ['a header and a status after send', 'x', (reply) => void reply.send('x').header('x-late', '1').code(404)],
  ['a header after a stream', 'abc', (reply) => void reply.send(flowing()).header('x-late', '1')],
  ['a cookie after send', 'x', (reply) => void reply.header('set-cookie', ['a=1']).send('x').header('set-cookie', 'b=2')],
  ['a raw header after send', 'x', (reply) => codeOf(() => reply.send('x').raw.setHeader('x-late', '1'))],
  ['a raw head after send', 'x', (reply) => codeOf(() => reply.send('x').raw.writeHead(202))],
  ['a fallback on headersSent', 'x', (reply) => reply.send('x').raw.headersSent || void reply.raw.end('y')],
  ['a fallback on writableEnded', 'x', (reply) => reply.send('x').raw.writableEnded || void reply.raw.end('y')],
  ['a second send', 'x', (reply) => reply.send('x').send('y').sent],
  ['a send that throws', 'other', (reply) => [codeOf(() => reply.type('text/csv').send({})), reply.send('other').sent]],
]

describe.each(PROTOCOLS)('while a commit waits, over %s', (protocol) => {
  test.each(REPLIES)('%s makes no difference', async (_, body, act) => {
    async function play(bare) {
      let saw
      const handler = (_request, reply) => {
        if (!bare) inject(Transaction).onCommit = () => turns()
        saw = act(reply)
      }
      const { get, ledger } = await serve((app) => app.get('/', handler), { protocol, bare })
      const received = await get()
      if (!bare) expect(await ledger.disposed()).toMatchObject([{ commits: 1, outcomes: [{ ok: true }] }])
      return { received, saw }
    }
    const expected = await play(true)
    expect(expected.received).toMatchObject({ status: 200, body, whole: true })
    expect(await play(false)).toEqual(expected)
  })

  test.each([
    ['text', () => 'abc'],
    ['a stream', flowing],
  ])('an onComplete hook can still set the headers of %s', async (_, body) => {
    const handler = (_request, reply) => {
      inject(Transaction).onCommit = () => turns().then(() => reply.headers({ ETag: '"new"', 'set-cookie': 'b=2' }))
      reply.headers({ etag: '"old"', 'set-cookie': 'a=1', 'x-kept': 'yes' }).send(body())
    }
    const { get } = await serve((app) => app.get('/', handler), { protocol })
    const headers = { etag: '"new"', 'set-cookie': ['a=1', 'b=2'], 'x-kept': 'yes' }
    expect(await get()).toMatchObject({ status: 200, body: 'abc', headers })
  })

  describe.each([0, 16])('and fails after %i turns', (wait) => {
    test.each([flowing, unpausable, web])("no byte of %o reaches the error's reply", async (makeStream) => {
      const { get, ledger } = await serve(
        (app) => {
          app.setErrorHandler(() => turns(16).then(() => 'sorry'))
          app.get('/', (_request, reply) => {
            inject(Transaction).onCommit = () => turns(wait).then(() => Promise.reject(new Error('refused')))
            reply.headers({ 'content-type': 'text/csv', 'content-length': 3 }).send(makeStream())
          })
        },
        { protocol },
      )
      const headers = { 'content-type': 'text/plain; charset=utf-8' }
      expect(await get()).toMatchObject({ status: 500, headers, body: 'sorry', whole: true })
      expect(await ledger.disposed()).toMatchObject([{ commits: 0 }])
    })
  })

  test("and fails after the stream has broken, the stream's error is the reply", async () => {
    const refusal = new Error('refused')
    const handler = () => {
      const stream = new PassThrough()
      inject(Transaction).onCommit = async () => {
        await once(stream.destroy(new Error('no such file')), 'error')
        await turns()
        throw refusal
      }
      return stream
    }
    const { get, ledger } = await serve((app) => app.get('/', handler), { protocol })
    expect(await get()).toMatchObject({ status: 500, body: expect.stringContaining('no such file') })
    expect(await ledger.disposed()).toMatchObject([{ commits: 0 }])
    expect(ledger.errors).toEqual([refusal])
  })
})

test('app.inject gets all of a large stream that waited for its commit', async () => {
  const chunks = ['a', 'b', 'c'].map((letter) => letter.repeat(100_000))
  const { app } = await serve((app) =>
    app.get('/', () => ((inject(Transaction).onCommit = () => turns()), Readable.from(chunks))),
  )
  expect((await app.inject('/')).body).toBe(chunks.join(''))
})

function shapeOf(fn) {
  return { ...fn, name: fn.name, length: fn.length, kind: fn.constructor.name }
}
