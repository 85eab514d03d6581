import { once } from 'node:events'
import { createServer, type Server, type ServerResponse } from 'node:http'
import { Host } from '../../container/host.ts'
import { checkName, checkOptions, invalid, typeName } from '../../dsl/arguments.ts'
import { messageOf } from '../../dsl/errors.ts'
import { type Container, InjectionError } from '../../index.ts'
import { containerStopped } from '../../scope/messages.ts'

export interface ProbeOptions {
  /** With 0, the system picks a free one. */
  readonly port: number
  /** The address to listen on. By default all, so that a probe from outside the machine or pod arrives. */
  readonly host?: string
}

/**
 * Resolves to a listening server of its own, which closes once the container has stopped. `/livez` is 200 all that
 * time. `/readyz` is 200 if `container.health()` is ok, else 503 with the failed keys and none of their errors.
 */
export async function serveProbes(container: Container, options: ProbeOptions): Promise<Server> {
  const host = new Host(container, 'The first argument of serveProbes')
  checkProbeOptions(options)
  const server = createServer(({ url }, response) => void answer(container, url!.split('?')[0], response))
  try {
    await once(
      host.enter(() => server.listen({ port: options.port, host: options.host })),
      'listening',
    )
  } catch (cause) {
    throw cannotListen(options, cause)
  }
  server.on('error', (error) => host.report(error))
  void container.stopped.then(() => server.close().closeAllConnections())
  if (container.state === 'stopped') throw containerStopped('Its probes cannot be served')
  return server
}

async function answer(container: Container, path: string, response: ServerResponse): Promise<void> {
  if (path === '/livez') return send(response, 200, { ok: true })
  if (path !== '/readyz') return send(response, 404, { paths: ['/livez', '/readyz'] })
  const { ok, state, checks } = await container.health()
  send(response, ok ? 200 : 503, { ok, state, failed: checks.filter((check) => !check.ok).map(({ key }) => key) })
}

function send(response: ServerResponse, status: number, body: object): void {
  response.statusCode = status
  response.setHeader('content-type', 'application/json').setHeader('cache-control', 'no-store')
  response.end(JSON.stringify(body))
}

function checkProbeOptions(options: Partial<ProbeOptions> | undefined): void {
  checkOptions('serveProbes', options, ['port', 'host'])
  const { port, host } = options ?? {}
  if (typeof port !== 'number' || !Number.isInteger(port) || port < 0 || port > 65_535) {
    const given = typeof port === 'number' ? port : typeName(port)
    throw invalid(`The port of serveProbes must be a whole number from 0 to 65535, but it is ${given}.`)
  }
  if (host !== undefined) checkName('The host of serveProbes', host)
}

function cannotListen({ port, host }: ProbeOptions, cause: unknown): InjectionError {
  const { code } = cause as NodeJS.ErrnoException
  const advice =
    host === undefined || code === 'EADDRINUSE' || code === 'EACCES'
      ? `The port of serveProbes, ${port}, cannot be opened. Give the probes a free port of their own`
      : `The host of serveProbes, ${host}, cannot be listened on. Give an address of this machine`
  return new InjectionError('INVALID_ARGUMENT', `${advice}.\n${messageOf(cause)}`, { cause })
}
