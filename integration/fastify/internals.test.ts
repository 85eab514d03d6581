// The first part fails when Fastify or Node changes what the plugin reads. The second shows what is left if they do.
import { once } from 'node:events'
import { inject } from 'ambit-di'
import Fastify from 'fastify'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { responseOn } from '../../src/adapters/exchange/response.ts'
import { HOOKS } from '../../src/adapters/fastify/calls.ts'
import * as internals from '../../src/adapters/fastify/internals.ts'
import { canWatchRoutes } from '../../src/adapters/fastify/routes.ts'
import { dial, latch, pipelined, PROTOCOLS } from './clients.ts'
import { conflict, doomed, seen, serve, Transaction, turns } from './rig.ts'

async function contextOfRoute(declare = () => {}) {
  const app = Fastify()
  onTestFinished(() => app.close())
  let context
  app.get('/', (request) => ((context = internals.contextOf(request)), 'first'))
  declare(app)
  await app.inject('/')
  return { context, ask: async () => (await app.inject('/')).body }
}

describe("Fastify's insides are as the plugin expects:", () => {
  test("a request has its route's context, with a list for each hook and no list that is unknown", async () => {
    const { context } = await contextOfRoute()
    expect(internals.isRouteContext(context)).toBe(true)
    expect(
      Object.keys(context)
        .filter((name) => /^(on|pre)[A-Z]/.test(name))
        .sort(),
    ).toEqual(Object.keys(HOOKS).sort())
  })

  test('that can be told before any request', async () => {
    expect(canWatchRoutes(await Fastify().ready())).toBe(true)
  })

  test('the hooks and the handler are read from it for each request', async () => {
    const { context, ask } = await contextOfRoute()
    const steps = ['onRequest', 'preParsing', 'preValidation', 'preHandler', 'preSerialization', 'onSend', 'onResponse']
    const ran = []
    for (const name of steps) context[name] = [(...args) => (ran.push(name), args[HOOKS[name].doneAt]())]
    context.handler = () => ['second']
    expect(await ask()).toBe('["second"]')
    expect(ran).toEqual(steps)
  })

  test('a hook in it is known by its name', async () => {
    const { context } = await contextOfRoute((app) => app.addHook('onRequest', async function mine() {}))
    expect(context.onRequest.map(({ name }) => name)).toEqual(['bound mine'])
  })

  test('its error handlers are a chain of prototypes', async () => {
    const { context, ask } = await contextOfRoute()
    context.handler = () => Promise.reject(new Error('handler'))
    const rethrow = (error) => Promise.reject(new Error(`${error.message} inner`))
    context.errorHandler = { __proto__: { func: (error) => `${error.message} outer` }, func: rethrow }
    expect(await ask()).toBe('handler inner outer')
  })

  test('callNotFound switches to a context that it holds', async () => {
    const { context, ask } = await contextOfRoute()
    const notFound = internals.notFoundContextOf(context)
    expect(internals.isRouteContext(notFound)).toBe(true)
    notFound.handler = () => 'replaced'
    context.handler = (_request, reply) => void reply.callNotFound()
    expect(await ask()).toBe('replaced')
  })

  test('a hook can be put first, in an instance and in those that inherit from it', async () => {
    const app = Fastify()
    const ran = []
    let inner
    for (const name of ['onRequest', 'preClose']) app.addHook(name, async () => void ran.push(name))
    await app.register(async (child) => void (inner = child.get('/', () => 'ok')))
    for (const name of ['onRequest', 'preClose']) internals.addFirstHook(app, name, async () => void ran.push('first'))
    await app.inject('/')
    await app.close()
    expect(ran).toEqual(['first', 'onRequest', 'first', 'preClose'])
    expect(internals.lineageOf(inner).map((instance) => instance === app)).toEqual([false, true])
  })
})

test("Node's HTTP/1 socket shows the response that it is busy with", async () => {
  const entered = latch()
  let reply
  const { port } = await serve((app) => app.get('/', (_request, given) => ((reply = given), entered.open())))
  ;(await dial(port)).socket.write(pipelined('/'))
  await entered.opened
  const { socket } = reply.request
  expect(responseOn(socket)).toBe(reply.raw)
  await once(reply.send().raw, 'close')
  expect(responseOn(socket)).toBe(null)
})

const warnings = []

describe.each(PROTOCOLS)('when the insides are not as expected, over %s', (protocol) => {
  function serveBlind(declare) {
    vi.spyOn(internals, 'contextOf').mockReturnValue(undefined)
    vi.spyOn(internals, 'addFirstHook').mockReturnValue(undefined)
    vi.spyOn(process, 'emitWarning').mockImplementation((_text, { code }) => void warnings.push(code))
    onTestFinished(() => vi.restoreAllMocks())
    return serve(declare, { protocol })
  }

  test('warns once in the process, and still commits before the reply, with the scope current in hooks', async () => {
    const saw = []
    const { get, ledger } = await serveBlind((app) => {
      for (const name of ['preHandler', 'onSend', 'onResponse']) app.addHook(name, async () => void saw.push(seen()))
      app.post('/mine', () => inject(Transaction).url)
    })
    expect((await get('/mine', { method: 'POST' })).body).toBe('/mine')
    expect(ledger.built[0].commits).toBe(1)
    expect(await ledger.disposed()).toMatchObject([{ outcomes: [{ ok: true }] }])
    expect(saw).toEqual(['/mine', '/mine', '/mine'])
    expect(warnings).toEqual(['AMBIT_FASTIFY_INTERNALS'])
  })

  test.each([
    ['a throw', () => (inject(Transaction), Promise.reject(conflict))],
    ['a failing commit', () => (doomed(), 'made')],
  ])('rolls back %s', async (_, handler) => {
    const { get, ledger } = await serveBlind((app) => app.get('/', handler))
    expect((await get()).status).toBe(500)
    expect(await ledger.disposed()).toMatchObject([{ commits: 0, outcomes: [{ ok: false, error: conflict }] }])
  })

  test.each(['preHandler', 'handler'])('keeps the scope while a %s outlasts its client', async (step) => {
    const entered = latch()
    const outlast = (request) => (entered.open(), once(request.ambit.signal, 'abort').then(() => turns()))
    const { send, ledger } = await serveBlind((app) =>
      app.get('/', { preHandler: step === 'handler' ? [] : outlast }, async (request) => {
        if (step === 'handler') await outlast(request)
        return inject(Transaction).url
      }),
    )
    await send().leaveAt(entered)
    expect(await ledger.disposed()).toMatchObject([{ commits: 1, outcomes: [{ ok: true }] }])
  })

  test("shows later onRoute hooks the properties of the app's handler", async () => {
    const marks = []
    await serveBlind((app) => {
      app.addHook('onRoute', ({ handler }) => void marks.push(handler.admin))
      app.post(
        '/',
        Object.assign(() => 'secret', { admin: true }),
      )
    })
    expect(marks).toEqual([true])
  })

  test('keeps the scope while a handler works on after sending', async () => {
    const { get, ledger } = await serveBlind((app) =>
      app.get('/', async (_request, reply) => {
        await once(reply.send('early').raw, 'close')
        await turns()
        inject(Transaction)
      }),
    )
    await get()
    expect(await ledger.disposed()).toMatchObject([{ commits: 1, outcomes: [{ ok: true }] }])
  })
})
