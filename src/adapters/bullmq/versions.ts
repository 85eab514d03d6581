// Where the releases of BullMQ differ. It is imported whole everywhere, since Node refuses to load a file that imports
// a name which the installed release lacks.
import * as bullmq from 'bullmq'
import { invalid } from '../../dsl/arguments.ts'

/** `cancelJob` and the processor's signal came with 5.64. */
export function checkVersion(where: string): void {
  if ('cancelJob' in bullmq.Worker.prototype) return
  throw invalid(`${where} needs BullMQ 5.64 or later, and the installed one is older. Upgrade the bullmq package.`)
}

/** A worker's connections, as one. */
interface Server {
  /** Only on Redis. */
  readonly client?: Promise<{ readonly status: string }>
  isMaxed(): Promise<unknown>
  close(force: boolean): Promise<unknown>
  disconnect(): Promise<unknown>
}

interface Worker5 {
  readonly connection: bullmq.RedisConnection
  readonly blockingConnection: bullmq.RedisConnection
  readonly scripts: Pick<Server, 'isMaxed'>
}

/** The connections of a worker of BullMQ 5. BullMQ 6 has a backend in their place. */
function connectionsOf(worker: bullmq.Worker): bullmq.RedisConnection[] | undefined {
  const { blockingConnection, connection } = worker as unknown as Worker5
  return typeof worker.getBackend === 'function' ? undefined : [blockingConnection, connection]
}

/** A connection of 5 that is closed before it is ready emits an error after its listeners are gone, which is fatal. */
export function dropLateErrors(worker: bullmq.Worker): void {
  for (const connection of connectionsOf(worker) ?? []) {
    const emit = connection.emit.bind(connection)
    connection.emit = (event, ...args) => connection.listenerCount(event) > 0 && emit(event, ...args)
  }
}

export function serverOf(worker: bullmq.Worker): Server {
  const connections = connectionsOf(worker)
  if (connections === undefined) return worker.getBackend()
  return {
    client: (worker as unknown as Worker5).connection.client,
    isMaxed: () => (worker as unknown as Worker5).scripts.isMaxed(),
    close: (force) => Promise.all(connections.map((connection) => connection.close(force))),
    disconnect: () => Promise.all(connections.map((connection) => connection.disconnect())),
  }
}

/** Resolves once the server has answered a small read. */
export async function checkServer(worker: bullmq.Worker): Promise<void> {
  const server = serverOf(worker)
  // A command would wait for the connection, and a later `close` for the command.
  if (/connecting|close|end/.test((await server.client)?.status ?? '')) throw new Error('Redis is not connected.')
  await server.isMaxed()
}

export function isOnPostgres(worker: bullmq.Worker): boolean {
  return connectionsOf(worker) === undefined && worker.getBackend() instanceof bullmq.PostgresQueueBackend
}
