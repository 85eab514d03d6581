import { currentScope, inject } from 'ambit-di'
import { describe, expect, test, vi } from 'vitest'
import { latch } from '../fastify/clients.ts'
import { NEVER, Transaction, turns, Visit } from '../fastify/rig.ts'
import { ENDINGS } from './endings.ts'
import { serve } from './rig.ts'
import { SERVERS } from './servers.ts'

/** Plays one request, whose handler injects `key`. With no key, the server has no Ambit. */
async function play(kind, ending, key) {
  const closed = latch()
  const timers = vi.spyOn(globalThis, 'setTimeout')
  const faults = []
  let client, scope, signal, pending
  let isHeard = false

  function use() {
    if (key === undefined) return
    if (currentScope() !== scope) faults.push('it is outside its scope')
    else if (scope.closed) faults.push('the scope closed under it')
  }
  const outlast = () => closed.opened.then(() => turns())

  function handler(request, response) {
    ;(response.stream ?? response).on('close', closed.open)
    if (key !== undefined) {
      scope = currentScope()
      signal = scope.signal
      const { socket } = request
      inject(key).onCommit = async () => {
        await turns()
        if (isHeard || (!response.stream && socket.bytesWritten > 0)) faults.push('a byte went out before the commit')
      }
    }
    const leave = () => (client.leave(), outlast())
    return (pending = ending.handler({ request, response, use, outlast, leave, heard: () => client.firstChunk }))
  }

  const { send, ledger, container } = await serve(kind, handler, { bare: key === undefined })
  client = send('/', { method: ending.method, partial: ending.partial })
  void Promise.race([client.firstChunk, client.received.then(({ status }) => status ?? new Promise(() => {}))]).then(
    () => (isHeard = true),
  )
  const received = await client.received
  await outlast()
  await Promise.allSettled([pending])
  if (key !== undefined) {
    if (ending.stalls) {
      await turns()
      expect(container.stats().scopes).toBe(1)
      timers.mock.calls.findLast(([, delay]) => delay === NEVER)[0]()
    }
    await ledger.disposed()
    await turns()
  }
  timers.mockRestore()
  return { received, faults, signal, ledger, stats: container.stats() }
}

describe.each(SERVERS)('$name', (kind) => {
  const { family } = kind
  const endings = ENDINGS.filter(
    ({ raw, only = kind.protocol }) => only === kind.protocol && !(raw && ['hono', 'fastify'].includes(family)),
  )

  test.each(endings.map((ending) => ({ ...ending, ...ending.unseen?.[family] })))('$name', async (ending) => {
    // Hono's server prints the error of a stream.
    if (family === 'hono') vi.spyOn(console, 'error').mockImplementation(() => {})
    const bare = await play(kind, ending, undefined)
    expect(bare.received.status).toBe(ending.status)

    for (const key of [Visit, Transaction]) {
      const { received, faults, signal, ledger, stats } = await play(kind, ending, key)
      expect(received).toEqual(bare.received)
      expect(faults).toEqual([])
      expect(stats).toMatchObject({ scopes: 0, work: 0 })
      expect(signal.aborted).toBe(ending.gone ?? false)

      const committed = key === Transaction && (ending.ok || ending.committed === true)
      expect(ledger.built).toMatchObject([{ commits: Number(committed), outcomes: [{ ok: ending.ok || committed }] }])
      const { error } = ledger.built[0].outcomes[0]
      if (ending.error !== undefined) expect(error).toBe(ending.error)
      // Only a plain listener has no error handler of its own.
      expect(ledger.errors).toEqual(family === 'node' && ending.throws ? [error] : [])
    }
  })
})
