import { PassThrough, Readable } from 'node:stream'
import { inject } from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { latch, PROTOCOLS } from './clients.ts'
import { conflict, doomed, serve, Transaction, turns, Visit } from './rig.ts'

describe.each(PROTOCOLS)('over %s', (protocol) => {
  test.each([
    ['an object', () => ({ id: 1 })],
    ['a stream', () => Readable.from(['a', 'b'])],
    ['a Response', () => new Response('made')],
  ])('sends no byte of %s before the commit has ended', async (_, payload) => {
    let hasSent
    const { get, ledger } = await serve(
      (app) =>
        app.get('/', async (_request, { raw }) => {
          const isOnTheWire = () => (raw.stream ? raw.stream.sentHeaders !== undefined : raw.socket.bytesWritten > 0)
          inject(Transaction).onCommit = () => turns().then(() => (hasSent = isOnTheWire()))
          return payload()
        }),
      { protocol },
    )
    expect(await get()).toMatchObject({ status: 200, whole: true })
    expect({ hasSent, commits: ledger.built[0].commits }).toEqual({ hasSent: false, commits: 1 })
  })

  test("answers a failing commit with 500, without the success's headers", async () => {
    const errors = []
    const { get, ledger } = await serve(
      (app) => {
        app.addHook('onError', async (_request, _reply, error) => void errors.push(error))
        app.post('/', async (_request, reply) => {
          doomed()
          reply.raw.setHeader('set-cookie', 'raw=1')
          reply.code(201).headers({ location: '/1', 'set-cookie': 'cart=', etag: '"1"', 'cache-control': 'max-age=9' })
          return reply.header('x-trace', 'kept').send({ id: 1 })
        })
      },
      { protocol },
    )
    const { status, headers, body } = await get('/', { method: 'POST' })
    expect([status, headers['x-trace'], JSON.parse(body).message]).toEqual([500, 'kept', conflict.message])
    for (const name of ['location', 'set-cookie', 'etag', 'cache-control']) expect(headers).not.toHaveProperty(name)
    expect(errors).toEqual([conflict])
    expect(await ledger.disposed()).toMatchObject([{ commits: 0, outcomes: [{ ok: false, error: conflict }] }])
    expect(ledger.errors).toEqual([])
  })

  test('ends a commit whose client leaves before it disposes', async () => {
    let client
    const { send, ledger } = await serve(
      (app) =>
        app.get('/', (_request, reply) => {
          inject(Transaction).onCommit = async () => {
            client.leave()
            await new Promise((resolve) => reply.raw.on('close', resolve))
            await turns()
          }
          return 'ok'
        }),
      { protocol },
    )
    client = send()
    expect(await ledger.disposed()).toMatchObject([{ commits: 1, outcomes: [{ ok: true }] }])
  })
})

test.each([
  ['its statusCode', Object.assign(new Error('taken'), { statusCode: 409 }), 409],
  ['its status', Object.assign(new Error('taken'), { status: 422 }), 422],
  ['500 for a status below 400', Object.assign(new Error('taken'), { statusCode: 200 }), 500],
  ['500 for text', 'taken', 500],
  ['500 for no error at all', null, 500],
])('answers a failing commit with %s, whatever the error handler leaves unset', async (_, error, status) => {
  const { get } = await serve((app) => {
    app.setErrorHandler(async () => ({ sorry: true }))
    app.get('/', (_request, reply) => (doomed(error), reply.code(201).send('made')))
  })
  expect(await get()).toMatchObject({ status, body: '{"sorry":true}' })
})

test('lets the error handler of a failing commit call the not-found handler', async () => {
  const { get } = await serve((app) => {
    app.setErrorHandler((_error, _request, reply) => void reply.callNotFound())
    app.setNotFoundHandler(async (_request, reply) => (reply.code(404), 'gone'))
    app.get('/', () => (doomed(), 'made'))
  })
  expect(await get()).toMatchObject({ status: 404, body: 'gone' })
})

test('releases the stream of a reply whose commit failed', async () => {
  const stream = new PassThrough()
  const cancelled = latch()
  const { get } = await serve((app) => {
    app.get('/node', () => (doomed(), stream))
    app.get('/web', () => (doomed(), new Response(new ReadableStream({ cancel: cancelled.open }))))
  })
  expect([(await get('/node')).status, (await get('/web')).status]).toEqual([500, 500])
  expect(stream.destroyed).toBe(true)
  await cancelled.opened
})

test('answers a stream that breaks during the commit with an error', async () => {
  const { get } = await serve((app) =>
    app.get('/', () => {
      const stream = new PassThrough()
      inject(Transaction).onCommit = () => (stream.destroy(new Error('no such file')), turns())
      return stream
    }),
  )
  expect((await get()).status).toBe(500)
})

describe.each([
  ['succeeds', () => void (inject(Transaction).onCommit = () => turns()), false],
  ['fails', doomed, true],
])('while a commit %s', (_, prepare, fails) => {
  const slowErrors = (app) => app.setErrorHandler(() => turns(16).then(() => 'sorry'))

  test.each([0, 4, 12])('does not run the handler after a hook that redirects and ends %i turns on', async (wait) => {
    let handled = false
    const { get, ledger } = await serve((app) => {
      slowErrors(app)
      app.addHook('preHandler', async (_request, reply) => {
        prepare()
        reply.redirect('/login')
        await turns(wait)
      })
      app.get('/', () => (handled = true))
    })
    expect((await get()).status).toBe(fails ? 500 : 302)
    await ledger.disposed()
    expect(handled).toBe(false)
  })

  test.each([0, 4, 12])('sends once for a handler that sends and ends %i turns on', async (wait) => {
    const payloads = []
    const { get, ledger } = await serve((app) => {
      slowErrors(app)
      app.addHook('onSend', (_request, _reply, payload, done) => (payloads.push(payload), done()))
      app.get('/', async (_request, reply) => {
        prepare()
        reply.send('made')
        await turns(wait)
      })
    })
    expect(await get()).toMatchObject(fails ? { status: 500, body: 'sorry' } : { status: 200, body: 'made' })
    await ledger.disposed()
    expect(payloads).toEqual(fails ? ['made', 'sorry'] : ['made'])
  })

  test('has an awaited reply wait for its end', async () => {
    const woke = latch()
    let ended
    const { get } = await serve((app) =>
      app.get('/', async (_request, reply) => {
        prepare()
        await reply.send('made')
        ended = reply.raw.writableEnded
        woke.open()
      }),
    )
    await Promise.all([get(), woke.opened])
    expect(ended).toBe(true)
  })
})

test('sends at once when nothing needs completing', async () => {
  let ended
  const { get } = await serve((app) =>
    app.get('/', (_request, reply) => void (ended = reply.send(inject(Visit).url).raw.writableEnded)),
  )
  await get()
  expect(ended).toBe(true)
})

test('lets a commit outlast handlerTimeout, so that committed work is not answered with 503', async () => {
  const { get } = await serve((app) =>
    app.get('/', { handlerTimeout: 20 }, () => {
      inject(Transaction).onCommit = () => new Promise((resolve) => setTimeout(resolve, 60))
      return 'made'
    }),
  )
  expect(await get()).toMatchObject({ status: 200, body: 'made' })
})

test.each([
  ['a later onSend hook throws', { onSend: async (_request, reply) => void (reply.statusCode < 400 && fail()) }, 500],
  ['a later onSend hook refuses', { onSend: async (_request, reply) => void reply.code(403) }, 403],
  ['the payload cannot be sent', { onSend: async (_request, reply) => (reply.statusCode < 400 ? 7 : undefined) }, 500],
  ['serializing fails', { schema: { response: { 200: { type: 'object', required: ['id'] } } } }, 500],
  ['a header is invalid', { preHandler: async (_request, reply) => void reply.header('location', '/✓') }, 500],
])('does not commit if %s', async (_, options, status) => {
  const { get, ledger } = await serve((app) => app.get('/', options, async () => ({ url: inject(Transaction).url })))
  expect((await get()).status).toBe(status)
  expect(await ledger.disposed()).toMatchObject([{ commits: 0, outcomes: [{ ok: false }] }])
})

test('commits with a refusal if the handler completes the scope itself', async () => {
  const { get, ledger } = await serve((app) =>
    app.get('/', async (request, reply) => {
      inject(Transaction)
      await request.ambit.complete()
      return reply.code(401).send('attempt counted')
    }),
  )
  expect((await get()).status).toBe(401)
  expect(await ledger.disposed()).toMatchObject([{ commits: 1, outcomes: [{ ok: true }] }])
})

test('answers with an error if waitUntil work has failed before the reply', async () => {
  const { get, ledger } = await serve((app) =>
    app.get('/', async (request) => {
      inject(Transaction)
      request.ambit.waitUntil(Promise.reject(conflict))
      return turns().then(() => 'made')
    }),
  )
  expect((await get()).status).toBe(500)
  expect(await ledger.disposed()).toMatchObject([{ commits: 0, outcomes: [{ ok: false, error: conflict }] }])
})

describe.each([true, false])('what is first built after the reply has begun, in work whose success is %s', (ok) => {
  const work = async () => {
    await turns()
    inject(Transaction)
    await turns()
    if (!ok) throw conflict
  }
  async function* chunks() {
    yield 'first'
    await work()
  }

  test.each([
    ['a stream', () => Readable.from(chunks())],
    ['waitUntil', (request) => (request.ambit.waitUntil(work()), 'ok')],
    ['a hijacked reply', async (_request, reply) => (reply.hijack().raw.end(), work())],
  ])('has that outcome in %s', async (_, handler) => {
    const { get, ledger } = await serve((app) => app.get('/', handler))
    expect((await get()).status).toBe(200)
    expect(await ledger.disposed()).toMatchObject([{ commits: Number(ok), outcomes: [{ ok }] }])
  })
})

test('gives later work a new transaction in a child', async () => {
  const { get, ledger } = await serve((app) =>
    app.get('/', async (request, reply) => {
      inject(Transaction)
      await reply.send('made')
      await request.ambit.runInChild(() => inject(Transaction))
    }),
  )
  await get()
  expect((await ledger.disposed(2)).map(({ commits }) => commits)).toEqual([1, 1])
})

test('gives a failing commit to onError when no reply can carry it', async () => {
  const { get, ledger } = await serve((app) =>
    app.get('/', (_request, reply) => (doomed(), void reply.hijack().raw.end())),
  )
  await get()
  await ledger.disposed()
  expect(ledger.errors).toEqual([conflict])
})

function fail() {
  throw conflict
}
