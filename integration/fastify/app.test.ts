import { once } from 'node:events'
import { createServer } from 'node:http'
import { createContainer, defineModule, inject, scoped, token } from 'ambit-di'
import { ambit, CurrentRequest } from 'ambit-di/fastify'
import Fastify from 'fastify'
import { expect, test, vi } from 'vitest'
import { host, pause } from './clients.ts'

test('a scoped definition that returns the app does not close it', async () => {
  const Server = token('Server')
  const container = createContainer({
    modules: [defineModule('web', [scoped(Server, [CurrentRequest], ({ server }) => server)])],
  })
  const app = Fastify()
  await app.register(ambit, { container })
  app.register(async (inner) => void inner.get('/', () => String(inject(Server) === inner)))
  expect((await app.inject('/')).body).toBe('true')
  await vi.waitFor(() => expect(container.stats().scopes).toBe(0))
  expect([container.state, (await app.inject('/')).statusCode]).toEqual(['running', 200])
  await app.close()
})

test('a stop while the plugins load leaves no port open', async () => {
  const container = createContainer()
  const { wait, reached, resume } = pause()
  const app = Fastify()
  await app.register(ambit, { container })
  app.register(() => wait())
  const listening = app.listen({ host, port: 0 })
  await reached
  const stopping = container.stop()
  resume()
  await Promise.allSettled([listening, stopping])
  await new Promise(setImmediate)
  expect([container.state, app.server.listening]).toEqual(['stopped', false])
})

test("closing the app leaves a server open that the app's owner has opened", async () => {
  const server = createServer()
  const app = Fastify({ serverFactory: (listener) => server.on('request', listener) })
  await app.register(ambit, { container: createContainer() }).ready()
  await once(server.listen(0, host), 'listening')
  await app.close()
  expect(server.listening).toBe(true)
  server.close()
})
