import { once } from 'node:events'
import { Agent, createServer, Server } from 'node:http'
import { connect } from 'node:http2'
import { PassThrough } from 'node:stream'
import { createContainer, currentScope, defineModule, getContainer, inject, single } from 'ambit-di'
import { closeOnStop } from 'ambit-di/http'
import express from 'express'
import { describe, expect, test, vi } from 'vitest'
import { dial, host, latch } from '../fastify/clients.ts'
import { Database, Ledger, NEVER, Transaction, turns } from '../fastify/rig.ts'
import { listen, serve } from './rig.ts'
import { WRAPPED } from './servers.ts'

describe.each(WRAPPED)('$name', (kind) => {
  test('a stop lets a request finish, closes idle connections at once, and takes no new ones', async () => {
    const [entered, release] = [latch(), latch()]
    const { get, port, server, container, ledger } = await serve(kind, async ({ url }) => {
      if (url === '/') return { body: 'quick' }
      entered.open()
      await release.opened
      inject(Transaction)
      return { body: `open: ${inject(Database).open}` }
    })
    const agent = new Agent({ keepAlive: true })
    const slow = get('/slow', { agent })
    await entered.opened
    await get('/', { agent })
    const session = kind.protocol === 'HTTP/2' && connect(`http://${host}:${port}`).on('error', () => {})
    if (session) await once(session, 'remoteSettings')
    const idle = session ? once(session, 'close') : (await dial(port)).text

    const stop = container.stop({ timeout: NEVER })
    await idle
    expect((await get()).status).toBeUndefined()
    release.open()
    expect(await slow).toMatchObject({ status: 200, body: 'open: true' })
    await stop
    expect(server.listening).toBe(false)
    expect(ledger.built).toMatchObject([{ commits: 1, outcomes: [{ ok: true }] }])
  })

  test("requests are served during a stop's delay, and an event stream ends on stopSignal", async () => {
    const { send, get, container } = await serve(kind, ({ url }) => {
      if (url === '/') return { body: container.state }
      const body = new PassThrough()
      body.write('hello ')
      container.stopSignal.addEventListener('abort', () => body.end('bye'))
      return { body }
    })
    const events = send('/events')
    await events.firstChunk
    const timers = vi.spyOn(globalThis, 'setTimeout')
    const stop = container.stop({ delay: NEVER })
    const [endDelay] = timers.mock.calls.find(([, delay]) => delay === NEVER)
    clearTimeout(timers.mock.results.at(-1).value)
    timers.mockRestore()

    expect(await get()).toMatchObject({ status: 200, body: 'stopping' })
    endDelay()
    expect(await events.received).toMatchObject({ body: 'hello bye', whole: true })
    await stop
  })

  test('the deadline ends a request that never does, and tells its client of no success', async () => {
    const entered = latch()
    const { get, container, ledger } = await serve(
      kind,
      () => (inject(Transaction), entered.open(), new Promise(() => {})),
    )
    const reply = get()
    await entered.opened
    await expect(container.stop({ timeout: 0, grace: 50 })).rejects.toMatchObject({ code: 'SHUTDOWN_TIMEOUT' })
    expect((await reply).status).toBeUndefined()
    expect(await ledger.disposed()).toMatchObject([{ commits: 0, outcomes: [{ ok: false }] }])
  })

  test('a stopped container gives 503', async () => {
    const { container, errors } = new Ledger()
    const handler = vi.fn()
    const [listener] = (await kind.create(handler, { container, options: {} })).listeners('request')
    await container.stop()
    const open = await kind.create(handler, undefined)
    const { get } = await listen(open.removeAllListeners('request').on('request', listener), container, kind.protocol)
    expect(await get()).toMatchObject({ status: 503, body: 'Service Unavailable' })
    expect([handler.mock.calls, errors]).toEqual([[], []])
  })

  test('a request can stop the container', async () => {
    const { get, container } = await serve(kind, async () => (await currentScope().container.stop(), { body: 'bye' }))
    expect(await get()).toMatchObject({ body: 'bye', whole: true })
    await container.stopped
  })
})

describe('closeOnStop', () => {
  test('closes a server that is a single, which is then not closed again by its disposal', async () => {
    const definition = single(Server, () => closeOnStop(getContainer(), createServer())).onStart((server) =>
      once(server.listen(0, host), 'listening'),
    )
    const container = createContainer({ modules: [defineModule('web', [definition])] })
    await container.start()
    const server = container.get(Server)
    await container.stop()
    expect(server.listening).toBe(false)
  })

  test('closes a server that begins to listen after the stop', async () => {
    const container = createContainer({ modules: [] })
    const server = closeOnStop(container, createServer())
    await container.stop()
    await once(server.listen(0, host), 'listening')
    await turns()
    expect(server.listening).toBe(false)
  })

  test('says what is wrong with its arguments', async () => {
    const container = createContainer({ modules: [] })
    expect(() => closeOnStop(createServer(), container)).toThrow('The first argument of closeOnStop must be')
    expect(() => closeOnStop(container, express())).toThrow('it is an app. Give it createServer(app)')
    expect(() => closeOnStop(container, 3000)).toThrow('must be a server, but it is a number')
    await container.stop()
    expect(() => closeOnStop(container, createServer())).toThrow(expect.objectContaining({ code: 'CONTAINER_STOPPED' }))
  })
})
