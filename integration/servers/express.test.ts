import { AsyncResource } from 'node:async_hooks'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { Readable } from 'node:stream'
import { createContainer, currentScope, inject } from 'ambit-di'
import { ambit, CurrentReply, CurrentRequest } from 'ambit-di/express'
import { requestHandler } from 'ambit-di/http'
import compression from 'compression'
import session from 'express-session'
import multer from 'multer'
import { Passport } from 'passport'
import { Strategy } from 'passport-local'
import { describe, expect, test, vi } from 'vitest'
import { host, latch } from '../fastify/clients.ts'
import { Ledger, NEVER, Transaction, turns, Visit } from '../fastify/rig.ts'
import { listen } from './rig.ts'
import { EXPRESSES } from './servers.ts'

const conflict = new Error('could not serialize access')
const LONG = 'tea '.repeat(50_000)

/** Calls back from no request's context, as a pool does. */
const elsewhere = AsyncResource.bind((callback) => setImmediate(callback))
const isOwn = (request) => currentScope() !== undefined && inject(CurrentRequest) === request
const echo = (request, response) => response.json({ isOwn: isOwn(request), body: request.body, user: request.user })

const commits = (request, _response, next) => {
  inject(Transaction).onCommit = () => turns().then(() => request.query.doomed && Promise.reject(conflict))
  next()
}

describe.each(Object.entries(EXPRESSES))('%s', (version, express) => {
  async function serve(declare, before = () => {}) {
    const ledger = new Ledger()
    const errors = []
    const app = express().set('env', 'test')
    before(app)
    app.use(ambit(ledger.container, { abandonAfter: NEVER }))
    declare(app, ledger.container)
    app.use(async (error, request, response, next) => {
      errors.push(error)
      await turns()
      if (response.headersSent) return next(error)
      response.status(500).json({ error: error.message, isOwn: isOwn(request) })
    })
    const client = await listen(createServer(app), ledger.container)
    const call = (path, init) => fetch(`http://${host}:${client.port}${path}`, { redirect: 'manual', ...init })
    return { ...client, ledger, errors, call, json: async (...args) => (await call(...args)).json() }
  }

  /** The handler replies, and needs its scope well after that. Only a watched one keeps it. */
  function lingering() {
    const { opened, open } = latch()
    const handler = async (request, response) => {
      await once(response.end(), 'close')
      await turns()
      handler.wasAlive = !currentScope().closed && isOwn(request) && inject(CurrentReply) === response
      open()
    }
    return Object.assign(handler, { check: () => opened.then(() => expect(handler.wasAlive).toBe(true)) })
  }

  const other = Object.values(EXPRESSES).find((each) => each !== express)

  test.each([
    ['a route', (app, handler) => app.get('/a/:id', handler)],
    ['a router', (app, handler) => app.use('/a', express.Router().get('/:id', handler))],
    ['a router of the other version', (app, handler) => app.use('/a', other.Router().get('/:id', handler))],
    ['a mounted app', (app, handler) => app.use('/a', express().get('/:id', handler))],
    [
      'a mounted app of the other version that has the middleware too',
      (app, handler, container) => app.use('/a', other().use(ambit(container)).get('/:id', handler)),
    ],
    ['a param callback', (app, handler) => app.param('id', handler).get('/a/:id', echo)],
    [
      "a mounted app's param callback",
      (app, handler) => app.use('/a', express().param('id', handler).get('/:id', echo)),
    ],
    [
      'an error handler',
      (app, handler) =>
        app.use(
          (_request, _response, next) => elsewhere(() => next(conflict)),
          (_error, request, response, _next) => handler(request, response),
        ),
    ],
  ])('sees the promise of %s, and gives it its scope after a foreign callback', async (_name, declare) => {
    const warnings = vi.spyOn(process, 'emitWarning')
    const handler = lingering()
    const { get } = await serve((app, container) => {
      app.use((_request, _response, next) => elsewhere(next))
      declare(app, handler, container)
    })
    await get('/a/1')
    await handler.check()
    expect(warnings).not.toHaveBeenCalled()
  })

  test('a rejection of a param callback reaches the error handler', async () => {
    const { json } = await serve((app) => app.param('id', () => Promise.reject(conflict)).get('/:id', echo))
    expect(await json('/1')).toEqual({ error: conflict.message, isOwn: true })
  })

  test.each([
    ['is answered with 200', (app) => app.use((_error, _request, response, _next) => response.send('fine')), 200],
    ['is dropped by an error handler', (app) => app.use((_error, _request, _response, next) => next(), echo), 200],
    ['reaches the last handler', () => {}, 500],
  ])('an error that %s fails the scope', async (_name, declare, status) => {
    const { get, ledger } = await serve((app) =>
      declare(app.use(commits, (_request, _response, next) => next(conflict))),
    )
    expect((await get()).status).toBe(status)
    expect(await ledger.disposed()).toMatchObject([{ commits: 0, outcomes: [{ ok: false, error: conflict }] }])
  })

  test("next('route') and next('router') are no errors, and Express's own 404 is a refusal", async () => {
    const { get, ledger } = await serve((app) => {
      const router = express.Router()
      router.get('/', (_request, _response, next) => next('route'))
      router.use((_request, _response, next) => next('router'))
      app.use(commits, router).get('/', echo)
    })
    expect([(await get()).status, (await get('/missing')).status]).toEqual([200, 404])
    expect(await ledger.disposed(2)).toMatchObject([{ commits: 1 }, { commits: 0 }])
  })

  test("a failed commit reaches the nearest error handler, a route's or a router's", async () => {
    const answer = (name) => (_error, _request, response, _next) => response.status(409).end(name)
    const { get } = await serve((app) => {
      app.get('/route', commits, echo, answer('route'))
      app.use('/router', express.Router().use(commits, echo).use(answer('router')))
      app.use('/app', express().use(commits, echo))
    })
    expect(await get('/route?doomed=1')).toMatchObject({ status: 409, body: 'route' })
    expect(await get('/router?doomed=1')).toMatchObject({ status: 409, body: 'router' })
    expect(JSON.parse((await get('/app?doomed=1')).body)).toEqual({ error: conflict.message, isOwn: true })
  })

  test("a handler that writes on after a failed commit gets no word into the error's reply", async () => {
    const { json, ledger, errors } = await serve((app) =>
      app.use(commits, async (_request, response) => {
        for (let part = 0; part < 40; part++) await turns(1).then(() => response.write('event'))
        response.end('done')
        throw new Error('late')
      }),
    )
    expect(await json('/?doomed=1')).toEqual({ error: conflict.message, isOwn: true })
    await ledger.disposed()
    expect([errors, ledger.errors]).toMatchObject([[conflict], [{ message: 'late' }]])
  })

  test('express.json and multer leave the context intact', async () => {
    const { json } = await serve((app) => app.use(express.json(), multer().single('file'), echo))
    const headers = { 'content-type': 'application/json' }
    const body = { text: LONG.slice(0, 90_000) }
    expect(await json('/', { method: 'POST', headers, body: JSON.stringify(body) })).toEqual({ isOwn: true, body })
    expect(await json('/', { method: 'POST', headers, body: '{' })).toMatchObject({ error: /JSON/, isOwn: true })
    const form = new FormData()
    form.set('file', new Blob([LONG]))
    form.set('name', 'tea')
    expect(await json('/', { method: 'POST', body: form })).toEqual({ isOwn: true, body: { name: 'tea' } })
  })

  test('express.static sends a file after the commit, and none if that fails', async () => {
    const { call, json, ledger } = await serve((app) => app.use(commits, express.static(import.meta.dirname), echo))
    expect(await (await call('/rig.ts')).text()).toBe(readFileSync(new URL('rig.ts', import.meta.url), 'utf8'))
    expect(ledger.built[0].commits).toBe(1)
    expect(await json('/rig.ts?doomed=1')).toEqual({ error: conflict.message, isOwn: true })
    expect(await json('/missing')).toEqual({ isOwn: true })
    expect(await ledger.disposed(3)).toMatchObject([{ commits: 1 }, { commits: 0 }, { commits: 1 }])
  })

  describe.each(['before', 'after'])('with middleware that wraps the response, added %s it', (place) => {
    const serveWith = (middleware, declare) =>
      serve(
        (app) => declare(place === 'after' ? app.use(middleware) : app),
        (app) => place === 'before' && app.use(middleware),
      )

    test.each([
      ['a text', (response) => response.send(LONG)],
      ['a pipe', (response) => Readable.from([LONG.slice(0, 9), LONG.slice(9)]).pipe(response)],
      [
        'a stream',
        async (response) => {
          for (const part of [LONG.slice(0, 9), LONG.slice(9)]) {
            if (!response.write(part)) await once(response, 'drain')
          }
          response.end()
        },
      ],
    ])('compression packs %s, and lets the reply of a failed commit out', async (_name, write) => {
      const { call, json, ledger } = await serveWith(compression(), (app) =>
        app.use(commits, (_request, response) => write(response.type('text'))),
      )
      const reply = await call('/')
      expect([reply.headers.get('content-encoding'), await reply.text()]).toEqual(['gzip', LONG])
      expect(await json('/?doomed=1')).toEqual({ error: conflict.message, isOwn: true })
      expect(await ledger.disposed(2)).toMatchObject([{ commits: 1 }, { commits: 0 }])
    })

    test('compression does not move the commit into work that follows the reply', async () => {
      const { call, ledger } = await serveWith(compression(), (app) =>
        app.use(async (_request, response) => {
          response.send(LONG)
          inject(Transaction)
          await once(response, 'close')
          throw conflict
        }),
      )
      expect(await (await call('/', { headers: { connection: 'close' } })).text()).toBe(LONG)
      expect(await ledger.disposed()).toMatchObject([{ commits: 0 }])
    })

    test('express-session and passport log a user in', async () => {
      const store = new session.MemoryStore()
      for (const name of ['get', 'set', 'touch']) {
        const method = store[name].bind(store)
        store[name] = (...args) => elsewhere(() => method(...args))
      }
      const passport = new Passport().use(new Strategy((name, _password, done) => elsewhere(() => done(null, name))))
      passport.serializeUser((user, done) => done(null, user))
      passport.deserializeUser((user, done) => elsewhere(() => done(null, user)))
      const sessions = session({ store, secret: 'test', resave: false, saveUninitialized: false })
      const { call, json, ledger } = await serveWith(sessions, (app) => {
        app.use(express.urlencoded({ extended: false }), passport.session(), commits)
        app.post('/login', passport.authenticate('local'), echo).get('/me', echo)
      })
      const logIn = (path) => call(path, { method: 'POST', body: new URLSearchParams('username=ada&password=x') })

      const reply = await logIn('/login')
      expect(await reply.json()).toMatchObject({ isOwn: true, user: 'ada' })
      const headers = { cookie: reply.headers.get('set-cookie').split(';')[0] }
      expect(await json('/me', { headers })).toMatchObject({ isOwn: true, user: 'ada' })

      const failed = await logIn('/login?doomed=1')
      expect([failed.status, await failed.json()]).toEqual([500, { error: conflict.message, isOwn: true }])
      // Added first, it sees only the 500, and sets its cookie as on any other.
      expect(failed.headers.has('set-cookie')).toBe(place === 'before')
      expect(await ledger.disposed(3)).toMatchObject([{ commits: 1 }, { commits: 1 }, { commits: 0 }])
    })
  })

  test('a mounted app or listener of the same container shares the scope, and one of another is refused', async () => {
    const { json, ledger } = await serve((app, container) => {
      app.use((_request, _response, next) => (inject(Visit), next()))
      const visit = (request, response) => (inject(Visit), echo(request, response))
      app.use('/app', express().use(ambit(container), visit))
      app.use('/listener', requestHandler(container, visit))
      app.use('/other', express().use(ambit(createContainer({ modules: [] })), visit))
    })
    expect([await json('/app'), await json('/listener')]).toEqual([{ isOwn: true }, { isOwn: true }])
    expect(ledger.built).toHaveLength(2)
    expect((await json('/other')).error).toContain('This request already has a scope')
  })

  test('an app without Ambit behaves as before, even in a router that it shares', async () => {
    const then = vi.fn()
    const nexts = []
    const handler = (request, response, next) => {
      nexts.push(next === request.next)
      response.json(currentScope() !== undefined)
      return Object.assign(Promise.resolve(), { then })
    }
    const router = express.Router().use(handler)
    const { json } = await serve((app) => app.use(router))
    const plain = await listen(createServer(express().use(router)))
    then.mockImplementation((resolve) => resolve())
    expect(await json('/')).toBe(true)
    then.mockReset()
    expect((await plain.get()).body).toBe('false')
    expect(nexts).toEqual([false, true])
    expect(then).toHaveBeenCalledTimes(version === 'Express 4' ? 0 : 1)
    expect(router.stack[0].handle).toBe(handler)
  })
})

test('under a router that it does not know, it warns once, and still commits by the status', async () => {
  const warnings = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  const ledger = new Ledger()
  const middleware = ambit(ledger.container)
  const server = createServer((request, response) => {
    request.app = { router: { stack: [{ run() {} }], params: {} } }
    middleware(request, response, () => (inject(Transaction), response.writeHead(Number(request.url.slice(1))).end()))
  })
  const { get } = await listen(server, ledger.container)
  await get('/200')
  await get('/409')
  expect(await ledger.disposed(2)).toMatchObject([{ commits: 1 }, { commits: 0 }])
  expect(warnings.mock.calls).toEqual([[expect.any(String), { code: 'AMBIT_EXPRESS_INTERNALS' }]])
})
