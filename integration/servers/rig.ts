// A server on a free port, for the length of one test.
import { once } from 'node:events'
import type { AddressInfo, Server } from 'node:net'
import type { Container } from 'ambit-di'
import type { RequestOptions } from 'ambit-di/http'
import { onTestFinished } from 'vitest'
import { host, send, type Protocol, type Received, type Sending, type Sent } from '../fastify/clients.ts'
import { Ledger, NEVER } from '../fastify/rig.ts'
import type { Handler, Kind } from './servers.ts'

export interface Client {
  readonly port: number
  send(path?: string, sending?: Sending): Sent
  get(path?: string, sending?: Sending): Promise<Received>
}

/** When the test ends, the clients leave, the container stops and the server closes. */
export async function listen(server: Server, container?: Container, protocol: Protocol = 'HTTP/1.1'): Promise<Client> {
  const sent: Sent[] = []
  onTestFinished(async () => {
    for (const { leave } of sent) leave()
    await container?.stop({ timeout: 1000, grace: 500 }).catch(() => {})
    server.close()
  })
  if (container?.state === 'new') await container.start()
  if (!server.listening) await once(server.listen(0, host), 'listening')
  const { port } = server.address() as AddressInfo
  const begin = (path = '/', sending?: Sending): Sent => sent[sent.push(send(protocol, port, path, sending)) - 1]
  return { port, send: begin, get: (path, sending) => begin(path, sending).received }
}

export interface Setting {
  /** Leaves Ambit out. */
  readonly bare?: boolean
  readonly options?: RequestOptions<unknown>
  readonly ledger?: Ledger
  /** Serves the app in place of the ledger's. */
  readonly container?: Container
}

export interface Rig extends Client {
  readonly server: Server
  readonly ledger: Ledger
  readonly container: Container
}

export async function serve(kind: Kind, handler: Handler, setting: Setting = {}): Promise<Rig> {
  const { ledger = new Ledger(), container = ledger.container } = setting
  const options = { abandonAfter: NEVER, ...setting.options }
  const server = await kind.create(handler, setting.bare ? undefined : { container, options })
  return { ...(await listen(server, container, kind.protocol)), server, ledger, container }
}
