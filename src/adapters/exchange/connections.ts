// The connections of some servers. Left alone, an idle or a silent one holds a closing server open until it times out.
import type { ServerHttp2Session } from 'node:http2'
import type { Server, Socket } from 'node:net'
import { Server as TlsServer } from 'node:tls'
import { hasQueued, nativeState, responseOn } from './response.ts'

export class Connections {
  readonly #sockets = new Set<Socket>()
  /** Each HTTP/2 session, with the number of its open streams. */
  readonly #sessions = new Map<ServerHttp2Session, number>()
  /** The sockets whose TLS handshake is not over, by peer. */
  readonly #handshakes = new Map<string, Socket>()
  #closing = false

  track(server: Server): void {
    server.on('connection', (socket) => {
      if (server instanceof TlsServer) this.#addHandshake(socket)
      this.#addSocket(socket)
    })
    // With TLS, requests are read from a second socket that wraps the first.
    server.on('secureConnection', (socket) => {
      this.#handshakes.delete(peerOf(socket))
      this.#addSocket(socket)
    })
    server.on('session', (session) => this.#addSession(session))
  }

  /** Ends each connection as soon as it has no request in flight. */
  closeWhenIdle(): void {
    this.#closing = true
    for (const socket of this.#handshakes.values()) socket.destroy()
    for (const session of this.#sessions.keys()) this.#closeSession(session)
    for (const socket of this.#sockets) this.#closeSocket(socket)
  }

  destroy(): void {
    for (const session of this.#sessions.keys()) session.destroy()
    for (const socket of this.#sockets) socket.destroy()
  }

  #addSocket(socket: Socket): void {
    this.#sockets.add(socket)
    socket.once('close', () => this.#sockets.delete(socket))
    if (this.#closing) this.#closeSocket(socket)
  }

  #addHandshake(socket: Socket): void {
    if (socket.remotePort === undefined) return
    const peer = peerOf(socket)
    this.#handshakes.set(peer, socket)
    socket.once('close', () => this.#handshakes.get(peer) === socket && this.#handshakes.delete(peer))
  }

  #addSession(session: ServerHttp2Session): void {
    const count = (change: number): void => {
      if (this.#sessions.has(session)) this.#sessions.set(session, this.#sessions.get(session)! + change)
    }
    const onStreamClose = (): void => count(-1)
    this.#sessions.set(session, 0)
    session.once('close', () => this.#sessions.delete(session))
    session.on('stream', (stream) => {
      count(1)
      stream.on('close', onStreamClose)
    })
    if (this.#closing) this.#closeSession(session)
  }

  #closeSession(session: ServerHttp2Session): void {
    // Both say goodbye, but `close` then waits for the peer to hang up.
    if (this.#sessions.get(session) === 0) session.destroy()
    else session.close()
  }

  #closeSocket(socket: Socket): void {
    const response = responseOn(socket)
    if (response === null || (response === undefined && socket.bytesRead === 0)) return socket.destroySoon()
    if (response === undefined) return
    // This header would cost the requests that are queued behind it their replies.
    if (!nativeState(response, 'headersSent') && !hasQueued(socket)) response.setHeader('connection', 'close')
    response.once('close', () => socket.destroyed || this.#closeSocket(socket))
  }
}

function peerOf({ localAddress, remoteAddress, remotePort }: Socket): string {
  return `${localAddress} ${remoteAddress} ${remotePort}`
}
