import { SpanStatusCode, trace } from '@opentelemetry/api'
import { createContainer, defineModule, inject, injectAsync, named, scoped, scopedAsync, single, token } from 'ambit-di'
import { ambit } from 'ambit-di/fastify'
import { enableTracing } from 'ambit-di/otel'
import Fastify from 'fastify'
import { expect, test } from 'vitest'
import { useTelemetry } from '../../../integration/support/telemetry.ts'

class Prices {
  async quote(fail = false) {
    await new Promise(setImmediate)
    trace.getTracer('app').startSpan('query').end()
    if (fail) throw new RangeError('no price')
    return 7
  }
}
class Transaction {}
class Cart {
  total() {
    return inject(Prices).quote()
  }
}
const shop = defineModule('shop', [
  single(Prices).monitor().createdAtStart(),
  scopedAsync(Transaction, async () => new Transaction()).onDispose(() => new Promise(setImmediate)),
  scoped(Cart, [Transaction], () => new Cart()).monitor('total'),
])

const { spans, traces, points, disable } = useTelemetry()

const under = (root) => [
  root,
  `${root} > Cart.total`,
  `${root} > Cart.total > Prices.quote`,
  `${root} > Cart.total > Prices.quote > query`,
  `${root} > construct Cart`,
  `${root} > construct Transaction`,
  `${root} > dispose Transaction`,
]

async function serveThree(prepare) {
  const app = Fastify()
  prepare(app)
  await app.register(ambit, { container: createContainer({ modules: [shop] }) })
  app.get('/', async () => ({ total: await (await injectAsync(Cart)).total() }))
  const url = await app.listen({ port: 0, host: '127.0.0.1' })
  const replies = await Promise.all([1, 2, 3].map(async () => (await fetch(url)).json()))
  expect(replies).toEqual([{ total: 7 }, { total: 7 }, { total: 7 }])
  await app.close()
}

test("puts a request's constructions and calls under the span that its server made", async () => {
  await serveThree((app) =>
    app.addHook('onRequest', (_, reply, done) =>
      trace.getTracer('http').startActiveSpan('GET /', (span) => {
        reply.raw.on('finish', () => span.end())
        done()
      }),
    ),
  )
  expect(traces('GET /')).toEqual([under('GET /'), under('GET /'), under('GET /')])
  expect(traces('request scope')).toEqual([])
})

test('gives a request that has no span one of its own', async () => {
  await serveThree(() => {})
  expect(traces('request scope')).toEqual([1, 2, 3].map(() => under('request scope')))
})

test('marks a failed call and its scope, and passes the error on', async () => {
  const container = createContainer({ modules: [shop] })
  await expect(container.runInScope(() => inject(Prices).quote(true))).rejects.toThrow(RangeError)
  const failed = spans().filter(({ status }) => status.code === SpanStatusCode.ERROR)
  expect(failed.map(({ name, status }) => [name, status.message])).toEqual([
    ['Prices.quote', 'no price'],
    ['scope', 'no price'],
  ])
})

test('measures scopes and operations', async () => {
  const container = createContainer({ modules: [shop] })
  container.createScope()
  for (let turn = 0; turn < 2; turn++) await container.runInScope(() => inject(Prices).quote())
  expect((await points('ambit.scope.open')).map(({ value }) => value)).toEqual([1])
  expect((await points('ambit.scope.duration')).map(({ value }) => value.count)).toEqual([2])
  expect(
    (await points('ambit.operation.duration')).map(({ attributes, value }) => [
      attributes['ambit.operation'],
      value.count,
    ]),
  ).toEqual([
    ['construct', 1],
    ['call', 2],
  ])
})

test('traces once however often it is enabled, until the last caller turns it off', async () => {
  const container = createContainer()
  const second = enableTracing()
  await container.runInScope(() => {})
  second()
  second()
  await container.runInScope(() => {})
  disable()
  await container.runInScope(() => {})
  expect(traces('scope')).toEqual([['scope'], ['scope']])
})

test('leaves qualifiers out of metrics, and in spans', async () => {
  const List = token('List[]')
  const keys = [named(List, 'a'), named(List, 'b[1]'), List]
  const container = createContainer({
    modules: [
      defineModule(
        'tenants',
        keys.map((key) => single(key, () => 1)),
      ),
    ],
  })
  for (const key of keys) container.get(key)
  const series = await points('ambit.operation.duration')
  expect(series.map(({ attributes, value }) => [attributes['ambit.key'], value.count])).toEqual([['List[]', 3]])
  expect(spans().map(({ attributes }) => attributes['ambit.key'])).toEqual(['List[][a]', 'List[][b[1]]', 'List[]'])
})
