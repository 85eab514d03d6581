import { createContainer, defineModule, getContainer, inject, single, token } from 'ambit-di'
import { ambit } from 'ambit-di/fastify'
import Fastify from 'fastify'
import { describe, expect, test } from 'vitest'
import { host, pause, send } from './clients.ts'
import { Database, patient, turns } from './rig.ts'

const App = token('App')

function service({ options, refine = (definition) => definition, declare = () => {}, listen = { host, port: 0 } }) {
  const made = { log: [] }
  function createApp() {
    const app = (made.app = Fastify())
    app.register(ambit, { container: getContainer(), ...options })
    app.register(async (inner) => {
      inner.get('/', () => inject(Database))
      inner.addHook('onClose', async () => void made.log.push('onClose'))
    })
    declare(app)
    return app
  }
  const module = defineModule('web', [
    single(Database).onDispose(() => void made.log.push('database')),
    refine(single(App, [Database], createApp).onStart((app) => app.listen({ ...listen }))),
  ])
  return Object.assign(made, { container: createContainer({ modules: [module] }) })
}

describe.each([
  ['no hook of its own', undefined],
  ['an onStop that closes it', (definition) => definition.onStop((app) => app.close())],
  ['an onDispose that closes it', (definition) => definition.onDispose((app) => app.close())],
])('an app that is a single, with %s', (_, refine) => {
  test.each([
    ['container.stop', {}, ({ container }) => container.stop(patient)],
    ['container.stop, with stopOnClose', { stopOnClose: patient }, ({ container }) => container.stop(patient)],
    ['app.close, with stopOnClose', { stopOnClose: patient }, ({ app }) => app.close()],
    ['app.close and then container.stop', {}, ({ app, container }) => app.close().then(() => container.stop(patient))],
    ['both at once', {}, ({ app, container }) => Promise.all([app.close(), container.stop(patient)])],
  ])('serves, and ends by %s', async (_, options, close) => {
    const made = service({ options, refine })
    await made.container.start()
    const { body } = await send('HTTP/1.1', made.app.server.address().port, '/').received
    expect(body).toBe('{"open":true}')
    await close(made)
    expect([made.container.state, made.app.server.listening]).toEqual(['stopped', false])
    expect(made.log).toEqual(['onClose', 'database'])
  })
})

test('rolls the start back when the port is taken', async () => {
  const first = service({})
  await first.container.start()
  const second = service({ listen: { host, port: first.app.server.address().port } })
  await expect(second.container.start()).rejects.toMatchObject({ code: 'START_FAILED', cause: { code: 'EADDRINUSE' } })
  expect(second.log).toEqual(['onClose', 'database'])
  await first.container.stop()
})

test.each([host, 'localhost'])('leaves nothing listening on %s after a stop during its boot', async (name) => {
  const { wait, reached, resume } = pause()
  const declare = (app) => app.register(() => wait())
  const made = service({ declare, listen: { host: name, port: 0 } })
  const starting = made.container.start().catch((error) => error)
  await reached
  const stopping = made.container.stop(patient)
  await turns()
  resume()
  await stopping
  expect(await starting).toMatchObject({ code: 'CONTAINER_STOPPED' })
  expect([made.app.server.listening, ...made.log]).toEqual([false, 'onClose', 'database'])
})
