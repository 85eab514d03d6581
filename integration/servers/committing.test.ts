import { once } from 'node:events'
import { Agent } from 'node:http'
import { PassThrough, Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { currentScope, inject } from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { dial, latch, pipelined } from '../fastify/clients.ts'
import { Lock, seen, Transaction, turns, Visit } from '../fastify/rig.ts'
import { serve } from './rig.ts'
import { WRAPPED } from './servers.ts'

const conflict = new Error('could not serialize access')
const success = { location: '/orders/1', 'set-cookie': 'cart=empty' }

function doom(error = conflict) {
  inject(Transaction).onCommit = () => turns().then(() => Promise.reject(error))
}

async function expectTakenBack(kind, handler) {
  const { get, ledger } = await serve(kind, handler)
  const { status, headers, body, whole } = await get()
  const text = kind.family === 'express' ? conflict.message : 'Internal Server Error'
  expect({ status, body, whole }).toEqual({ status: 500, body: text, whole: true })
  expect(headers).not.toHaveProperty('location')
  expect(headers).not.toHaveProperty('set-cookie')
  expect(await ledger.disposed()).toMatchObject([{ commits: 0, outcomes: [{ ok: false, error: conflict }] }])
  expect(ledger.errors.includes(conflict)).toBe(kind.family !== 'express')
}

describe.each(WRAPPED)('$name', (kind) => {
  test("a failed commit is a 500 without the success's headers", async () => {
    await expectTakenBack(kind, () => (doom(), { status: 201, headers: success, body: 'placed' }))
  })

  test('a failed commit destroys the stream that was the body', async () => {
    const body = new PassThrough()
    const closed = new Promise((resolve) => body.on('close', resolve))
    body.write('placed')
    await expectTakenBack(kind, () => (doom(), { headers: success, body }))
    await closed
  })

  test("a failed commit takes its error's status", async () => {
    const { get } = await serve(kind, () => (doom(Object.assign(new Error('taken'), { status: 409 })), { body: 'ok' }))
    expect((await get()).status).toBe(409)
  })

  test('what a stream builds completes when the stream has ended', async () => {
    const { send, ledger } = await serve(kind, () => {
      async function* parts() {
        yield Buffer.from('first')
        await client.firstChunk
        yield Buffer.from(String(inject(Transaction).commits))
      }
      return { body: Readable.from(parts()) }
    })
    const client = send()
    expect((await client.received).body).toBe('first0')
    expect(await ledger.disposed()).toMatchObject([{ commits: 1, outcomes: [{ ok: true }] }])
  })

  test('a discarded request gets its reply, and commits nothing', async () => {
    const { get, ledger } = await serve(kind, () => {
      inject(Transaction)
      currentScope().discard(conflict)
      return { status: 201, headers: success, body: 'dry run' }
    })
    expect(await get()).toMatchObject({ status: 201, headers: { location: '/orders/1' }, body: 'dry run' })
    expect(await ledger.disposed()).toMatchObject([{ commits: 0, outcomes: [{ ok: false, error: conflict }] }])
    expect(ledger.errors).toEqual([])
  })

  test('afterComplete follows the commit of a success, and the reply does not wait for it', async () => {
    const answered = latch()
    const calls = []
    const { get, container } = await serve(kind, ({ url }) => {
      const transaction = inject(Transaction)
      currentScope().afterComplete(async () => {
        calls.push([url, transaction.commits])
        await answered.opened
      })
      return { status: Number(url.slice(1)), body: 'done' }
    })
    expect([(await get('/409')).status, (await get('/201')).status]).toEqual([409, 201])
    answered.open()
    await container.idle()
    expect(calls).toEqual([['/201', 1]])
  })

  test('a refusal rolls back without waiting for the work that needs its locks', async () => {
    const { get, ledger } = await serve(kind, () => {
      inject(Visit)
      currentScope().waitUntil(inject(Lock).released.opened)
      return { status: 409, body: 'no' }
    })
    await get()
    expect(await ledger.disposed()).toMatchObject([{ outcomes: [{ ok: false }] }])
  })
})

describe.each(WRAPPED.filter(({ family }) => family !== 'hono'))('on the raw response of $name', (kind) => {
  const head = (response) => (doom(), response.writeHead(201, success))

  test.each([
    ['writeHead and end', (response) => void head(response).end('placed')],
    ['flushHeaders', (response) => void head(response).flushHeaders()],
    [
      'an end whose callback is awaited',
      (response) => new Promise((resolve) => head(response).end('a', () => resolve())),
    ],
    [
      'an end that comes after the 500',
      (response) => once(head(response), 'close').then(() => void response.end('late')),
    ],
    ['an awaited pipeline', (response) => pipeline(new PassThrough(), head(response))],
    [
      'a pipeline from a generator that outlasts the reply',
      (response) => {
        const closed = once(response, 'close')
        return pipeline(async function* () {
          yield 'a'
          await closed.then(() => turns())
        }, head(response))
      },
    ],
    [
      'writes that wait for drain',
      async (response) => {
        head(response)
        for (const part of 'abcdefgh') if (!response.write(part)) await once(response, 'drain')
        response.end()
      },
    ],
  ])('a failed commit takes back %s', async (_name, write) => {
    await expectTakenBack(kind, (_request, response) => write(response))
  })

  test.runIf(kind.protocol === 'HTTP/1.1').each([
    ['given to writeHead', (response) => response.writeHead(200, 'a\nb')],
    ['set on the response', (response) => Object.assign(response, { statusMessage: 'a\nb' }).end()],
  ])('a status message that Node refuses commits nothing: %s', async (_, write) => {
    const { get, ledger } = await serve(kind, (_request, response) => void (inject(Transaction), write(response)))
    expect((await get()).status).toBe(500)
    expect(await ledger.disposed()).toMatchObject([{ commits: 0, outcomes: [{ ok: false }] }])
  })

  test('a failed commit takes back a reply that was to be chunked', async () => {
    const chunked = kind.protocol === 'HTTP/1.1' ? { 'transfer-encoding': 'chunked' } : {}
    await expectTakenBack(kind, () => (doom(), { headers: chunked, body: new PassThrough().end('placed') }))
  })

  test('the response looks sent, and pushes back, only while something commits', async () => {
    const states = []
    const { get } = await serve(kind, ({ url }, response) => {
      inject(url === '/commits' ? Transaction : Visit)
      const mayGoOn = response.write('a')
      expect(() => response.setHeader('x-late', '1')).toThrow(/headers|initiated/)
      states.push([mayGoOn, response.headersSent, response.end('b').writableEnded])
    })
    expect([(await get('/commits')).body, (await get('/')).body]).toEqual(['ab', 'ab'])
    expect(states).toEqual([
      [false, true, true],
      [true, true, true],
    ])
  })

  test('what is first built after writeHead commits before the body, or the reply breaks off', async () => {
    const { get, ledger } = await serve(kind, ({ url }, response) => {
      response.writeHead(200)
      if (url === '/doomed') doom()
      else inject(Transaction)
      response.end('placed')
    })
    expect(await get()).toMatchObject({ body: 'placed', whole: true })
    expect(ledger.built[0].commits).toBe(1)
    expect((await get('/doomed')).body).toBe('')
    await ledger.disposed(2)
    expect(ledger.errors).toEqual([conflict])
  })

  test('writes that wait for drain come to their end after the client has left', async () => {
    const { send, ledger } = await serve(kind, async (_request, response) => {
      inject(Visit)
      response.write('first')
      await once(currentScope().signal, 'abort')
      for (const part of 'abc') if (!response.write(part)) await once(response, 'drain')
    })
    const client = send()
    await client.firstChunk
    client.leave()
    expect(await ledger.disposed()).toMatchObject([{ outcomes: [{ ok: false }] }])
  })

  test('an endless source that is piped after the client has left comes to rest', async () => {
    const entered = latch()
    let reads = 0
    const { send, ledger } = await serve(kind, async (_request, response) => {
      inject(Visit)
      entered.open()
      await once(currentScope().signal, 'abort')
      await turns()
      new Readable({
        highWaterMark: 1,
        read() {
          this.push(String(reads++))
        },
      }).pipe(response)
    })
    const client = send()
    await entered.opened
    client.leave()
    await ledger.disposed()
    await turns()
    const settled = reads
    await turns()
    expect(reads).toBe(settled)
  })

  test('a source that feeds other responses too outlives a failed commit, and holds no scope', async () => {
    const feed = new PassThrough()
    const { send, get, ledger } = await serve(kind, ({ url }, response) => {
      if (url === '/doomed') doom()
      else inject(Visit)
      feed.pipe(response)
      feed.write('event')
    })
    const listener = send()
    await listener.firstChunk
    expect((await get('/doomed')).status).toBe(500)
    listener.leave()
    await ledger.disposed(2)
    expect(feed.destroyed).toBe(false)
  })
})

describe.each(WRAPPED.filter(({ protocol }) => protocol === 'HTTP/1.1'))('on one connection to $name', (kind) => {
  const path = () => seen().replace(/^http:\/\/[^/]+/, '')

  test('kept-alive requests each have their own scope, also after a failed commit', async () => {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 })
    const sockets = new Set()
    const { get } = await serve(kind, async ({ url, socket }) => {
      sockets.add(socket)
      if (url === '/doomed') doom()
      await turns(1)
      return { body: path() }
    })
    const replies = await Promise.all(['/a', '/doomed', '/b'].map((url) => get(url, { agent })))
    expect(replies).toMatchObject([{ body: '/a' }, { status: 500 }, { body: '/b' }])
    expect(sockets.size).toBe(1)
  })

  test('pipelined requests each have their own scope, in their streams too', async () => {
    const { port, ledger } = await serve(kind, () => {
      inject(Transaction)
      async function* parts() {
        for (let part = 0; part < 3; part++) yield Buffer.from(`<${path()}>`.padEnd(70_000))
      }
      return { body: Readable.from(parts(), { highWaterMark: 1 }) }
    })
    const { socket, text } = await dial(port)
    socket.write(pipelined('/a', '/b') + 'GET /c HTTP/1.1\r\nHost: test\r\nConnection: close\r\n\r\n')
    expect((await text).match(/<.*?>/g).join('')).toBe(['</a>', '</b>', '</c>'].map((tag) => tag.repeat(3)).join(''))
    expect((await ledger.disposed(3)).map(({ commits }) => commits)).toEqual([1, 1, 1])
  })

  test('a pipelined request whose connection dies before its turn is disposed', async () => {
    const second = latch()
    const { port, ledger } = await serve(kind, async ({ url }) => {
      inject(Transaction)
      if (url === '/b') second.open()
      await once(currentScope().signal, 'abort')
      return { status: 409, body: 'left' }
    })
    const { socket } = await dial(port)
    socket.write(pipelined('/a', '/b'))
    await second.opened
    socket.destroy()
    expect(await ledger.disposed(2)).toMatchObject([{ commits: 0 }, { commits: 0 }])
  })
})
