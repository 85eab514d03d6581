import { cpSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import pg from 'pg'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { RUNTIMES } from '../../scripts/package/tools.ts'
import { send } from '../fastify/clients.ts'
import { buildPackage, checkout } from '../support/package.ts'
import { Child } from '../support/processes.ts'
import { hasServers, startPostgres } from '../support/servers.ts'

describe.skipIf(!hasServers('postgres'))('ambit-di/fetch', () => {
  let cwd, postgres
  beforeAll(async () => {
    cwd = mkdtempSync(join(tmpdir(), 'ambit-runtimes-'))
    buildPackage(cwd)
    cpSync(join(import.meta.dirname, 'fixtures'), cwd, { recursive: true })
    symlinkSync(join(checkout, 'node_modules'), join(cwd, 'node_modules'), 'junction')
    postgres = await startPostgres()
  })
  afterAll(async () => {
    await postgres.stop()
    rmSync(cwd, { recursive: true, force: true })
  })

  describe.each(['Bun', 'Deno'])('under %s.serve', (runtime) => {
    let child, observer, port, barePort, openPort
    beforeAll(async () => {
      const url = await postgres.createDatabase()
      observer = new pg.Client(url)
      await observer.connect()
      await observer.query('create table orders (item text unique deferrable initially deferred)')
      const [command, ...args] = RUNTIMES[runtime]()
      const env = { ...process.env, DATABASE_URL: url, DO_NOT_TRACK: '1', DENO_NO_UPDATE_CHECK: '1' }
      child = new Child(command, [...args, 'app.js'], { cwd, env })
      ;[, port, barePort, openPort] = (await child.waitForLine('ports ')).split(' ').map(Number)
    }, 600_000)
    afterAll(() => Promise.all([child.kill('SIGKILL'), observer.end()]))

    const begin = (path, method = 'GET', to = port) => send('HTTP/1.1', to, path, { method })
    const get = (...args) => begin(...args).received
    const fateOf = async (path, method = 'GET') => (await child.waitForLine(`${method} ${path}: `)).split(': ')[1]
    const items = async () => (await observer.query('select item from orders order by 1')).rows.map(({ item }) => item)

    test.each([
      ['GET', '/text', true],
      ['GET', '/json', true],
      ['GET', '/large', true],
      ['GET', '/file', true],
      ['GET', '/empty', true],
      ['GET', '/events', true],
      ['HEAD', '/text', true],
      ['HEAD', '/endless', true],
      ['GET', '/refused', false],
      ['GET', '/thrown', false],
      ['GET', '/missing', false],
    ])('%s %s gets the same reply as without Ambit', async (method, path, ok) => {
      expect(await get(path, method)).toEqual(await get(path, method, barePort))
      expect(await fateOf(path, method)).toBe(`ok ${ok}, aborted false`)
    })

    test('a stream is pulled in its scope, and holds it open', async () => {
      expect((await get('/pulled')).body).toBe('GET /pulled;'.repeat(3))
      expect(await fateOf('/pulled')).toBe('ok true, aborted false')
    })

    test('a client that leaves a stream fails its scope', async () => {
      const client = begin('/endless')
      await client.firstChunk
      client.leave()
      expect(await fateOf('/endless')).toBe('ok false, aborted true')
    })

    test('a client that leaves a handler aborts its signal, and the handler stays the judge', async () => {
      const client = begin('/waits')
      await child.waitForLine('waiting')
      client.leave()
      expect(await fateOf('/waits')).toBe('ok true, aborted true')
    })

    test('a transaction commits before a success, and in no other case', async () => {
      const replies = await Promise.all(['refused', 'twice', 'discarded'].map((item) => get(`/orders/${item}`)))
      expect(replies.map(({ status }) => status)).toEqual([409, 500, 201])
      expect(replies[1].headers).not.toHaveProperty('location')
      await child.waitForLine('onError: duplicate key')
      expect((await get('/orders/tea')).status).toBe(201)
      expect(await items()).toContain('tea')
      await fateOf('/orders/tea')
      expect(await items()).toEqual(['tea', 'tea receipt'])
    })

    test('a stop serves during its delay, ends a stream through stopSignal, and then gives 503', async () => {
      const events = begin('/until-stop')
      await events.firstChunk
      expect((await get('/stop')).body).toBe('stopping')
      expect((await get('/text')).status).toBe(200)
      expect(await events.received).toMatchObject({ body: 'hello bye', whole: true })
      await child.waitForLine('stopped')
      expect((await get('/text')).status).toBeUndefined()
      expect((await get('/text', 'GET', openPort)).status).toBe(503)
      expect(
        child.lines.filter(
          (line) => !/^(ports|waiting|receipt|stopped|onError: dup|Deno.serve: request.signal|GET|HEAD)/.test(line),
        ),
      ).toEqual([])
    })
  })
})
