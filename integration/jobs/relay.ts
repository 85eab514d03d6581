// Stands between one worker and a server that others share, so that a test can put it out of that worker's reach.
import { once } from 'node:events'
import { connect, createServer, type AddressInfo, type Socket } from 'node:net'

export interface Relay {
  /** The server's URL, by way of the relay. */
  readonly url: string
  /** `frozen` keeps connections open and passes nothing on. `down` ends them, and each new one. */
  become(state: 'up' | 'frozen' | 'down'): void
  close(): void
}

export async function openRelay(target: string): Promise<Relay> {
  const url = new URL(target)
  const [host, port] = [url.hostname, Number(url.port)]
  const sockets = new Set<Socket>()
  let state = 'up'
  const apply = (socket: Socket): unknown =>
    state === 'up' ? socket.resume() : state === 'frozen' ? socket.pause() : socket.destroy()
  function forward(from: Socket, to: Socket): void {
    sockets.add(from)
    from.on('data', (data) => to.write(data)).on('error', () => {})
    from.on('close', () => (sockets.delete(from), to.end()))
    apply(from)
  }
  const server = createServer((client) => {
    const upstream = connect(port, host)
    forward(client, upstream)
    forward(upstream, client)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  url.port = String((server.address() as AddressInfo).port)

  const become: Relay['become'] = (next) => {
    state = next
    sockets.forEach(apply)
  }
  return { url: url.href, become, close: () => (server.close(), become('down')) }
}
