import { AsyncResource } from 'node:async_hooks'
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { inject } from 'ambit-di'
import { ambit } from 'ambit-di/fastify'
import Fastify from 'fastify'
import { describe, expect, test } from 'vitest'
import { dial, latch, pipelined, PROTOCOLS } from './clients.ts'
import { doomed, Ledger, seen, serve, Transaction, turns, Visit } from './rig.ts'

const NONE = expect.stringMatching(/^NO_/)
const LATER_HOOKS = ['onRequest', 'preParsing', 'preValidation', 'preHandler', 'preSerialization', 'onSend']

describe.each(PROTOCOLS)('over %s', (protocol) => {
  test.each(LATER_HOOKS)("is current again after %s has called done from another request's context", async (name) => {
    const saw = []
    let foreign
    const { get, ledger } = await serve(
      (app) => {
        app.get('/other', () => ((foreign = new AsyncResource('pool')), 'ok'))
        app.addContentTypeParser('text/csv', (_request, _body, done) => done(null, saw.push(seen())))
        const hop = (...args) => setImmediate(() => foreign.runInAsyncScope(args.at(-1)))
        const look = (...args) => (saw.push(seen()), args.at(-1)())
        const options = {
          onResponse: look,
          [name]: [(...args) => void hop(...args), look, (...args) => void hop(...args)],
        }
        app.post('/mine', options, () => ({ url: inject(Visit).url, toJSON: seen }))
      },
      { protocol },
    )
    await get('/other')
    const { body } = await get('/mine', { method: 'POST', headers: { 'content-type': 'text/csv' } })
    await ledger.disposed()
    expect([JSON.parse(body), ...saw]).toEqual(['/mine', '/mine', '/mine', '/mine'])
  })

  test('is current after a large body, and in raw events that are bound', async () => {
    const { get } = await serve(
      (app) => {
        app.addContentTypeParser('text/csv', (_request, _body, done) => done(null))
        app.post('/json', seen)
        app.post('/raw', (request, reply) => {
          request.raw.resume().on(
            'end',
            request.ambit.bind(() => reply.send(seen())),
          )
        })
      },
      { protocol },
    )
    const body = JSON.stringify('x'.repeat(500_000))
    expect((await get('/json', { method: 'POST', body })).body).toBe('/json')
    expect((await get('/raw', { method: 'POST', body, headers: { 'content-type': 'text/csv' } })).body).toBe('/raw')
  })

  test.each(['node', 'web'])('is current in a %s stream, after the client has held it back too', async (kind) => {
    const saw = new Set()
    let left = 40
    const next = () => (saw.add(seen()), left-- > 0 ? Buffer.alloc(100_000, 'x') : null)
    const pull = (controller) => (left > 0 ? controller.enqueue(next()) : controller.close())
    function read() {
      this.push(next())
    }
    const { get } = await serve(
      (app) => app.get('/mine', () => (kind === 'web' ? new ReadableStream({ pull }) : new Readable({ read }))),
      { protocol },
    )
    expect((await get('/mine')).body.length).toBe(4_000_000)
    expect([...saw]).toEqual(['/mine'])
  })

  test("is current in the signal's listeners", async () => {
    const entered = latch()
    let saw
    const { send, ledger } = await serve(
      (app) =>
        app.get('/mine', (request) => {
          inject(Visit)
          entered.open()
          return new Promise((resolve) => request.ambit.signal.addEventListener('abort', () => resolve((saw = seen()))))
        }),
      { protocol },
    )
    await send('/mine').leaveAt(entered)
    await ledger.disposed()
    expect(saw).toBe('/mine')
  })
})

test("is current in the hooks of a reply that another request's code sends", async () => {
  const waiting = latch()
  let parked
  const { get } = await serve((app) => {
    app.addHook('onSend', async () => seen())
    app.get('/poll', (_request, reply) => ((parked = reply), waiting.open()))
    app.get('/publish', () => (parked.send('news'), 'ok'))
  })
  const polling = get('/poll')
  await waiting.opened
  expect([(await get('/publish')).body, (await polling).body]).toEqual(['/publish', '/poll'])
})

describe('on a pipelined connection', () => {
  test("shows each request's hooks and raw events its own scope, or none", async () => {
    const third = latch()
    const saw = []
    const look = (where) => (request) => void saw.push({ where, url: request.url, saw: seen() })
    const { port, ledger } = await serve(
      (app) => {
        app.addHook('onResponse', async (request) => look('onResponse')(request))
        app.get('/:n', async (request, reply) => {
          inject(Transaction)
          for (const event of ['finish', 'close']) reply.raw.on(event, () => look('raw')(request))
          request.raw.on('close', () => look('raw')(request))
          if (request.url === '/3') third.open()
          if (request.url === '/1') await third.opened.then(() => turns(20))
          return request.url
        })
      },
      { before: (app) => app.addHook('onRequest', async (request) => look('earlier')(request)) },
    )
    const { socket, text } = await dial(port)
    socket.write(pipelined('/1', '/2', '/3'))
    for (const made of await ledger.disposed(3)) expect(made).toMatchObject({ commits: 1, outcomes: [{ ok: true }] })
    socket.end()
    expect((await text).match(/\r\n\/\d/g)).toEqual(['\r\n/1', '\r\n/2', '\r\n/3'])

    expect(saw).toHaveLength(15)
    for (const { where, url, saw: value } of saw) {
      if (where === 'raw') expect(value).toMatch(new RegExp(`^(${url}|NO_.*|SCOPE_CLOSED)$`))
      else expect(value).toEqual(where === 'earlier' ? NONE : url)
    }
  })

  test('closes the scopes of requests whose socket dies before their turn', async () => {
    const third = latch()
    const signals = []
    const { port, ledger } = await serve((app) =>
      app.get('/:n', async ({ url, ambit: scope }) => {
        inject(Transaction)
        signals.push(scope.signal)
        if (url === '/3') third.open()
        if (url !== '/2') await once(scope.signal, 'abort').then(() => turns())
        return String(scope.closed || inject(Transaction).url)
      }),
    )
    const { socket } = await dial(port)
    socket.write(pipelined('/1', '/2', '/3'))
    await third.opened
    await turns()
    socket.destroy()
    for (const made of await ledger.disposed(3)) expect(made).toMatchObject({ commits: 1, outcomes: [{ ok: true }] })
    expect(signals.map(({ aborted }) => aborted)).toEqual([true, true, true])
  })
})

test("hides a request's scope from the earlier hooks of one that it injects, the first time too", async () => {
  const earlier = []
  const { get, ledger } = await serve(
    (app) => {
      app.get('/inner', () => inject(Transaction).url)
      app.get('/outer', async () => {
        inject(Transaction)
        return [(await app.inject('/inner')).body, (await app.inject('/inner')).body, seen()]
      })
    },
    { before: (app) => app.addHook('onRequest', async () => void earlier.push(seen())) },
  )
  expect(JSON.parse((await get('/outer')).body)).toEqual(['/inner', '/inner', '/outer'])
  expect(earlier).toEqual([NONE, NONE, NONE])
  for (const made of await ledger.disposed(3)) expect(made).toMatchObject({ commits: 1, outcomes: [{ ok: true }] })
})

describe('a route that onRoute does not see', () => {
  const worksOn = async (_request, reply) => {
    reply.send(inject(Visit).url)
    await once(reply.raw, 'close')
    await turns()
    inject(Transaction)
  }

  test.each([
    ['before the plugin', (app, register) => (app.get('/', worksOn), register())],
    ['in an earlier plugin', (app, register) => (app.register(async (inner) => inner.get('/', worksOn)), register())],
    ['after a register that is not awaited', (app, register) => (register(), app.get('/', worksOn))],
  ])('keeps its scope while it works on, when declared %s', async (_, declare) => {
    const ledger = new Ledger()
    await using app = Fastify()
    declare(app, () => app.register(ambit, { container: ledger.container }))
    expect((await app.inject('/')).body).toBe('/')
    expect(await ledger.disposed(2)).toMatchObject([{ outcomes: [{ ok: true }] }, { commits: 1 }])
  })
})

test('survives a socket timeout on the first request of a route that has no hook for it', async () => {
  const { get, ledger } = await serve((app) =>
    app.get('/', async (request) => {
      inject(Visit)
      request.socket.setTimeout(1)
      await once(request.ambit.signal, 'abort')
    }),
  )
  expect((await get()).status).toBeUndefined()
  expect(await ledger.disposed()).toMatchObject([{ outcomes: [{ ok: true }] }])
})

test('commits before the reply when a tracing plugin has wrapped every hook', async () => {
  function trace(app) {
    const { addHook } = app
    app.addHook = function (name, hook) {
      if (/Close|Listen/.test(name)) return addHook.call(this, name, hook)
      return addHook.call(this, name, (...args) => hook(...args))
    }
  }
  const failing = () => (doomed(), 'made')
  const { get, ledger } = await serve((app) => app.get('/', failing), { before: trace })
  expect([(await get()).status, (await get()).status]).toEqual([500, 500])
  await ledger.disposed(2)
})

test('keeps `this`, and runs a lazy thenable once', async () => {
  let runs = 0
  const { get } = await serve((app) =>
    app.register(async (inner) => {
      inner.decorate('shop', 'tea')
      inner.addHook('onSend', async function (_request, _reply, payload) {
        return `${payload} ${this.shop}`
      })
      inner.get('/', function () {
        return { then: (resolve) => resolve(`${this.shop} ${++runs}`) }
      })
    }),
  )
  expect((await get()).body).toBe('tea 1 tea')
})

describe('abandonAfter', () => {
  test('closes the scope of a hook that never calls done', async () => {
    const { get, ledger } = await serve(
      (app) => app.get('/', { onResponse: (_request, _reply, _done) => {} }, () => inject(Transaction).url),
      { options: { abandonAfter: 10 } },
    )
    await get()
    expect(await ledger.disposed()).toMatchObject([{ commits: 1, outcomes: [{ ok: true }] }])
  })

  test('does not close a scope under a promise that outlasts it', async () => {
    const entered = latch()
    const { send, ledger } = await serve(
      (app) =>
        app.get('/', async (request) => {
          entered.open()
          await once(request.ambit.signal, 'abort')
          await new Promise((resolve) => setTimeout(resolve, 100))
          return inject(Transaction).url
        }),
      { options: { abandonAfter: 1 } },
    )
    await send().leaveAt(entered)
    expect(await ledger.disposed()).toMatchObject([{ commits: 1, outcomes: [{ ok: true }] }])
  })
})
