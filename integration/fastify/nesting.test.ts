import { once } from 'node:events'
import { createContainer, defineModule, defineScope, getContainer, inject, scoped } from 'ambit-di'
import { ambit } from 'ambit-di/fastify'
import Fastify from 'fastify'
import { describe, expect, test } from 'vitest'
import { latch, pause, PROTOCOLS } from './clients.ts'
import { Ledger, seen, serve, Transaction, turns, Visit } from './rig.ts'

const TenantScope = defineScope('tenant')
class Tenant {}

const tenantOf = (request) =>
  request.headers.tenant && getContainer().getOrCreateScope(request.headers.tenant, { kind: TenantScope })
const as = (tenant) => ({ headers: { tenant } })

describe('parent', () => {
  test.each([
    ['a scope', tenantOf],
    ['a promise', (request) => turns().then(() => tenantOf(request))],
  ])('nests the request when it gives %s', async (_, parent) => {
    const tenants = []
    const { get, container, ledger } = await serve(
      (app) =>
        app.get('/', ({ ambit: scope }) => {
          inject(Transaction)
          if (scope.parent !== undefined) tenants.push(inject(Tenant))
          return scope.parent?.id ?? 'none'
        }),
      { options: { parent } },
    )
    await container.loadModules([defineModule('tenants', [scoped(Tenant).in(TenantScope)])])
    for (const id of ['a', 'b', 'a']) expect((await get('/', as(id))).body).toBe(id)
    expect((await get()).body).toBe('none')
    expect(tenants.map((tenant) => tenants.indexOf(tenant))).toEqual([0, 1, 0])
    await ledger.disposed(4)
    expect(container.getScope('a').closed).toBe(false)
  })

  const unknown = Object.assign(new Error('unknown tenant'), { statusCode: 404 })
  const closedScope = async () => {
    const scope = getContainer().createScope()
    await scope.close()
    return scope
  }
  test.each([
    ['throws', () => JSON.parse('{'), 500, /JSON/],
    ['rejects', () => Promise.reject(unknown), 404, /unknown tenant/],
    ['rejects with nothing', () => Promise.reject(), 500, /parent option/],
    ['gives no scope', () => 'acme', 500, /parent option.*must be a scope/],
    ["gives another container's scope", () => createContainer().createScope(), 500, /belongs to another/],
    ['gives a closed scope', closedScope, 500, /SCOPE_CLOSED/],
  ])('fails the request when it %s, with a scope for the error hooks', async (_, parent, status, message) => {
    const { get, ledger } = await serve(
      (app) => app.get('/', { onError: async () => void inject(Transaction) }, () => 'served'),
      { options: { parent } },
    )
    expect(await get()).toMatchObject({ status, body: expect.stringMatching(message) })
    expect(await ledger.disposed()).toMatchObject([{ commits: 0, outcomes: [{ ok: false }] }])
  })

  test('has a closing parent wait for its request', async () => {
    const { wait, reached, resume } = pause()
    const { get, container, ledger } = await serve(
      (app) => app.get('/', () => wait().then(() => inject(Transaction).url)),
      { options: { parent: tenantOf } },
    )
    const reply = get('/', as('a'))
    await reached
    const closing = container.getScope('a').close()
    await turns()
    resume()
    await closing
    expect(ledger.built).toMatchObject([{ commits: 1, outcomes: [{ ok: true }] }])
    expect((await reply).status).toBe(200)
  })

  test.each(PROTOCOLS)(
    'still nests the handler if the client leaves while it is awaited, over %s',
    async (protocol) => {
      const [asked, aborted] = [latch(), latch()]
      let parentId
      const parent = (request) => (asked.open(), aborted.opened.then(() => turns()).then(() => tenantOf(request)))
      const { app, send, ledger } = await serve(
        (app) => {
          app.addHook('onRequestAbort', async (_request) => (inject(Visit), aborted.open()))
          app.get('/', (request) => ((parentId = request.ambit.parent.id), inject(Transaction).url))
        },
        { protocol, options: { parent } },
      )
      await send('/', as('a')).leaveAt(asked)
      expect(await ledger.disposed(2)).toMatchObject([{ outcomes: [{ ok: false }] }, { outcomes: [{ ok: true }] }])
      expect(parentId).toBe('a')
      await app.close()
    },
  )

  test('runs no handler outside its parent after handlerTimeout', async () => {
    const timedOut = latch()
    let handled = false
    const { app, get } = await serve(
      (app) => {
        app.setErrorHandler(() => (timedOut.open(), turns(20).then(() => 'late')))
        app.get('/', { handlerTimeout: 10 }, () => (handled = true))
      },
      { options: { parent: (request) => timedOut.opened.then(() => tenantOf(request)) } },
    )
    expect((await get('/', as('a'))).body).toBe('late')
    await app.close()
    expect(handled).toBe(false)
  })
})

describe('sibling plugins', () => {
  async function siblings(a = new Ledger(), b = new Ledger(), stopping = {}) {
    const app = Fastify()
    for (const [prefix, { container }] of [
      ['/a', a],
      ['/b', b],
    ]) {
      const mount = async (inner) => {
        await inner.register(ambit, { container, stopOnClose: stopping[prefix] })
        inner.get('/', () => inject(Transaction).url)
        inner.get('/missing', (_request, reply) => (inject(Visit), reply.callNotFound()))
        inner.get('/ask', async () => (await app.inject('/plain')).body)
        inner.get('/quit', async (_request, reply) => {
          reply.send('bye')
          await once(reply.raw, 'close')
          await app.close()
        })
      }
      app.register(mount, { prefix })
    }
    app.get('/plain', (request) => request.ambit?.id ?? 'no scope')
    app.setNotFoundHandler((_request, reply) => reply.code(404).send(seen()))
    await app.ready()
    return { app, a, b }
  }

  test('each serve from a container of their own, and stop with the app', async () => {
    const { app, a, b } = await siblings()
    for (const path of ['/a', '/b', '/b']) expect((await app.inject(path)).body).toBe(path)
    expect((await app.inject('/a/ask')).body).toBe('no scope')
    await app.close()
    expect([a, b].map(({ built }) => built.map(({ url }) => url))).toEqual([['/a'], ['/b', '/b']])
    expect([a.container.state, b.container.state]).toEqual(['stopped', 'stopped'])
  })

  test("keep their scope in the root's not-found handler, which has none of its own", async () => {
    const { app } = await siblings()
    expect((await app.inject('/a/missing')).body).toBe('/a/missing')
    expect((await app.inject('/nowhere')).body).toMatch(/^NO_/)
    await app.close()
  })

  test.each(['a', 'b'])('all stop when container %s stops', async (name) => {
    const made = await siblings()
    await made[name].container.stop()
    expect([made.a.container.state, made.b.container.state]).toEqual(['stopped', 'stopped'])
  })

  test.each(['/a/quit', '/b/quit'])('all stop when %s awaits the close of the app', async (path) => {
    const { app, a, b } = await siblings()
    await app.inject(path)
    await Promise.all([a.container.stopped, b.container.stopped])
    expect([...a.errors, ...b.errors]).toEqual([])
  })

  test.each([{}, { '/a': false, '/b': true }])('can share one container, with stopOnClose as %o', async (stopping) => {
    const ledger = new Ledger()
    const { app } = await siblings(ledger, ledger, stopping)
    for (const path of ['/a', '/b']) await app.inject(path)
    await app.close()
    expect(ledger.built).toMatchObject([{ commits: 1 }, { commits: 1 }])
    expect(ledger.container.state).toBe('stopped')
  })
})
