import { once } from 'node:events'
import { Readable } from 'node:stream'
import { inject } from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { dial, latch, pipelined, PROTOCOLS } from './clients.ts'
import { doomed, Lock, serve, Transaction, turns } from './rig.ts'

const error = new Error('out of stock')
const fail = () => Promise.reject(error)

// Each gives the status, the error that onFail gets, and the rest of the handler.
const FAILURES = [
  ['a throw', 500, error, fail],
  ['a refusal', 409, undefined, (_request, reply) => reply.code(409).send('taken')],
  ['a refusal from a timer', 409, undefined, (_request, reply) => void setTimeout(() => reply.code(409).send('taken'))],
  ['a Response that refuses', 409, undefined, () => new Response(null, { status: 409 })],
  ['a discard', 200, 'dry run', async (request) => (request.ambit.discard('dry run'), 'would do')],
  ['a failed commit', 500, error, () => (doomed(error), 'made')],
]

describe.each(FAILURES)('%s', (_, status, reason, finish) => {
  test.each(PROTOCOLS)(
    'rolls back under waitUntil work and a hook that wait for its lock, over %s',
    async (protocol) => {
      let lock
      const { get, container } = await serve(
        (app) =>
          app.get('/', { onResponse: () => lock.released.opened }, (request, reply) => {
            lock = inject(Lock)
            request.ambit.waitUntil(lock.released.opened)
            return finish(request, reply)
          }),
        { protocol },
      )
      expect((await get()).status).toBe(status)
      await container.idle()
      expect(lock.failures).toEqual([reason])
    },
  )

  test('rolls back while its response is queued behind a request that waits for its lock', async () => {
    const released = latch()
    const { port } = await serve((app) => {
      app.get('/waits', () => released.opened.then(() => 'first'))
      app.get('/fails', (request, reply) => (inject(Lock).released.opened.then(released.open), finish(request, reply)))
    })
    const { socket } = await dial(port)
    socket.write(pipelined('/waits', '/fails'))
    expect(String(await once(socket, 'data'))).toContain('first')
    socket.destroy()
  })
})

test('rolls back a handler that throws under a hijacked reply, which stays open', async () => {
  const { get } = await serve((app) =>
    app.get('/', (_request, reply) => {
      inject(Lock).released.opened.then(() => reply.raw.end('rolled back'))
      reply.hijack()
      return fail()
    }),
  )
  expect((await get()).body).toBe('rolled back')
})

describe('nothing rolls back under', () => {
  const refuse = (_request, reply) => void reply.code(409).send('taken')
  const doom = () => (doomed(error), 'made')

  // Each gives a route's options, one of whose functions awaits `work`.
  // oxfmt-ignore
  test.each([
    ['a handler that works on after refusing', (work) => ({ handler: (request, reply) => (refuse(request, reply), work()) })],
    ['a handler that awaits its refusal', (work) => ({ handler: async (_request, reply) => { await reply.code(409).send('taken'); await work() } })],
    ['a hook that works on after refusing', (work) => ({ preHandler: (request, reply) => (refuse(request, reply), work()), handler: fail })],
    ['a handler that has discarded', (work) => ({ handler: (request) => (request.ambit.discard(), work()) })],
    ['a handler that has overrun', (work) => ({ handlerTimeout: 1, handler: (_request, reply) => once(reply.raw, 'close').then(work) })],
    ['an onError hook', (work) => ({ onError: work, handler: fail })],
    ['an onSend hook', (work) => ({ onSend: work, handler: refuse })],
    ['an error handler', (work) => ({ errorHandler: () => work().then(() => 'sorry'), handler: fail })],
    ["a failed commit's error handler", (work) => ({ errorHandler: () => work().then(() => 'sorry'), handler: doom })],
    ["a dry run's stream", (work) => ({ handler: (request) => (request.ambit.discard(), Readable.from((async function* () { yield 'first'; await work() })())) })],
  ])('%s', async (_, optionsOf) => {
    let lock, failuresDuring
    const work = () => turns(16).then(() => void (failuresDuring = lock.failures.length))
    const { get, container } = await serve((app) =>
      app.get('/', { onRequest: async () => void (lock = inject(Lock)), ...optionsOf(work) }),
    )
    await get()
    await container.idle()
    expect([failuresDuring, lock.failures.length]).toEqual([0, 1])
  })
})

test("sends a discarded scope's reply as it is", async () => {
  const { get, ledger } = await serve((app) =>
    app.post('/', (request, reply) => {
      inject(Transaction)
      request.ambit.discard('dry run')
      reply.code(201).header('location', '/1').send('would make')
    }),
  )
  expect(await get('/', { method: 'POST' })).toMatchObject({
    status: 201,
    headers: { location: '/1' },
    body: 'would make',
  })
  expect(await ledger.disposed()).toMatchObject([{ commits: 0, outcomes: [{ ok: false, error: 'dry run' }] }])
  expect(ledger.errors).toEqual([])
})

describe.each([
  ['with a commit', () => void inject(Transaction)],
  ['with nothing to commit', () => {}],
])('afterComplete, %s,', (_, prepare) => {
  async function serveFollowUp(finish, wait = () => {}) {
    const ran = []
    const followUp = async () => (await wait(), ran.push(inject(Transaction).url))
    const rig = await serve((app) =>
      app.get('/', (request, reply) => (prepare(), request.ambit.afterComplete(followUp), finish(request, reply))),
    )
    return { ...rig, ran }
  }

  test('holds up the closing of the app, and not the reply', async () => {
    const heard = latch()
    const { get, app, ledger, ran } = await serveFollowUp(
      () => 'made',
      () => heard.opened.then(() => turns()),
    )
    expect((await get()).body).toBe('made')
    heard.open()
    await app.close()
    expect(ran).toEqual(['/'])
    expect(ledger.built.at(-1)).toMatchObject({ commits: 1, outcomes: [{ ok: true }] })
  })

  test.each([
    ...FAILURES.map(([name, status, , finish]) => [name, status, finish]),
    ['a header that Node refuses', 500, (_request, reply) => void reply.header('location', '/✓').send('made')],
    ['a payload that Fastify refuses', 500, (_request, reply) => void reply.type('text/csv').send({})],
  ])('does not follow %s', async (_, status, finish) => {
    const { get, container, ran } = await serveFollowUp(finish)
    expect((await get()).status).toBe(status)
    await container.idle()
    expect(ran).toEqual([])
  })
})
