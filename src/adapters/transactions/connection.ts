// A connection of pg or mysql2 behind a guard, and its lease for the length of a transaction.
import { errorMonitor, type EventEmitter } from 'node:events'
import { Readable, Stream } from 'node:stream'
import { invalid } from '../../dsl/arguments.ts'
import { destroy } from './cursors.ts'
import type { Guard } from './guard.ts'
import { overlay } from './overlay.ts'

type Method = (...args: unknown[]) => unknown
type Callback = (error: unknown, ...results: unknown[]) => void

export interface Connection extends EventEmitter {
  query: Method
  /** Only mysql2 has these. */
  execute?: Method
  promise?(): unknown
  destroy?(): void
  end(): unknown
}

/** A statement that gives its rows as events: a stream, a cursor of pg-cursor, or a plain query. */
interface Submitted extends EventEmitter {
  readonly state?: string
  close?(): unknown
  /** Only mysql2 has it. */
  stream?(...args: unknown[]): Readable
}

export interface Lease {
  readonly connection: Connection
  /** Gives the connection back. One that is not `clean` must be closed, which also rolls it back. */
  release(clean: boolean): unknown
}

/** Calls a library's transaction on a guarded connection, and gives that back once nothing more can reach it. */
export async function withLease(guard: Guard, lease: Lease, run: (guarded: Connection) => unknown): Promise<void> {
  const { connection } = lease
  // Once the commit has begun, only the COMMIT's own answer counts: the connection can be lost just after it.
  const lost = (error: unknown): unknown => guard.unit.state === 'committing' || guard.unit.veto(error)
  connection.on('error', lost)
  try {
    await run(guardConnection(guard, connection))
    guard.checkCommitted()
  } finally {
    guard.release()
    // A connection that is being closed can still raise an error.
    if (guard.clean) connection.off('error', lost)
    await lease.release(guard.clean)
  }
}

/** For a pool that cannot be told to discard a connection. It drops one that has been closed. */
export function close(connection: Connection): void {
  if (connection.destroy === undefined) void connection.end()
  else connection.destroy()
}

function guardConnection(guard: Guard, connection: Connection): Connection {
  const keep = (): never => {
    throw invalid(`The connection of ${guard.unit.where} goes back to its pool by itself. Remove this call.`)
  }
  const query = guardMethod(guard, connection, 'query')
  const execute = connection.execute && { execute: guardMethod(guard, connection, 'execute') }
  return overlay(connection, { query, ...execute, release: keep, end: keep })
}

function guardMethod(guard: Guard, connection: Connection, name: 'query' | 'execute'): Method {
  return (...args) => {
    const statement = args[0] as { text?: string; sql?: string; submit?: unknown } | undefined
    const text = typeof statement === 'string' ? statement : (statement?.text ?? statement?.sql)
    const callback = args.at(-1) as Callback
    const callsBack = typeof callback === 'function'

    // Without a callback, mysql2 returns a stream where pg returns a promise.
    if (typeof statement?.submit === 'function' || (!callsBack && connection.promise !== undefined)) {
      guard.admitStream()
      const submitted = followCursor(guard, connection, connection[name]!(...args) as Submitted)
      // A stream of pg's also errs when its reader leaves, which is no failed statement. The server's has a severity.
      return submitted.on(
        errorMonitor,
        (error) => (submitted instanceof Stream && !error?.severity) || guard.fail(error),
      )
    }
    if (!callsBack) return guard.run(text, () => connection[name]!(...args) as Promise<unknown>)

    let further: unknown[]
    const send = (): Promise<unknown> =>
      new Promise((resolve, reject) => {
        connection[name]!(...args.slice(0, -1), (error: unknown, result: unknown, ...rest: unknown[]) => {
          further = rest
          return error ? reject(error) : resolve(result)
        })
      })
    return void guard.run(text, send).then((result) => callback(null, result, ...further), callback)
  }
}

function followCursor({ cursors }: Guard, connection: Connection, submitted: Submitted): Submitted {
  const { stream } = submitted
  if (submitted instanceof Readable && submitted._destroy === Readable.prototype._destroy) {
    // Destroying it tells the server nothing, as with pg's COPY TO. Only the end of the connection stops it.
    let hasFailed = false
    submitted.on(errorMonitor, () => (hasFailed ||= !submitted.destroyed))
    cursors.add({
      isOpen: () => !submitted.readableEnded && !hasFailed,
      close: (reason) => (destroy(submitted, reason), close(connection)),
    })
  } else if (submitted instanceof Stream) {
    cursors.addStream(submitted as Readable)
  } else if (submitted.close !== undefined) {
    cursors.add({ isOpen: () => !['done', 'error'].includes(submitted.state!), close: () => submitted.close!() })
  } else if (typeof stream === 'function') {
    submitted.stream = (...args) => {
      const rows = stream.apply(submitted, args)
      cursors.addStream(rows)
      return rows
    }
  }
  return submitted
}
