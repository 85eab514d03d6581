import { once } from 'node:events'
import { connect } from 'node:net'
import { single, singleAsync, value } from 'ambit-di'
import { serveProbes } from 'ambit-di/http'
import { expect, onTestFinished, test, vi } from 'vitest'
import { containerOf, forever, gate, rejection, saying, tokens } from '../../../integration/support/probes.ts'

const { Db, Cache } = tokens()
const host = '127.0.0.1'

async function probed(...items) {
  const container = containerOf(items)
  onTestFinished(() => container.stop())
  const server = await serveProbes(container, { port: 0, host })
  const { port } = server.address()
  const get = (path, init) => fetch(`http://${host}:${port}${path}`, init)
  const statuses = () => Promise.all(['/livez', '/readyz'].map(async (path) => (await get(path)).status))
  return { container, server, port, get, statuses }
}

test('is live from before the start to the end of the stop, and ready only while the container runs', async () => {
  const [connected, disposed] = [gate(), gate()]
  const { container, server, port, statuses } = await probed(
    singleAsync(Db, () => connected.passed).onDispose(() => disposed.passed),
  )
  expect(await statuses()).toEqual([200, 503])
  const start = container.start()
  expect(await statuses()).toEqual([200, 503])
  connected.open()
  await start
  expect(await statuses()).toEqual([200, 200])

  const silent = connect(port, host).resume()
  await once(server, 'connection')
  const stop = container.stop()
  expect(await statuses()).toEqual([200, 503])
  const closed = Promise.all([once(server, 'close'), once(silent, 'close')])
  disposed.open()
  await stop
  expect(server.listening).toBe(false)
  await closed
})

test('names the failed keys, keeps their errors to itself, and recovers', async () => {
  const check = vi.fn().mockRejectedValueOnce(new Error('postgres://admin:secret@db'))
  const { container, get } = await probed(
    value(Db, {}).onCheck(check),
    value(Cache, {}).onCheck(() => {}),
  )
  await container.start()
  const failing = await get('/readyz')
  expect([failing.status, await failing.json()]).toEqual([503, { ok: false, state: 'running', failed: ['Db'] }])
  expect(await (await get('/readyz')).json()).toEqual({ ok: true, state: 'running', failed: [] })
})

test('goes by the path alone, and opens no scope', async () => {
  const { container, get } = await probed(value(Db, {}).onCheck(() => container.stats().scopes === 0))
  await container.start()
  const replies = [get('/readyz?verbose'), get('/readyz', { method: 'HEAD' }), get('/'), get('/readyz/db'), get('//')]
  expect((await Promise.all(replies)).map(({ status }) => status)).toEqual([200, 200, 404, 404, 404])
})

test('a flood of probes on a hung check makes one call, and keeps no reply', async () => {
  const hung = forever()
  const check = vi.fn(() => hung)
  const { container, server, get } = await probed(value(Db, {}).onCheck(check))
  await container.start()
  const responses = []
  server.on('request', (_, response) => responses.push(new WeakRef(response)))
  for (let wave = 0; wave < 3; wave++) {
    const replies = await Promise.all(Array.from({ length: 50 }, () => get('/readyz')))
    expect(new Set(replies.map(({ status }) => status))).toEqual(new Set([503]))
  }
  server.closeAllConnections()
  // The check itself runs in the context of the probe that began it.
  const kept = () => (globalThis.gc(), responses.filter((response) => response.deref()).length)
  await vi.waitFor(() => expect(kept()).toBeLessThanOrEqual(1), { timeout: 10_000 })
  expect([check.mock.calls.length, responses.length]).toEqual([1, 150])
})

test('closes after a failed start, and refuses a stopped container', async () => {
  const { container, server, port } = await probed(single(Db, () => JSON.parse('{')).createdAtStart())
  await rejection(container.start())
  expect(server.listening).toBe(false)
  expect((await rejection(serveProbes(container, { port, host }))).code).toBe('CONTAINER_STOPPED')
})

test('names a port that is in use', async () => {
  const { container, port } = await probed()
  expect(await rejection(serveProbes(container, { port, host }))).toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: saying('The port of serveProbes', String(port), 'EADDRINUSE'),
    cause: { code: 'EADDRINUSE' },
  })
})

test.each([
  [undefined, ['The port of serveProbes', 'undefined']],
  [{ port: '9000' }, ['The port of serveProbes', 'a string']],
  [{ port: NaN }, ['The port of serveProbes', 'NaN']],
  [{ port: 65_536 }, ['The port of serveProbes', '65536']],
  [{ port: 0, host: '' }, ['The host of serveProbes', 'an empty string']],
  [{ port: 0, path: '/health' }, ['no option "path"']],
  [9000, ['an object such as { port }']],
])('refuses the options %j', async (options, words) => {
  const { code, message } = await rejection(serveProbes(containerOf(), options))
  expect([code, message]).toEqual(['INVALID_ARGUMENT', saying(...words)])
})
