import type { Readable } from 'node:stream'
import type { AnyKey, DefinableKey } from '../../dsl/key-types.ts'
import type { Inject, ScopedDefinition } from '../../index.ts'
import type { Guard } from './guard.ts'
import { overlay } from './overlay.ts'
import {
  type DatabaseKey,
  defineShorthand,
  hasMethods,
  type Library,
  type OptionsOrKey,
  type TransactionKey,
} from './shorthand.ts'

type SqlOf<Root> = Root extends { reserve: unknown; begin(options: string, run: (sql: infer T) => never): unknown }
  ? T
  : never

type Method = (...args: unknown[]) => unknown

export interface Sql extends Method {
  begin(...args: unknown[]): Promise<unknown>
  unsafe(text: string): PromiseLike<unknown>
}

/** A query is sent when it is awaited, by a call of its `handler`. */
interface Query {
  readonly strings: readonly string[]
  handler(query: Query): void
  reject(error: unknown): void
  cursor(...args: unknown[]): unknown
  /** It resolves to the stream of a COPY. */
  readonly streaming?: boolean
}

export function isPostgresPool(sql: unknown): boolean {
  return hasMethods(sql, 'begin', 'reserve', 'unsafe')
}

/** postgres.js notices a failed statement by itself, so the guard only has to refuse. */
export function guardSql(guard: Guard, sql: Sql, nested: boolean = false): Sql {
  const members = sql as unknown as Record<string, Method | undefined>
  const guardQuery = (made: unknown): unknown => {
    const query = made as Query
    const { handler } = query
    // `sql(…)` also makes identifiers and lists of values.
    if (typeof handler !== 'function') return made
    const judge = (): void => {
      try {
        guard.admit(query.strings[0])
      } catch (error) {
        return query.reject(error)
      }
      if (query.streaming) onSettled(query, (stream) => stream && guard.cursors.addStream(stream as Readable))
      handler(query)
    }
    const { cursor } = query
    query.cursor = (...args) => followCursor(guard, query, cursor, args)
    query.handler = Object.assign(judge, handler)
    return query
  }

  const overrides = Object.assign((...args: unknown[]) => guardQuery(sql(...args)), {} as Record<string, Method>)
  const replace = (name: string, wrap: (method: Method, args: unknown[]) => unknown): void => {
    const method = members[name]
    if (method !== undefined) overrides[name] = (...args) => wrap(method, args)
  }
  for (const name of ['unsafe', 'file', 'batch']) replace(name, (method, args) => guardQuery(method(...args)))
  for (const name of ['savepoint', 'begin', 'notify']) {
    replace(name, async (method, args) => {
      guard.admit()
      const inner = (arg: unknown): unknown =>
        typeof arg === 'function' ? (child: Sql): unknown => arg(guardSql(guard, child, true)) : arg
      return method(...args.map(inner))
    })
  }
  // After either of these on the outermost transaction, `begin` resolves though nothing has committed.
  replace('rollback', async (method) => {
    guard.admit(nested ? 'rollback to' : 'rollback')
    return method()
  })
  replace('prepare', () => guard.admit('commit'))
  return overlay(sql, overrides)
}

/** Unlike the query's own `then`, this does not send it. `fn` gets nothing for a failure. */
function onSettled(query: Query, fn: (result?: unknown) => unknown): void {
  void Promise.prototype.then.call(query, fn, () => fn())
}

/** A cursor is an iterable, or calls a function with each batch of rows and waits for its promise. */
function followCursor({ cursors }: Guard, query: Query, cursor: Query['cursor'], args: unknown[]): unknown {
  const consume = args.at(-1)
  if (typeof consume !== 'function') return cursors.iterate(cursor.apply(query, args) as AsyncIterable<unknown>)

  let state: 'open' | 'ended' | Error = 'open'
  let interrupt: ((reason: Error) => void) | undefined
  onSettled(query, () => (state = 'ended'))
  cursors.add({ isOpen: () => state === 'open', close: (reason) => ((state = reason), interrupt?.(reason)) })
  const interruptible = (...batch: unknown[]): Promise<unknown> =>
    new Promise((resolve, reject) => {
      if (state instanceof Error) throw state
      interrupt = reject
      Promise.resolve(consume(...batch)).then(resolve, reject)
    })
  return cursor.call(query, ...args.slice(0, -1), interruptible)
}

const postgres: Library<Sql, string> = {
  verb: 'postgresTransaction',
  expected: 'what postgres() returns',
  optionsAre: 'string',
  fits: isPostgresPool,
  run: (guard, sql, mode = '') =>
    sql.begin(mode, (inner: Sql) =>
      // Release 3 overlooks the failure of a cursor or a COPY, and takes the server's rollback for a commit.
      guard.hold(guardSql(guard, inner), async () => guard.cursors.anyUsed && (await inner.unsafe('select 1'))),
    ),
}

/** Defines a transaction per scope on postgres.js. `options` is the mode of `sql.begin`, such as `'read only'`. */
export function postgresTransaction<K extends DefinableKey, D extends AnyKey>(
  key: TransactionKey<K, SqlOf<Inject<D>>>,
  sql: DatabaseKey<D, SqlOf<Inject<D>>, 'what postgres() returns'>,
  options?: OptionsOrKey<string>,
): ScopedDefinition<Inject<K>> {
  return defineShorthand(postgres, key, sql, options) as never
}
