// What the page on porting says of awilix and NestJS, beyond what its examples show.
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { createContainer, defineModule, inject, injectAsync, scoped, scopedAsync, single, singleAsync } from 'ambit-di'
import { ambit as middleware } from 'ambit-di/express'
import { ambit } from 'ambit-di/fastify'
import Fastify from 'fastify'
import { describe, expect, onTestFinished, test } from 'vitest'
import { installContainers } from './other-containers.ts'

const folder = installContainers()
const require = createRequire(join(folder, 'package.json'))
const containerOf = (...items) => createContainer({ modules: [defineModule('moved', items)] })

describe('awilix', () => {
  const awilix = require('awilix')
  const { asFunction, asValue, aliasTo } = awilix
  const { fastifyAwilixPlugin } = require('@fastify/awilix')
  const logged = (log, name) => asFunction(() => ({})).disposer(() => log.push(name))

  async function serve(registrations, container) {
    const app = Fastify()
    onTestFinished(() => app.close())
    if (container) await app.register(ambit, { container })
    await app.register(fastifyAwilixPlugin, { container: awilix.createContainer().register(registrations) })
    return { app }
  }

  test('has what the table names, and a build for browsers', () => {
    const old = awilix.createContainer({ injectionMode: awilix.InjectionMode.CLASSIC })
    old.register({ a: asValue(1), b: aliasTo('a'), c: asFunction((b) => [b]).transient() }).register({ a: asValue(2) })
    expect(old.cradle.c).toEqual([2])
    expect(old.cradle.c).not.toBe(old.cradle.c)
    expect(old.loadModules).toBeTypeOf('function')
    expect(old.createScope().register({ d: asFunction(() => 4).scoped() }).cradle.d).toBe(4)
    expect(existsSync(join(folder, 'node_modules/awilix/lib/awilix.browser.mjs'))).toBe(true)
  })

  test('finds a missing name when it resolves, and a leaked lifetime only then and under strict', () => {
    const registrations = {
      lost: asFunction(({ nothing }) => nothing),
      user: asFunction(() => 'ada').scoped(),
      keeper: asFunction(({ user }) => user).singleton(),
    }
    const [strict, loose] = [true, false].map((strict) => awilix.createContainer({ strict }).register(registrations))
    expect(() => loose.resolve('lost')).toThrow("Could not resolve 'nothing'")
    expect(() => strict.resolve('keeper')).toThrow('shorter lifetime')
    expect(loose.resolve('keeper')).toBe('ada')
  })

  test('leaves open scopes alone when it is disposed', async () => {
    const log = []
    const old = awilix.createContainer().register({ a: logged(log, 'a').scoped(), b: logged(log, 'b').singleton() })
    for (const name of ['a', 'b']) old.createScope().resolve(name)
    await old.dispose()
    expect(log).toEqual(['b'])
  })

  test('never disposes the scope of a request whose client has left, where Ambit does', async () => {
    const log = []
    const { app } = await serve(
      { session: logged(log, 'awilix').scoped() },
      containerOf(scoped(Date, () => new Date()).onDispose(() => log.push('ambit'))),
    )
    const client = new AbortController()
    app.get('/', async (request, reply) => {
      request.diScope.resolve('session')
      inject(Date)
      client.abort()
      await once(reply.raw, 'close')
      return 'late'
    })
    const url = await app.listen({ host: '127.0.0.1', port: 0 })
    await expect(fetch(url, { signal: client.signal })).rejects.toThrow('abort')
    await app.close()
    expect(log).toEqual(['ambit'])
  })

  test('disposes the scope under a handler that has replied early', async () => {
    const log = []
    const disposals = new EventTarget()
    const session = asFunction(() => ({})).disposer(() => disposals.dispatchEvent(new Event('disposed')))
    const { app } = await serve({ session: session.scoped() }, containerOf())
    app.get('/', async (request, reply) => {
      request.diScope.resolve('session')
      const disposed = once(disposals, 'disposed')
      reply.send('early')
      await disposed
      log.push('still running')
    })
    await app.inject('/')
    await app.close()
    expect(log).toEqual(['still running'])
  })

  test("disposes its singletons before Ambit's, when its plugin comes second", async () => {
    const log = []
    const container = containerOf(singleAsync(Date, async () => new Date()).onDispose(() => log.push('ambit')))
    const user = asFunction(() => container.get(Date)).disposer(() => log.push('awilix'))
    const { app } = await serve({ user: user.singleton() }, container)
    app.diContainer.resolve('user')
    await app.close()
    expect(log).toEqual(['awilix', 'ambit'])
  })

  test("borrows a scopedAsync that a hook has awaited, and as a singleton keeps the first request's", async () => {
    let count = 0
    const borrow = asFunction(() => inject(Date))
    const { app } = await serve(
      { own: borrow.scoped(), kept: borrow.singleton() },
      containerOf(scopedAsync(Date, async () => new Date(++count))),
    )
    app.addHook('onRequest', async () => void (await injectAsync(Date)))
    app.get('/', ({ diScope: { cradle } }) => [+cradle.own, +cradle.kept])
    expect((await app.inject('/')).json()).toEqual([1, 1])
    expect((await app.inject('/')).json()).toEqual([2, 1])
  })
})

describe('NestJS', () => {
  const common = require('@nestjs/common')
  const { Controller, Get, Inject, Module, Scope } = common
  const { NestFactory, ModuleRef } = require('@nestjs/core')
  const { FastifyAdapter } = require('@nestjs/platform-fastify')
  const { ExpressAdapter } = require('@nestjs/platform-express')
  const HOOKS = ['onModuleInit', 'onApplicationBootstrap', 'onModuleDestroy', 'onApplicationShutdown']
  const withHooks = (log, name) => Object.fromEntries(HOOKS.map((hook) => [hook, () => log.push(`${name} ${hook}`)]))

  function moduleOf(metadata) {
    class Part {}
    Module(metadata)(Part)
    return Part
  }

  /** An app whose one route passes the provider `subject` to `handle`. */
  async function create(adapter, providers, handle = (subject) => subject) {
    class Routes {
      constructor(subject) {
        this.subject = subject
      }
      show() {
        return handle(this.subject)
      }
    }
    Inject('subject')(Routes, undefined, 0)
    Get()(Routes.prototype, 'show', Object.getOwnPropertyDescriptor(Routes.prototype, 'show'))
    Controller()(Routes)
    const root = moduleOf({ controllers: [Routes], providers })
    const app = await NestFactory.create(root, adapter, { logger: false, abortOnError: false })
    onTestFinished(() => app.close())
    return app
  }

  async function serve(providers, options = undefined) {
    const app = await create(new FastifyAdapter(), providers)
    if (options) await app.register(ambit, options)
    return app.init()
  }

  test('has what the table names, and builds its singletons at start', async () => {
    const built = []
    const app = await serve([
      { provide: 'value', useValue: 'one' },
      { provide: 'subject', useExisting: 'value' },
      { provide: 'class', useClass: Map, scope: Scope.TRANSIENT },
      { provide: 'unused', useFactory: (ref) => built.push(ref), inject: [ModuleRef], scope: Scope.DEFAULT },
    ])
    expect(built).toEqual([expect.any(ModuleRef)])
    expect((await app.inject('/')).body).toBe('one')
    expect(await app.resolve('class')).toBeInstanceOf(Map)
    for (const each of [common.Optional, common.forwardRef, app.enableShutdownHooks])
      expect(each).toBeTypeOf('function')
  })

  test('makes request-scoped what depends on a request-scoped provider, and calls no hook on either', async () => {
    const log = []
    const app = await serve([
      { provide: 'user', scope: Scope.REQUEST, useFactory: () => withHooks(log, 'user') },
      { provide: 'subject', inject: ['user'], useFactory: () => (log.push('built'), withHooks(log, 'subject')) },
    ])
    await app.inject('/')
    await app.inject('/')
    await app.close()
    expect(log).toEqual(['built', 'built'])
  })

  test('keeps a provider private to its module, unless it is exported', async () => {
    const start = (exports) => {
      const imports = [moduleOf({ providers: [{ provide: 'inner', useValue: 1 }], exports })]
      const providers = [{ provide: 'outer', inject: ['inner'], useFactory: (inner) => inner }]
      return NestFactory.createApplicationContext(moduleOf({ imports, providers }), {
        logger: false,
        abortOnError: false,
      })
    }
    expect((await start(['inner'])).get('outer')).toBe(1)
    await expect(start([])).rejects.toThrow("can't resolve dependencies")
  })

  test('calls the hooks of a single that it borrows, and stops Ambit between its own two', async () => {
    const log = []
    const container = containerOf(single(Object, () => withHooks(log, 'nest')).onDispose(() => log.push('ambit')))
    await container.start()
    const borrowed = { provide: 'subject', useFactory: () => container.get(Object) }
    const app = await serve([borrowed], { container, stopOnClose: true })
    await app.close()
    expect(log).toEqual(HOOKS.map((hook) => `nest ${hook}`).toSpliced(3, 0, 'ambit'))
  })

  test.each([
    ['Fastify', FastifyAdapter, (app, container) => app.register(ambit, { container })],
    ['Express', ExpressAdapter, (app, container) => app.use(middleware(container))],
  ])('on %s, borrows a scopedAsync, which commits unless the controller throws', async (_, Adapter, attach) => {
    const committed = []
    let count = 0
    const container = containerOf(
      scopedAsync(Date, async () => new Date(++count)).onComplete((date) => committed.push(+date)),
    )
    const handle = (date) => {
      if (+date === 2) throw new common.ConflictException()
      if (+date === 3) throw new Error('broken')
    }
    const borrowed = { provide: 'subject', scope: Scope.REQUEST, useFactory: () => injectAsync(Date) }
    const app = await create(new Adapter(), [borrowed], handle)
    await container.start()
    await attach(app, container)
    await app.listen(0, '127.0.0.1')
    for (const status of [200, 409, 500, 200]) expect((await fetch(await app.getUrl())).status).toBe(status)
    expect(committed).toEqual([1, 4])
  })

  test('serves a route that is added to the Fastify instance under it', async () => {
    const container = containerOf(scoped(Date, () => new Date(7)))
    const app = await serve([{ provide: 'subject', useValue: 1 }], { container })
    const fastify = app.getHttpAdapter().getInstance()
    fastify.get('/moved', () => +inject(Date))
    expect((await app.inject('/moved')).body).toBe('7')
  })
})
