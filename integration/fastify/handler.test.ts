import { setImmediate } from 'node:timers/promises'
import { defineModule, inject, lazy, optional, property, scoped, scopedAsync, single } from 'ambit-di'
import { ambit, CurrentRequest, handler } from 'ambit-di/fastify'
import { CurrentJob } from 'ambit-di/jobs'
import Fastify from 'fastify'
import { describe, expect, onTestFinished, test } from 'vitest'
import { containerOf, fault, gate, rejection, saying, tokens } from '../support/probes.ts'
import { Child } from '../support/processes.ts'

const { Url, Tx, Slow, Builder, Audit, Missing } = tokens()

function shop(items = []) {
  const log = []
  const tx = scopedAsync(Tx, [Url], (url) => setImmediate({ url }))
  const container = containerOf([
    scoped(Url, [CurrentRequest], ({ url }) => url),
    tx.onComplete(() => void log.push('commit')).onFail(() => void log.push('roll back')),
    ...items,
  ])
  const app = Fastify()
  onTestFinished(() => app.close())
  return { app, container, log }
}

async function served(routeHandler, items) {
  const { app, container, log } = shop(items)
  await app.register(ambit, { container })
  app.get('/:name', routeHandler)
  return { app, container, log }
}

describe('a route made with handler', () => {
  test("gets its request's instances, then the request and the reply, with the app as this", async () => {
    const { app } = await served(
      handler([Url, Tx, optional(Missing)], function (url, tx, missing, request, reply) {
        return [url, tx.url, missing, request.params.name, reply.request === request, this === app, tx === inject(Tx)]
      }),
    )
    const replies = await Promise.all(['/a', '/b'].map((url) => app.inject(url)))
    expect(replies.map((reply) => reply.json())).toEqual(
      ['a', 'b'].map((name) => [`/${name}`, `/${name}`, null, name, true, true, true]),
    )
  })

  test.each([Url, Tx])('takes an object of keys, with $name', async (key) => {
    const { app } = await served(
      handler({ url: Url, other: key }, (given, { method }) => [Object.keys(given), given.url, method]),
    )
    expect((await app.inject('/a')).json()).toEqual([['url', 'other'], '/a', 'GET'])
  })

  test('awaits nothing where all is built', async () => {
    const route = handler([Tx], () => 'result')
    const { app } = await served(async (request, reply) => {
      const first = route(request, reply)
      return [first instanceof Promise, await first, route(request, reply)]
    })
    expect((await app.inject('/a')).json()).toEqual([true, 'result', 'result'])
  })

  test('builds independent dependencies concurrently, and delivers a thenable as it is', async () => {
    const [first, second] = [gate(), gate()]
    const { app } = await served(
      handler([Slow, Audit, Builder], (_, __, builder) => typeof builder.then),
      [
        scopedAsync(Slow, () => (first.open(), second.passed)),
        scopedAsync(Audit, () => (second.open(), first.passed)),
        scoped(Builder, () => ({ then: () => {} })),
      ],
    )
    expect((await app.inject('/a')).body).toBe('function')
  })

  test.each([Url, Tx])('can reply later if it returns no promise, with $name', async (key) => {
    const { app, log } = await served(
      handler([key], (_, request, reply) => void setTimeout(() => reply.send(`late ${inject(Url)}`), 5)),
    )
    expect([(await app.inject('/a')).body, log]).toEqual(['late /a', key === Tx ? ['commit'] : []])
  })

  test('gets an empty reply if it is async and gives nothing, as any route does', async () => {
    const { app, log } = await served(handler([Tx], async () => {}))
    expect([(await app.inject('/a')).statusCode, log]).toEqual([200, ['commit']])
  })

  const boom = () => {
    throw new Error('boom')
  }
  test.each([
    ['it throws', handler([Tx], boom)],
    ['a dependency throws', handler([Tx, Audit], () => 'called')],
    ['a dependency rejects', handler([Tx, Slow], () => 'called')],
  ])('fails and rolls back if %s', async (_, route) => {
    const { app, container, log } = await served(route, [scoped(Audit, boom), scopedAsync(Slow, async () => boom())])
    const reply = await app.inject('/a')
    await container.idle()
    expect([reply.statusCode, reply.json().message, log]).toEqual([500, 'boom', ['roll back']])
  })

  test.each([
    [() => handler([undefined], String), 'Dependency 1 of handler'],
    [() => handler({ url: 'Url' }, String), 'The member "url" of handler'],
    [() => handler(Url, String), 'an array or an object'],
    [() => handler([Url]), 'The second argument of handler'],
  ])('refuses wrong arguments: %#', (call, words) => {
    expect(fault(call)).toMatchObject({ code: 'INVALID_ARGUMENT', message: saying(words) })
  })
})

describe('app.ready', () => {
  const lacking = () => handler([Missing], String)
  const pathsOf = async (app) =>
    (await rejection(app.ready())).errors.map(({ code, path }) => `${code} ${path.join(' > ')}`)

  test('rejects once with the faults of every route, wherever and whenever it was declared', async () => {
    const { app, container } = shop([scoped(Audit, [CurrentJob], String)])
    app.get('/early', lacking())
    app.register(async (v1) => v1.post('/orders', handler([Url, Audit], String)), { prefix: '/v1' })
    app.register(ambit, { container })
    app.route({ method: ['PUT', 'PATCH'], url: '/soon', handler: handler({ key: property('api.key') }, String) })
    app.register(async (v2) => v2.get('/', lacking()).head('/own', lacking()), { prefix: '/v2' })
    app.get('/fine', handler([Tx, lazy(Url), optional(Missing), CurrentRequest], String))
    expect((await pathsOf(app)).sort()).toEqual([
      'CAPTIVE POST /v1/orders > Audit > CurrentJob',
      'INVALID_PROPERTY PUT|PATCH /soon > property(api.key)',
      'NO_DEFINITION GET /early > Missing',
      'NO_DEFINITION GET /v2 > Missing',
      'NO_DEFINITION HEAD /v2/own > Missing',
    ])
  })

  test('names the route in the message, also if a later hook wraps its handler', async () => {
    const { app, container } = shop()
    app.addHook('onRoute', (route) => void (route.handler = route.handler.bind(app)))
    await app.register(ambit, { container })
    app.get('/orders', lacking())
    const { code, message } = await rejection(app.ready())
    expect([code, message]).toEqual(['INVALID_GRAPH', saying('a fault', 'Missing, which GET /orders needs')])
  })

  test("judges a route by its own plugin's container, with what that has loaded by then", async () => {
    const { app, container } = shop()
    const other = containerOf([single(Audit, () => 'audit')])
    app.register(async (one) => {
      await one.register(ambit, { container })
      one.get('/one', lacking())
      await container.loadModules([defineModule('late', [single(Missing, () => 'found')])])
    })
    app.register(async (two) => {
      await two.register(ambit, { container: other })
      two.get('/two', handler([Audit], String))
    })
    expect([(await app.inject('/one')).body, (await app.inject('/two')).body]).toEqual(['found', 'audit'])
  })

  test('rejects for a route that no plugin serves', async () => {
    const { app, container } = shop()
    app.register(async (inner) => void inner.register(ambit, { container }))
    app.get('/outside', handler([Url], String))
    const message = saying('GET /outside', 'Register the ambit plugin')
    expect(await rejection(app.ready())).toMatchObject({ code: 'NO_CONTAINER', message })
  })

  test('verifies the routes of an app that was made before the plugin was imported', async () => {
    const program = `
      const app = (await import('fastify')).default()
      const { createContainer, token } = await import('ambit-di')
      const { ambit, handler } = await import('ambit-di/fastify')
      await app.register(ambit, { container: createContainer() })
      await app.get('/', handler([token('Missing')], String)).ready().catch(({ errors }) => console.log(errors[0].path))`
    const child = new Child(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', program])
    await child.exited
    expect(child.output).toBe("[ 'GET /', 'Missing' ]")
  })
})
