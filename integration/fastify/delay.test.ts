import { ambit } from 'ambit-di/fastify'
import Fastify from 'fastify'
import { expect, test } from 'vitest'
import { containerOf, fakeClock, rejection, saying, watch } from '../support/probes.ts'

async function serving() {
  const container = containerOf()
  const app = Fastify()
  await app.register(ambit, { container })
  app.get('/', async () => container.state)
  return { container, app, url: await app.listen({ port: 0, host: '127.0.0.1' }) }
}

test("the app takes new connections all through a stop's delay, and closes after it", async () => {
  const { container, app, url } = await serving()
  const pass = fakeClock()
  const stop = container.stop({ delay: 5000 })
  await pass(4999)
  const reply = await fetch(url)
  expect([reply.status, await reply.text()]).toEqual([200, 'stopping'])
  await pass(1)
  await stop
  expect(app.server.listening).toBe(false)
})

test('app.close() during the delay waits for the stop, as it would have for one of its own', async () => {
  const { container, app } = await serving()
  const pass = fakeClock()
  const stop = container.stop({ delay: 5000 })
  const closing = app.close().then(() => container.state)
  const watched = watch(closing)
  await pass(4999)
  expect(watched.state).toBe('pending')
  await pass(1)
  await stop
  expect(await closing).toBe('stopped')
})

test('stopOnClose refuses a delay, which could keep nothing open', async () => {
  const register = async () =>
    void (await Fastify().register(ambit, { container: containerOf(), stopOnClose: { delay: 1 } }))
  expect((await rejection(register())).message).toEqual(saying('stopOnClose', 'delay', 'stopOnSignals'))
})
