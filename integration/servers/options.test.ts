import { createContainer, currentScope, inject } from 'ambit-di'
import * as expressEntry from 'ambit-di/express'
import * as fastifyEntry from 'ambit-di/fastify'
import * as fetchEntry from 'ambit-di/fetch'
import * as httpEntry from 'ambit-di/http'
import { describe, expect, test } from 'vitest'
import { latch } from '../fastify/clients.ts'
import { Transaction, turns } from '../fastify/rig.ts'
import { serve } from './rig.ts'
import { WRAPPED } from './servers.ts'

describe.each(WRAPPED)('$name', (kind) => {
  const unknown = Object.assign(new Error('no such tenant'), { status: 404 })

  test.each([
    ['gives', (find) => find],
    ['resolves to', (find) => (request) => turns(1).then(() => find(request))],
  ])('a request is nested in the scope that parent %s, and fails with its error', async (_name, style) => {
    const parent = style(({ url }) => {
      if (url.endsWith('/unknown')) throw unknown
      return url.endsWith('/wrong') ? 'acme' : container.getScope('acme')
    })
    const handler = () => ({ body: currentScope().parent.id })
    const { get, container, ledger } = await serve(kind, handler, { options: { parent } })
    container.createScope({ id: 'acme' })
    expect((await get()).body).toBe('acme')
    expect((await get('/unknown')).status).toBe(404)
    const wrong = await get('/wrong')
    expect(wrong.status).toBe(500)
    expect(kind.family === 'express' ? wrong.body : ledger.errors[1].message).toContain('must be a scope')
  })

  test('a client that leaves while parent is awaited has its request served, with the signal aborted', async () => {
    const [asked, left] = [latch(), latch()]
    let wasAborted
    const handler = () => ((wasAborted = currentScope().signal.aborted), inject(Transaction), { body: 'late' })
    const parent = () => (asked.open(), left.opened)
    const { send, server, ledger } = await serve(kind, handler, { options: { parent } })
    server.on('request', (_request, response) => response.on('close', left.open))
    const client = send()
    await asked.opened
    client.leave()
    expect(await ledger.disposed()).toMatchObject([{ commits: 1 }])
    expect(wasAborted).toBe(true)
  })
})

test("every entry has Fastify's keys", () => {
  for (const entry of [httpEntry, expressEntry, fetchEntry]) {
    expect(entry.RequestScope).toBe(fastifyEntry.RequestScope)
    expect(entry.CurrentRequest).toBe(fastifyEntry.CurrentRequest)
    expect(entry.CurrentReply).toBe(entry === fetchEntry ? undefined : fastifyEntry.CurrentReply)
  }
})

describe.each([
  ['http', (container, options) => httpEntry.requestHandler(container, () => {}, options)],
  ['fetch', (container, options) => fetchEntry.requestHandler(container, () => {}, options)],
  ['express', expressEntry.ambit],
])('ambit-di/%s', (_name, wrap) => {
  const container = createContainer({ modules: [] })

  test.each([
    [{ container }, undefined, 'must be a container'],
    [container, { stopOnClose: true }, 'has no option "stopOnClose". Its options are: parent, abandonAfter.'],
    [container, { parent: 'acme' }, 'must be a function, but it is a string'],
    [container, { abandonAfter: -1 }, 'must be a number of milliseconds'],
  ])('refuses wrong arguments (%#)', (given, options, message) => {
    expect(() => wrap(given, options)).toThrow(message)
  })
})

test.each([httpEntry, fetchEntry])('requestHandler refuses an app in place of its function (%#)', (entry) => {
  const container = createContainer({ modules: [] })
  expect(() => entry.requestHandler(container, {})).toThrow('The second argument of requestHandler must be a function')
})
