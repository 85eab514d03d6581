import { Server } from 'node:net'
import { Host } from '../../container/host.ts'
import { invalid, mismatch } from '../../dsl/arguments.ts'
import type { Container } from '../../index.ts'
import { containerStopped } from '../../scope/messages.ts'
import { Drain } from '../exchange/drain.ts'

/**
 * Makes the container's stop close this HTTP/1 or HTTP/2 server: requests in flight finish, and idle connections delay
 * nothing. Call it before the server takes a connection. Returns the server.
 */
export function closeOnStop<S extends Server>(container: Container, server: S): S {
  const host = new Host(container, 'The first argument of closeOnStop')
  checkServer(server)
  if (container.state === 'stopped') throw containerStopped('It cannot close a server')
  const drain = new Drain(host)
  host.protect(server)
  drain.track(server)
  container.onStop(async function closeServer() {
    await drain.beginStop()
    // A `listen` that the stop has overtaken would open a port that nothing closes.
    server.on('listening', () => server.close())
    // The server may be a single, and Node's own disposer rejects for one that has closed.
    Object.assign(server, { [Symbol.asyncDispose]: async () => {} })
    await drain.close(server)
  })
  return server
}

function checkServer(server: unknown): void {
  const where = 'The second argument of closeOnStop'
  if (server instanceof Server) return
  if (typeof (server as Partial<Server> | undefined)?.listen !== 'function') throw mismatch(where, 'a server', server)
  throw invalid(`${where} must be a server, but it is an app. Give it createServer(app), or what app.listen returns.`)
}
