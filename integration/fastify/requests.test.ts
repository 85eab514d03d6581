import { createHook } from 'node:async_hooks'
import { once } from 'node:events'
import { Agent } from 'node:http'
import { Readable } from 'node:stream'
import { currentScope, inject, startContainer, stopContainer } from 'ambit-di'
import plugin, { ambit, CurrentReply, CurrentRequest, RequestScope } from 'ambit-di/fastify'
import Fastify from 'fastify'
import { describe, expect, test } from 'vitest'
import { dial, latch, pipelined, PROTOCOLS } from './clients.ts'
import { Database, Ledger, serve, Transaction, turns, Visit } from './rig.ts'

describe.each(PROTOCOLS)('over %s', (protocol) => {
  test('gives each of many concurrent requests its own objects', async () => {
    const all = latch()
    let waiting = 0
    const { get, ledger, container } = await serve(
      (app) =>
        app.post('/:n', async () => {
          const before = inject(Transaction)
          if (++waiting === 20) all.open()
          await all.opened
          return before === inject(Transaction) ? before.url : 'crossed'
        }),
      { protocol },
    )
    const paths = Array.from({ length: 20 }, (_, n) => `/${n}`)
    const replies = await Promise.all(paths.map((path) => get(path, { method: 'POST' })))
    expect(replies.map(({ body }) => body)).toEqual(paths)
    for (const made of await ledger.disposed(20)) expect(made).toMatchObject({ commits: 1, outcomes: [{ ok: true }] })
    await turns()
    expect(container.stats()).toMatchObject({ scopes: 0, work: 0 })
  })

  test.each(['GET', 'HEAD', 'POST'] as const)('never aborts the signal of a healthy %s', async (method) => {
    let signal
    const { get, ledger } = await serve(
      (app) =>
        app.all('/', async (request) => {
          inject(Transaction)
          signal = request.ambit.signal
          await turns()
          return 'ok'
        }),
      { protocol },
    )
    expect((await get('/', { method })).status).toBe(200)
    expect((await ledger.disposed())[0].outcomes).toEqual([{ ok: true }])
    await turns()
    expect(signal.aborted).toBe(false)
  })

  test('rolls back a handler that throws the reason of its aborted signal', async () => {
    const entered = latch()
    let reason
    const { send, ledger } = await serve(
      (app) =>
        app.get('/', async ({ ambit: { signal } }) => {
          inject(Transaction)
          entered.open()
          await new Promise((resolve) => signal.addEventListener('abort', resolve))
          throw (reason = signal.reason)
        }),
      { protocol },
    )
    await send().leaveAt(entered)
    expect(await ledger.disposed()).toMatchObject([{ commits: 0, outcomes: [{ ok: false, error: reason }] }])
    expect(reason.name).toBe('AbortError')
  })
})

test('declares the container, the scope, the request and the reply', async () => {
  const { app, get, container } = await serve((app) =>
    app.get('/', (request, reply) => [
      request.ambit === currentScope(),
      request.ambit.kind === RequestScope,
      request.ambit.container === app.ambit,
      inject(CurrentRequest) === request,
      inject(CurrentReply) === reply,
    ]),
  )
  expect(app.ambit).toBe(container)
  expect(plugin).toBe(ambit)
  expect((await get()).body).toBe('[true,true,true,true,true]')
})

test('gives each request on one connection a new scope', async () => {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 })
  const sockets = new Set()
  const { get, ledger } = await serve((app) =>
    app.get('/:n', (request) => {
      sockets.add(request.socket)
      return inject(Visit).url
    }),
  )
  for (const path of ['/1', '/2', '/3']) expect((await get(path, { agent })).body).toBe(path)
  expect(sockets.size).toBe(1)
  expect(await ledger.disposed(3)).toMatchObject([1, 2, 3].map(() => ({ outcomes: [{ ok: true }] })))
})

test('adds no promise, tick or timer to an ordinary request', async () => {
  async function resourcesMade(bare) {
    const declare = (app) => app.get('/', { preHandler: async () => {} }, async () => bare || !inject(CurrentRequest))
    const { app, port } = await serve(declare, { bare })
    const { socket } = await dial(port)
    socket.write(pipelined('/'))
    await once(socket, 'data')
    await turns()

    const made = []
    const hook = createHook({ init: (_id, type) => void made.push(type) })
    const closed = latch()
    app.server.prependListener('request', (_request, response) => {
      // A listener would make the plugin wait a turn for it.
      const { emit } = response
      response.emit = (name, ...args) => {
        const heard = emit.call(response, name, ...args)
        if (name === 'close') closed.open(hook.disable())
        return heard
      }
      hook.enable()
    })
    socket.write(pipelined('/'))
    await closed.opened
    socket.destroy()
    return made.filter((type) => ['PROMISE', 'TickObject', 'Timeout', 'Immediate'].includes(type)).sort()
  }
  expect(await resourcesMade(false)).toEqual(await resourcesMade(true))
})

test.each([
  ['a reply', () => 'ok', true],
  ['a stream', () => Readable.from(['o', 'k']), true],
  ['a hijacked reply', (reply) => void reply.hijack().raw.end('ok'), true],
  ['a throw', () => Promise.reject(new Error('out of stock')), false],
])('disposes once after %s to app.inject', async (_, answer, ok) => {
  let signal
  const { app, ledger } = await serve((app) =>
    app.get('/', { onResponse: () => turns() }, (request, reply) => {
      inject(Transaction)
      signal = request.ambit.signal
      return answer(reply)
    }),
  )
  await app.inject('/')
  await app.close()
  expect(ledger.built).toMatchObject([{ commits: Number(ok), outcomes: [{ ok }] }])
  expect(signal.aborted).toBe(false)
})

test('does not make the reply wait for a disposer', async () => {
  const replied = latch()
  const { get, ledger } = await serve((app) =>
    app.get('/', () => {
      inject(Transaction).onDispose = () => replied.opened
      return 'ok'
    }),
  )
  expect((await get()).body).toBe('ok')
  expect(ledger.built[0].outcomes).toEqual([])
  replied.open()
  await ledger.disposed()
})

test("gives a disposer's error to onError, and not to the client", async () => {
  const error = new Error('stuck')
  const { app, get, ledger } = await serve((app) =>
    app.get('/', () => {
      inject(Transaction).onDispose = () => Promise.reject(error)
      return 'ok'
    }),
  )
  expect((await get()).status).toBe(200)
  await app.close()
  expect(ledger.errors).toMatchObject([{ code: 'DISPOSE_FAILED', errors: [error] }])
})

test('keeps nothing of a request alive through a timer that it started', async () => {
  const refs = []
  let timer
  const { get, ledger } = await serve((app) =>
    app.get('/', (request) => {
      inject(Visit)
      refs.push(new WeakRef(request))
      timer = setInterval(Object, 1e6)
      return 'ok'
    }),
  )
  await get()
  await ledger.disposed()
  await expect.poll(() => (globalThis.gc(), refs[0].deref() === undefined), { timeout: 10_000 }).toBe(true)
  clearInterval(timer)
})

test('serves with the global container when it is given none', async () => {
  const container = await startContainer()
  try {
    const app = Fastify().register(ambit)
    app.get('/', (request) => request.ambit.container === container)
    expect((await app.inject('/')).body).toBe('true')
  } finally {
    await stopContainer()
  }
})

test('starts a new container, whose singles a later plugin can get', async () => {
  const { container } = new Ledger()
  await using app = Fastify()
  await app.register(ambit, { container })
  expect(container.state).toBe('running')
  let database
  await app.register(async (inner) => void (database = inner.ambit.get(Database)))
  expect(database).toBe(container.get(Database))
})

test('closes both scopes of a request that its handler passes on', async () => {
  const { get, ledger } = await serve((app) => {
    app.get('/new', () => inject(Transaction).url)
    app.get('/old', ({ raw }, reply) => {
      inject(Transaction)
      app.routing(Object.assign(raw, { url: '/new' }), reply.raw)
    })
  })
  expect((await get('/old')).body).toBe('/new')
  const closed = { commits: 1, outcomes: [{ ok: true }] }
  expect(await ledger.disposed(2)).toMatchObject([closed, closed])
})

test.each(['onError', 'onSend', 'errorHandler'])(
  "closes the scope of a handler that overran, and sends while the timeout's reply is in %s",
  async (step) => {
    const entered = latch()
    const sent = latch()
    const wait = async () => (entered.open(), sent.opened)
    const slow = { [step]: step === 'errorHandler' ? () => wait().then(() => 'sorry') : wait }
    const { get, ledger } = await serve((app) =>
      app.get('/', { handlerTimeout: 1, ...slow }, (_request, reply) => {
        inject(Transaction)
        entered.opened.then(() => (reply.send('late'), sent.open()))
      }),
    )
    await get()
    expect(await ledger.disposed()).toMatchObject([{ commits: 0, outcomes: [{ ok: false }] }])
  },
)

test.each([
  ['no container', Transaction, false, 'NO_CONTAINER'],
  ['a scoped object', Transaction, true, 'NO_SCOPE'],
  ['the request', CurrentRequest, true, 'NO_VALUE'],
])('tells an earlier hook to register the plugin first: %s', async (_, key, isCurrent, code) => {
  const ledger = new Ledger()
  const hook = async () => (isCurrent ? ledger.container.run(() => inject(key)) : inject(key))
  const { get } = await serve((app) => app.get('/', () => 'ok'), {
    ledger,
    before: (app) => app.addHook('onRequest', hook),
  })
  const message = expect.stringContaining('register the ambit plugin first')
  expect(JSON.parse((await get()).body)).toMatchObject({ code, message })
})
