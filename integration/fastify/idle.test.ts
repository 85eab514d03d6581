import { spawnSync } from 'node:child_process'
import dns from 'node:dns'
import { once } from 'node:events'
import { connect as connectHttp2 } from 'node:http2'
import { connect } from 'node:net'
import { connect as connectTls } from 'node:tls'
import { ambit } from 'ambit-di/fastify'
import Fastify from 'fastify'
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { killScripts, spawnScript } from '../support/processes.ts'
import { host, pause, pipelined } from './clients.ts'
import { Ledger, NEVER, turns } from './rig.ts'

afterEach(killScripts)

const certify = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -subj /CN=test -addext subjectAltName=IP:${host}`
/** A key and its certificate, or nothing where there is no openssl. */
const pem = spawnSync('openssl', certify.split(' '), { encoding: 'utf8' }).stdout
const https = { key: pem, cert: pem }

async function opened(connection, event) {
  connection.on('error', () => {})
  onTestFinished(() => void connection.destroy())
  await once(connection, event)
  return connection
}

// These clients never hang up by themselves.
const silent = (port, address = host) => opened(connect({ port, host: address, allowHalfOpen: true }), 'connect')
const silentTls = (port) => opened(connectTls({ port, host, ca: pem, allowHalfOpen: true }), 'secureConnect')
const saying = (open, text) => async (port) => void (await open(port)).write(text)
const keptAlive = (open) => async (port) => {
  const socket = await open(port)
  socket.write(pipelined('/'))
  await once(socket, 'data')
}
const session = (scheme) => (port) => opened(connectHttp2(`${scheme}://${host}:${port}`, { ca: pem }), 'remoteSettings')
const used = (open) => async (port) => once((await open(port)).request().resume(), 'close')

const halfRequest = 'GET / HTTP/1.1\r\nHo'
const halfHello = Buffer.from([22, 3, 1, 2, 0])
const SERVERS = [
  ['HTTP/1.1', {}, [silent, saying(silent, halfRequest), keptAlive(silent)]],
  ['HTTPS', { https }, [silent, saying(silent, halfHello), silentTls, keptAlive(silentTls)]],
  ['HTTP/2', { http2: true }, [silent, session('http'), used(session('http'))]],
  [
    'HTTP/2 and 1.1 over TLS',
    { http2: true, https: { ...https, allowHTTP1: true } },
    [silent, saying(silent, halfHello), keptAlive(silentTls), session('https'), used(session('https'))],
  ],
]

describe.each(['stop', 'close'])('after %s', (how) => {
  test.for(SERVERS)('a process with idle %s connections ends by itself', async ([, options, clients], { skip }) => {
    skip('https' in options && !pem && process.env.CI !== 'true', 'openssl was not found.')
    const child = spawnScript(new URL('fixtures/idle.ts', import.meta.url), {
      args: [JSON.stringify({ how, ...options })],
    })
    const port = Number((await child.waitForLine('port ')).split(' ')[1])
    for (const open of clients) await open(port)
    child.process.stdin.end()
    expect(await child.exited).toEqual({ code: 0, signal: null })
    expect(child.lines.slice(1)).toEqual(['stopped'])
  })
})

test("drains and closes the second server of a host name's two addresses", async ({ skip }) => {
  const second = '127.0.0.2'
  const { lookup } = dns
  const addresses = [host, second].map((address) => ({ address, family: 4 }))
  const fake = vi.spyOn(dns, 'lookup').mockImplementation((name, options, callback) => {
    if (name !== 'localhost') return lookup(name, options, callback)
    const answer = options?.all ? [addresses] : [host, 4]
    process.nextTick(callback ?? options, null, ...answer)
  })
  onTestFinished(() => fake.mockRestore())

  const { wait, reached, resume } = pause()
  const { container } = new Ledger()
  const app = Fastify()
  await app.register(ambit, { container, stopOnClose: { timeout: NEVER } })
  app.get('/', () => wait().then(() => 'served'))
  await app.listen({ host: 'localhost', port: 0 })
  onTestFinished(() => (resume(), app.close()))
  skip(app.addresses().length < 2, 'This system has one loopback address.')

  const { port } = app.server.address()
  const [idle, busy] = [await silent(port, second), await silent(port, second)]
  busy.write(pipelined('/'))
  await reached
  const closing = app.close()
  await once(idle.resume(), 'end')
  await turns()
  expect(container.state).toBe('stopping')
  resume()
  expect(String((await once(busy, 'data'))[0])).toMatch(/connection: close.*served/is)
  await closing
})
