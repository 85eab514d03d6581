import { AsyncResource } from 'node:async_hooks'
import { context, ROOT_CONTEXT, SpanStatusCode, trace, TraceFlags } from '@opentelemetry/api'
import { currentScope, defineModule, inject, scoped, single, value } from 'ambit-di'
import { bullWorker } from 'ambit-di/bullmq'
import { ambit } from 'ambit-di/fastify'
import { jobHandler, periodic } from 'ambit-di/jobs'
import { Queue } from 'bullmq'
import Fastify from 'fastify'
import { describe, expect, onTestFinished, test } from 'vitest'
import { containerOf, gate, idle, tokens } from '../../../integration/support/probes.ts'
import { hasServers, startRedis } from '../../../integration/support/servers.ts'
import { useTelemetry } from '../../../integration/support/telemetry.ts'

const { spans, pathOf, traces } = useTelemetry()
const { Tx, Pool, Handler } = tokens()

const mark = (name) => trace.getTracer('app').startSpan(name).end()
const inSpan = (name, fn) =>
  trace.getTracer('app').startActiveSpan(name, async (span) => {
    try {
      return await fn()
    } finally {
      span.end()
    }
  })
const paths = (...names) =>
  spans()
    .filter(({ name }) => names.includes(name))
    .map(pathOf)
const failures = () =>
  spans()
    .filter(({ status }) => status.code === SpanStatusCode.ERROR)
    .map((span) => [pathOf(span), ...span.events.map(({ attributes }) => attributes['exception.message'])])

async function request(container, handler, prepare = () => {}, options = {}) {
  const app = Fastify()
  await app.register(ambit, { container })
  prepare(app)
  app.get('/', options, handler)
  const { statusCode } = await app.inject('/')
  await app.close()
  return statusCode
}

const kinds = [
  ['scope', (container, fn) => container.runInScope(fn)],
  ['job scope', (container, fn) => jobHandler(container, fn)()],
  ['request scope', (container, fn) => request(container, async () => (await fn(), 'ok'))],
]

describe("a scope's span", () => {
  test.each(kinds)('is active in the work and the hooks of a %s', async (name, run) => {
    const container = containerOf([scoped(Tx, () => 1).onComplete(() => mark('commit'))])
    await run(container, async () => {
      await idle()
      inject(Tx)
      mark('query')
      await inSpan('step', () => currentScope().run(() => mark('query')))
      await currentScope().runInChild(() => mark('query'))
      currentScope().afterComplete(() => mark('mail'))
    })
    const expected = ['query', 'step > query', 'scope > query', 'commit', 'scope > mail']
    expect(paths('query', 'commit', 'mail')).toEqual(expected.map((path) => `${name} > ${path}`))
  })

  test('is active in a bound callback, whoever calls it', async () => {
    const [container, called] = [containerOf(), gate()]
    let callback
    const job = jobHandler(container, () => ((callback = currentScope().bind(mark)), called.passed))()
    await inSpan('other', () => container.runInScope(() => callback('query')))
    callback('query')
    called.open()
    await job
    expect(paths('query')).toEqual(['job scope > query', 'job scope > query'])
  })

  test('gives way to a trace that a later hook takes from the request', async () => {
    const hook = (_, __, done) => context.with(ROOT_CONTEXT, () => void inSpan('GET /', done))
    await request(
      containerOf(),
      async () => (mark('query'), 'ok'),
      (app) => app.addHook('onRequest', hook),
    )
    expect(paths('query')).toEqual(['GET / > query'])
  })

  test("takes no caller out of its trace if the scope is a tenant's", async () => {
    const container = containerOf()
    const tenant = container.createScope()
    await jobHandler(container, () => tenant.run(() => mark('query')))()
    tenant.run(() => mark('query'))
    await tenant.close()
    expect(paths('query')).toEqual(['job scope > query', 'scope > query'])
  })

  test('is not kept by a single that its work builds', async () => {
    await containerOf([single(Pool, () => idle().then(() => mark('ping')) && 1)]).runInScope(() => inject(Pool))
    await idle()
    expect(paths('ping')).toEqual(['ping'])
  })
})

describe('a job has a trace of its own', () => {
  const OWN = ['job scope', 'job scope > query']

  test.each([
    ['started', (container, worker) => container.loadModules([worker]).then(() => container.start())],
    [
      'loaded',
      (container, worker) =>
        context.with(ROOT_CONTEXT, () => container.start()).then(() => container.loadModules([worker])),
    ],
  ])('when its worker was %s under a span that goes on', async (_, begin) => {
    const [container, ran] = [containerOf(), gate()]
    let runs = 0
    const handler = value(Handler, { handle: () => (mark('query'), ++runs === 2 && ran.open()) })
    await inSpan('boot', async () => {
      await begin(container, defineModule('worker', [handler, periodic('tick', Handler, { every: 1 })]))
      await ran.passed
      await container.stop()
    })
    expect(traces('job scope').slice(0, 2)).toEqual([OWN, OWN])
  })

  test.skipIf(!hasServers('redis'))('when its BullMQ worker was started under a span', async () => {
    const { host, port, stop } = await startRedis()
    const queue = new Queue('mail', { connection: { host, port } })
    onTestFinished(() => queue.close().finally(stop))
    const ran = gate()
    const handler = value(Handler, { handle: ({ name }) => (mark('query'), name === 'last' && ran.open()) })
    const container = containerOf([handler, bullWorker('mail', Handler, { connection: { host, port } })])
    await inSpan('boot', () => container.start())
    for (const name of ['first', 'last']) await queue.add(name, {})
    await ran.passed
    await container.stop()
    expect(traces('job scope')).toEqual([OWN, OWN])
  })

  test('with a link, when its worker was resumed under a span that has ended', async () => {
    const job = await inSpan('resume', () => AsyncResource.bind(jobHandler(containerOf(), () => mark('query'))))
    await job()
    expect(traces('job scope')).toEqual([OWN])
    expect(spans().at(-1).links).toMatchObject([{ context: spans()[0].spanContext() }])
  })

  test("when another scope's work calls it", async () => {
    const container = containerOf()
    await container.runInScope(jobHandler(container, () => mark('query')))
    expect(traces('job scope')).toEqual([OWN])
  })

  test('and is sampled, when the start was not', async () => {
    const container = containerOf()
    const unsampled = { traceId: 'a'.repeat(32), spanId: 'b'.repeat(16), traceFlags: TraceFlags.NONE }
    await context.with(trace.setSpanContext(ROOT_CONTEXT, unsampled), async () => {
      await container.start()
      await jobHandler(container, () => mark('query'))()
    })
    expect(traces('job scope')).toEqual([OWN])
  })

  test('unless its queue gives it a span, or its producer’s', async () => {
    const job = jobHandler(containerOf([single(Pool, () => 1)]), () => (inject(Pool), mark('query')))
    await inSpan('process', () => job().then(job))
    const producer = { ...spans().at(-1).spanContext(), isRemote: true }
    await context.with(trace.setSpanContext(ROOT_CONTEXT, producer), job)
    expect(paths('query', 'job scope')).toEqual(['process > query', 'process > query', 'process > query'])
  })
})

test('a request does not join the trace in which its server began to listen', async () => {
  const app = Fastify()
  await inSpan('boot', async () => {
    await app.register(ambit, { container: containerOf() })
    app.get('/', async () => (mark('query'), 'ok'))
    await app.listen({ host: '127.0.0.1', port: 0 })
  })
  await (await fetch(app.listeningOrigin)).text()
  await app.close()
  expect(paths('query')).toEqual(['request scope > query'])
})

describe.each(kinds)('a %s', (name, run) => {
  const refusing = () => containerOf([scoped(Tx, () => 1).onComplete(() => Promise.reject(new Error('conflict')))])

  test('records a failed commit on its span', async () => {
    await run(refusing(), () => inject(Tx)).catch(() => {})
    expect(failures()).toEqual([[name, 'conflict']])
  })

  test('records a failed commit under a span that stands for it', async () => {
    const container = refusing()
    await container.start()
    await inSpan('outer', () => run(container, () => inject(Tx)).catch(() => {}))
    expect(failures()).toEqual([['outer > complete Tx', 'conflict']])
  })

  test('has no error when it is discarded', async () => {
    await run(containerOf(), () => currentScope().discard('dry run'))
    expect([failures(), spans().at(-1).attributes['ambit.ok']]).toEqual([[], false])
  })
})

const throwing = (statusCode) => () => Promise.reject(Object.assign(new Error('thrown'), { statusCode }))
const schema = { querystring: { type: 'object', required: ['id'] } }

test.each([
  ['a 503 with nothing thrown', 503, (_, reply) => reply.code(503).send(), {}, [['request scope']]],
  ['a thrown 502', 502, throwing(502), {}, [['request scope', 'thrown']]],
  ['a failed validation', 400, () => 'ok', { schema }, []],
  ['a thrown 403', 403, throwing(403), {}, []],
  ['a 404 with nothing thrown', 404, (_, reply) => reply.code(404).send(), {}, []],
])("a request's span has an error only for a 5xx: %s", async (_, status, handler, options, expected) => {
  expect([await request(containerOf(), handler, undefined, options), failures()]).toEqual([status, expected])
})
