import { once } from 'node:events'
import { Agent } from 'node:http'
import { Readable } from 'node:stream'
import { inject } from 'ambit-di'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { dial, latch, pause, pipelined, PROTOCOLS } from './clients.ts'
import { Database, Ledger, NEVER, patient, serve, Transaction, turns, Visit } from './rig.ts'

const ways = [
  ['container.stop', (rig, options = patient) => rig.container.stop(options)],
  ['app.close', (rig) => rig.app.close()],
]

function slowRoute() {
  const { wait, reached, resume } = pause()
  async function handler() {
    inject(Transaction)
    await wait()
    return { open: inject(Database).open }
  }
  return { entered: reached, release: resume, declare: (app) => app.get('/*', handler) }
}

async function untilRefusing({ app }) {
  while (app.server.listening) await turns(1)
}

describe.each(ways)('%s', (_, close) => {
  const options = { stopOnClose: patient }

  test.each(PROTOCOLS)('lets a request in flight finish and takes no more, over %s', async (protocol) => {
    const route = slowRoute()
    const rig = await serve(route.declare, { protocol, options })
    const reply = rig.get('/', { agent: new Agent({ keepAlive: true }) })
    await route.entered
    const closing = close(rig)
    await untilRefusing(rig)
    expect((await rig.get()).status).toBeUndefined()
    route.release()
    await closing
    expect(await reply).toMatchObject({ status: 200, body: '{"open":true}', whole: true })
    expect(rig.ledger.built).toMatchObject([{ commits: 1, outcomes: [{ ok: true }] }])
    expect(rig.container.state).toBe('stopped')
  })

  test('answers what was pipelined before it, and refuses what comes after', async () => {
    const route = slowRoute()
    const rig = await serve(route.declare, { options })
    const { socket, text } = await dial(rig.port)
    socket.write(pipelined('/1', '/2'))
    await route.entered
    const closing = close(rig)
    await untilRefusing(rig)
    socket.write(pipelined('/3'))
    await once(rig.app.server, 'request')
    route.release()
    await closing
    expect((await text).match(/HTTP\/1.1 (?!503)\d+/g)).toEqual(['HTTP/1.1 200', 'HTTP/1.1 200'])
    expect(rig.ledger.built.map(({ url }) => url)).toEqual(['/1', '/2'])
  })

  test.each([
    ['whose client has left', (rig, route) => route.entered.then(rig.send().leave)],
    ['from app.inject', (rig, route) => (void rig.app.inject('/').then(Object), route.entered)],
  ])('waits for a request %s before the onClose hooks', async (_, begin) => {
    const route = slowRoute()
    let inHook
    const rig = await serve(
      (app) => route.declare(app).addHook('onClose', async () => void (inHook = rig.container.stats().scopes)),
      { options },
    )
    await begin(rig, route)
    const closing = close(rig)
    await untilRefusing(rig)
    await turns(20)
    route.release()
    await closing
    expect(inHook).toBe(0)
  })

  test('keeps the singles alive in the hooks that were added after the plugin', async () => {
    const open = []
    const look = async () => void open.push(await turns().then(() => inject(Database).open))
    const rig = await serve((app) => app.addHook('preClose', look).addHook('onClose', look), { options })
    const database = rig.container.get(Database)
    await close(rig)
    expect([...open, database.open]).toEqual([true, true, false])
  })

  test.each([
    ['onClose', patient],
    ['onClose', false],
    ['preClose', patient],
    ['preClose', false],
  ])('does not deadlock when a %s hook awaits the stop, with stopOnClose %o', async (hook, stopOnClose) => {
    const rig = await serve((app) => app.addHook(hook, () => app.ambit.stop(patient)), { options: { stopOnClose } })
    await close(rig)
    expect(rig.container.state).toBe('stopped')
  })

  test('still stops after an earlier preClose hook has failed', async () => {
    const before = (app) => app.addHook('preClose', () => Promise.reject(new Error('broken')))
    const rig = await serve(() => {}, { options, before })
    await dial(rig.port)
    await expect(close(rig)).rejects.toThrow('broken')
    expect(rig.container.state).toBe('stopped')
  })

  test('closes every app of the container', async () => {
    const first = await serve(() => {}, { options })
    const second = await serve(() => {}, { ledger: first.ledger })
    await close(first)
    expect([first.app.server.listening, second.app.server.listening]).toEqual([false, false])
  })

  test('joins the other way of closing, begun at the same time', async () => {
    const rig = await serve(() => {}, { options })
    await Promise.all([close(rig), rig.container.stop(patient), rig.app.close()])
    expect(rig.container.state).toBe('stopped')
  })

  test('can be awaited by a handler that has replied', async () => {
    const rig = await serve(
      (app) =>
        app.get('/', async (_request, reply) => {
          await reply.send('bye')
          await close(rig)
          inject(Transaction)
        }),
      { options },
    )
    expect((await rig.get()).body).toBe('bye')
    await rig.container.stopped
    expect(rig.ledger.built).toMatchObject([{ commits: 1 }])
  })

  describe.each(PROTOCOLS)('past its deadline, over %s', (protocol) => {
    const brief = { timeout: 50, grace: 400 }
    async function* endless() {
      for (;;) yield await new Promise((resolve) => setTimeout(resolve, 5, 'more'))
    }

    test.each([
      ['a handler that hangs', () => new Promise(() => {}), 0],
      ['a sync handler that never sends', () => {}, 0],
      ['an endless stream', () => Readable.from(endless()), 1],
    ])('ends %s, names it, disposes all and leaves no timer', async (_, work, commits) => {
      const entered = latch()
      const handler = () => (inject(Transaction), entered.open(), work())
      const rig = await serve((app) => app.get('/', handler), { protocol, options: { stopOnClose: brief } })
      const database = rig.container.get(Database)
      const reply = rig.get()
      await entered.opened
      const timers = vi.spyOn(globalThis, 'setTimeout')
      onTestFinished(() => timers.mockRestore())
      const began = performance.now()
      await expect(close(rig, brief)).rejects.toMatchObject({
        code: 'SHUTDOWN_TIMEOUT',
        message: expect.stringMatching(/work in one request/i),
      })
      // The bound is 850 ms. The rest is for a loaded machine.
      expect(performance.now() - began).toBeLessThan(3000)
      expect((await reply).whole).toBe(false)
      expect(rig.ledger.built).toMatchObject([{ commits, outcomes: [{ error: { code: 'SCOPE_CLOSED' } }] }])
      expect([database.open, rig.app.server.listening]).toEqual([false, false])
      await turns()
      expect(timers).not.toHaveBeenCalledWith(expect.anything(), NEVER)
    })

    test('lets a handler that follows the signal reply within the grace', async () => {
      const entered = latch()
      const handler = (request) => (entered.open(), once(request.ambit.signal, 'abort').then(() => 'wrapped up'))
      const options = { stopOnClose: { timeout: 10, grace: NEVER } }
      const rig = await serve((app) => app.get('/', handler), { protocol, options })
      const reply = rig.get()
      await entered.opened
      await expect(close(rig, options.stopOnClose)).rejects.toMatchObject({ code: 'SHUTDOWN_TIMEOUT' })
      expect((await reply).body).toBe('wrapped up')
    })
  })
})

test.each([
  [false, undefined, 'stopped'],
  [false, false, 'running'],
  [true, undefined, 'running'],
  [true, true, 'stopped'],
])('started before: %s, stopOnClose: %s, leaves the container %s', async (started, stopOnClose, state) => {
  const ledger = new Ledger()
  if (started) await ledger.container.start()
  const { app } = await serve(() => {}, { ledger, options: { stopOnClose } })
  await app.close()
  expect(ledger.container.state).toBe(state)
})

test('waits for the requests of an app that leaves its container running', async () => {
  const route = slowRoute()
  const rig = await serve(route.declare, { options: { stopOnClose: false } })
  await route.entered.then(rig.send().leave)
  const closing = rig.app.close()
  await untilRefusing(rig)
  void turns(20).then(route.release)
  await closing
  expect(rig.ledger.built).toMatchObject([{ outcomes: [{ ok: true }] }])
})

test('puts the deadline of a later stop on a close that hangs', async () => {
  const route = slowRoute()
  const rig = await serve(route.declare, { options: { stopOnClose: false } })
  rig.send()
  await route.entered
  const closing = rig.app.close()
  await untilRefusing(rig)
  await expect(rig.container.stop({ timeout: 10, grace: 200 })).rejects.toMatchObject({ code: 'SHUTDOWN_TIMEOUT' })
  await closing
})

test('sends all of a large reply to a slow reader', async () => {
  const sent = latch()
  const size = 16_000_000
  const rig = await serve((app) =>
    app.get('/', (_request, reply) => (reply.send(Buffer.alloc(size, 'x')), sent.open())),
  )
  const { socket, text } = await dial(rig.port)
  socket.pause().write(pipelined('/'))
  await sent.opened
  const stopping = rig.container.stop(patient)
  await untilRefusing(rig)
  socket.resume()
  expect((await text).length).toBeGreaterThan(size)
  await stopping
})

test('closes after a streamed reply under fake timers, with no clock advanced', async () => {
  const { get, app, ledger } = await serve((app) => app.get('/', () => Readable.from([inject(Visit).url])))
  vi.useFakeTimers({ toFake: ['setImmediate', 'setTimeout', 'setInterval', 'clearTimeout', 'clearInterval', 'Date'] })
  onTestFinished(() => void vi.useRealTimers())
  expect((await get()).body).toBe('/')
  await app.close()
  expect(ledger.built).toMatchObject([{ outcomes: [{ ok: true }] }])
})
