// Beside each widely used plugin: a request that succeeds, one that throws, one whose commit fails, one whose client leaves.
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { currentScope, inject } from 'ambit-di'
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import { sideInstall } from '../support/side-install.ts'
import { host, latch, type Received, type Sending } from './clients.ts'
import { serve, Transaction, turns, type Setting } from './rig.ts'

// oxfmt-ignore
const VERSIONS = {
  compress: '9', cookie: '11', cors: '11', express: '4', helmet: '13', 'http-proxy': '11', jwt: '10', middie: '9',
  multipart: '10', 'rate-limit': '11', session: '11', sse: '0.6', static: '11', swagger: '9', 'under-pressure': '9',
}

let load
beforeAll(() => {
  const folder = sideInstall(Object.fromEntries(Object.entries(VERSIONS).map(([name, v]) => [`@fastify/${name}`, v])))
  load = (name) => createRequire(join(folder, 'package.json'))(`@fastify/${name}`)
}, 300_000)

interface Use {
  readonly options?: object
  /** Declares `/`, whose code awaits `work` before it replies. By default that is a route with `handler`. */
  readonly declare?: (app, work: (request) => Promise<void>) => unknown
  readonly handler?: (request, reply) => unknown
  readonly sending?: Sending
  readonly setting?: Setting
  /** What the plugin makes of a success. */
  readonly shows: Partial<Received>
}

const secret = 'a secret of at least thirty-two characters'
const header = (name: string, value: unknown = expect.anything()) => ({ headers: { [name]: value } })
const middleware = (answer) => (app, work) =>
  app.use((raw, response, next) => work(raw).then(() => answer(response), next)).get('/', () => 'unreached')

const USES: Record<keyof typeof VERSIONS, Use> = {
  compress: {
    options: { threshold: 0 },
    sending: { headers: { 'accept-encoding': 'gzip' } },
    shows: header('content-encoding', 'gzip'),
  },
  cookie: { handler: (_request, reply) => reply.setCookie('cart', '1').send('made'), shows: header('set-cookie') },
  cors: { sending: { headers: { origin: 'http://shop.test' } }, shows: header('access-control-allow-origin', '*') },
  express: {
    declare: middleware((response) => response.cookie('cart', '1').send('made')),
    shows: { body: 'made', ...header('set-cookie') },
  },
  helmet: { shows: header('content-security-policy') },
  'http-proxy': {
    async declare(app, work) {
      const { port } = await serve((upstream) => upstream.get('/', () => 'upstream'), { bare: true })
      await app.register(load('http-proxy'), { upstream: `http://${host}:${port}`, preHandler: work })
    },
    // It never replies to a client that has left.
    setting: { options: { abandonAfter: 50 } },
    shows: { body: 'upstream' },
  },
  jwt: {
    options: { secret },
    async handler(request, reply) {
      request.headers.authorization = `Bearer ${await reply.jwtSign({ name: 'ada' })}`
      return (await request.jwtVerify()).name
    },
    shows: { body: 'ada' },
  },
  middie: {
    // A raw reply does not wait for the commit by itself.
    declare: (app, work) =>
      middleware((response) => response.end('made'))(app, (raw) => work(raw).then(() => currentScope().complete())),
    shows: { body: 'made' },
  },
  multipart: {
    options: { attachFieldsToBody: 'keyValues' },
    sending: {
      method: 'POST',
      headers: { 'content-type': 'multipart/form-data; boundary=b' },
      body: '--b\r\nContent-Disposition: form-data; name="note"; filename="note.txt"\r\n\r\ntea\r\n--b--\r\n',
    },
    handler: (request) => String(request.body.note),
    shows: { body: 'tea' },
  },
  'rate-limit': { shows: header('x-ratelimit-remaining', '999') },
  session: {
    async declare(app, work) {
      await app.register(load('cookie')).register(load('session'), { secret, cookie: { secure: false } })
      app.get('/', (request) => work(request).then(() => (request.session.user = 'ada')))
    },
    shows: header('set-cookie'),
  },
  sse: {
    declare: (app, work) =>
      app.get('/', { sse: 'only' }, async (request, reply) => {
        await work(request)
        await request.ambit.complete()
        if (reply.sse.isConnected) await reply.sse.send('made')
      }),
    shows: { body: 'data: made\n\n' },
  },
  static: {
    options: { root: import.meta.dirname, serve: false },
    handler: (_request, reply) => reply.sendFile('plugins.test.ts'),
    shows: { body: expect.stringContaining('Beside each widely used plugin'), ...header('etag') },
  },
  swagger: { handler: (request) => Object.keys(request.server.swagger().paths), shows: { body: '["/"]' } },
  'under-pressure': {
    options: { maxHeapUsedBytes: 2 ** 40 },
    handler: (request) => ({ isBusy: request.server.isUnderPressure() }),
    shows: { body: '{"isBusy":false}' },
  },
}

/** These two are registered by their `declare`. */
const SELF_REGISTERED = ['http-proxy', 'session']

function serveWith(name: string, declare, { options, setting }: Partial<Use> = {}) {
  return serve(async (app) => {
    if (!SELF_REGISTERED.includes(name)) await app.register(load(name), options)
    await declare(app)
  }, setting)
}

describe.each(Object.entries(USES))('beside @fastify/%s', (name, use) => {
  const { sending, shows, handler = () => 'made' } = use
  const {
    declare = (app, work) =>
      app.route({
        method: sending?.method ?? 'GET',
        url: '/',
        handler: (request, reply) => work(request).then(() => handler(request, reply)),
      }),
  } = use
  const error = new Error('out of stock')

  async function play(act: (transaction: Transaction, leave: () => void) => unknown) {
    let client
    const work = async () => void (await act(inject(Transaction), client.leave))
    const { send, ledger, app, container } = await serveWith(name, (app) => declare(app, work), use)
    client = send('/', sending)
    const received = await client.received
    const commitsWhenHeard = ledger.built[0].commits
    const [transaction] = await ledger.disposed()
    await app.close()
    expect(ledger.errors).toEqual([])
    expect(container.stats()).toMatchObject({ scopes: 0, work: 0 })
    return { received, commitsWhenHeard, ...transaction }
  }

  test('a success has committed', async () => {
    expect(await play((transaction) => void (transaction.onCommit = () => turns()))).toMatchObject({
      received: { status: 200, whole: true, ...shows },
      commitsWhenHeard: 1,
      outcomes: [{ ok: true }],
    })
  })

  test('a throw rolls back', async () => {
    const played = await play(() => Promise.reject(error))
    expect(played).toMatchObject({ received: { status: 500, whole: true }, commits: 0, outcomes: [{ ok: false }] })
  })

  test('a failed commit is a 500, with nothing of the success', async () => {
    const played = await play((transaction) => void (transaction.onCommit = () => Promise.reject(error)))
    expect(played).toMatchObject({ received: { status: 500, whole: true }, outcomes: [{ ok: false, error }] })
    expect(Object.keys(played.received.headers)).not.toEqual(expect.arrayContaining(['set-cookie']))
    expect(Object.keys(played.received.headers)).not.toEqual(expect.arrayContaining(['etag']))
  })

  test('the scope of a client that leaves closes once', async () => {
    const { outcomes, commits } = await play((_transaction, leave) => (leave(), once(currentScope().signal, 'abort')))
    expect(outcomes).toMatchObject([{ ok: commits === 1 }])
  })
})

describe('with the headersSent of @fastify/express', () => {
  function serveRaw(written: (response) => void) {
    const answer = (_raw, response) => (inject(Transaction), response.write('event'), written(response))
    return serveWith('express', (app) => app.use(answer).get('/', () => 'unreached'))
  }

  test('a raw reply that its client leaves closes its scope', async () => {
    const { send, ledger } = await serveRaw(() => {})
    const { firstChunk, leave } = send()
    await firstChunk.then(leave)
    expect(await ledger.disposed()).toMatchObject([{ commits: 0, outcomes: [{ ok: false }] }])
  })

  test('the app closes during a stream', async () => {
    const finish = latch()
    const { send, app } = await serveRaw((response) => finish.opened.then(() => response.end('last')))
    const { firstChunk, received } = send()
    await firstChunk
    const closed = app.close()
    await turns().then(finish.open)
    expect(await received).toMatchObject({ body: 'eventlast', whole: true })
    await closed
  })
})

test('a websocket through @fastify/http-proxy closes its scope with it', async () => {
  const upstream = new WebSocketServer({ host, port: 0 }).on('connection', (socket) => socket.send('hello'))
  onTestFinished(() => upstream.close())
  await once(upstream, 'listening')
  const options = {
    upstream: `http://${host}:${upstream.address().port}`,
    websocket: true,
    preHandler: async () => void inject(Transaction),
  }
  const { port, ledger } = await serve((app) => app.register(load('http-proxy'), options))
  const client = new WebSocket(`ws://${host}:${port}/`)
  await once(client, 'message')
  expect(ledger.built).toMatchObject([{ outcomes: [] }])
  client.close()
  expect(await ledger.disposed()).toMatchObject([{ commits: 1, outcomes: [{ ok: true }] }])
})

test('a handler of @fastify/sse that waits for its client to read ends when the client leaves', async () => {
  let ended = false
  const { send, ledger } = await serveWith('sse', (app) =>
    app.get('/', { sse: 'only' }, async (_request, reply) => {
      inject(Transaction)
      reply.raw.socket.cork()
      const sent = reply.sse.send('x'.repeat(1_000_000))
      client.leave()
      await sent
      ended = true
    }),
  )
  const client = send()
  await ledger.disposed()
  expect(ended).toBe(true)
})
