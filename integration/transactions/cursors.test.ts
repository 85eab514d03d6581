// A stream or a cursor has the connection to itself, so one that is left open must not keep its transaction from ending.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { currentScope } from 'ambit-di'
import { requestHandler } from 'ambit-di/http'
import { describe, expect, onTestFinished, test } from 'vitest'
import { forever, gate, saying } from '../support/probes.ts'
import { installOlderLibraries } from './install.ts'
import { canRun } from './fixtures/databases.ts'
import { library, load, loadNewest } from './fixtures/libraries.ts'
import { failureOf, useLibrary } from './fixtures/rig.ts'

// More than any buffer on the way holds.
const ROWS = `select repeat('x', 2000) as text from generate_series(1, 1000)`
const MARIADB_ROWS = `select repeat('x', 2000) as text from seq_1_to_1000`
const COPY = `copy (${ROWS}) to stdout`
const STILL_OPEN = 'a stream or a cursor of it was open'
const refused = new Error('refused')

const fromKysely = (text) => (tx) =>
  tx
    .selectFrom(loadNewest('kysely').sql.raw(`(${text})`).as('source'))
    .selectAll()
    .stream()

async function* batchesOf(cursor) {
  for (let rows; (rows = await cursor.read(100)).length > 0;) yield rows
}

describe.each(
  [
    { name: 'pg', what: 'query stream', open: (tx) => tx.query(new (load('pg-query-stream'))(ROWS)) },
    { name: 'pg', what: 'cursor', open: (tx) => batchesOf(tx.query(new (load('pg-cursor'))(ROWS))), staysOpen: true },
    { name: 'pg', what: 'COPY', open: (tx) => tx.query(load('pg-copy-streams').to(COPY)), staysOpen: true },
    { name: 'postgres.js', what: 'cursor', open: (tx) => tx.unsafe(ROWS).cursor(100) },
    { name: 'postgres.js', what: 'COPY', open: (tx) => tx.unsafe(COPY).readable() },
    { name: 'Kysely', what: 'stream', open: fromKysely(ROWS) },
    { name: 'Kysely on MariaDB', what: 'stream', open: fromKysely(MARIADB_ROWS) },
    { name: 'Knex', what: 'stream', open: (tx) => tx.raw(ROWS).stream() },
    { name: 'Knex on MariaDB', what: 'stream', open: (tx) => tx.raw(MARIADB_ROWS).stream() },
    { name: 'TypeORM', what: 'stream', open: (tx) => tx.queryRunner.stream(ROWS) },
    { name: 'TypeORM on MariaDB', what: 'stream', open: (tx) => tx.queryRunner.stream(MARIADB_ROWS) },
  ].filter(({ name }) => canRun(library(name))),
)('a $what of $name', ({ name, open, staysOpen }) => {
  const rig = useLibrary(library(name))
  const rows = async () => open(await rig.insert('a'))
  const readOne = async () => void (await (await rows())[Symbol.asyncIterator]().next())

  async function download(send: (exportRows: () => Promise<void>) => Promise<void>) {
    const errors: Error[] = []
    const container = rig.container({ onError: (error: any) => errors.push(error) })
    async function* lines(source) {
      for await (const row of source) yield Buffer.isBuffer(row) ? row : JSON.stringify(row)
    }
    const listener = (_, response) => send(async () => pipeline(await rows(), lines, response))
    const server = createServer(requestHandler(container, listener))
    onTestFinished(() => void server.close().closeAllConnections())
    await once(server.listen(0, '127.0.0.1'), 'listening')
    // A pipeline whose source fails ends the connection, which can come before the 500.
    const reply = await fetch(`http://127.0.0.1:${(server.address() as any).port}`).catch(() => Response.error())
    const { length } = await reply.text()
    await container.idle()
    return { ok: reply.ok, length, errors, names: await rig.database.names() }
  }

  test('lets the work commit once its reader has left it, if that closes it', async () => {
    const work = rig.container().runInScope(async () => {
      for await (const _ of await rows()) break
      if (!staysOpen) for (const later of ['b', 'c']) await rig.insert(later)
    })
    expect(await failureOf(work)).toContain(staysOpen ? STILL_OPEN : 'no error')
    expect(await rig.database.names()).toEqual(staysOpen ? [] : ['a', 'b', 'c'])
  })

  test('does not hold up a rollback', async () => {
    const errors: unknown[] = []
    const container = rig.container({ onError: (error) => errors.push(error) })
    await expect(container.runInScope(() => readOne().then(() => Promise.reject(refused)))).rejects.toBe(refused)
    expect([await rig.database.names(), errors]).toEqual([[], []])
  })

  test('fails a reply that it feeds, which waits for the commit, and names the way out', async () => {
    const { ok, errors, names } = await download((exportRows) => exportRows())
    expect([ok, names]).toEqual([false, []])
    expect(errors[0]).toMatchObject({ code: 'INVALID_ARGUMENT', message: saying(STILL_OPEN, 'runInChild') })
  })

  test('feeds a reply from a child scope', async () => {
    const { length, ...rest } = await download((exportRows) => currentScope()!.runInChild(exportRows))
    expect(rest).toEqual({ ok: true, errors: [], names: ['a'] })
    expect(length).toBeGreaterThan(2_000_000)
  })
})

describe.runIf(canRun(library('postgres.js')))('a cursor of postgres.js', () => {
  const rig = useLibrary(library('postgres.js'))

  test('calls its function with each batch, and commits', async () => {
    let count = 0
    await rig
      .container()
      .runInScope(async () => (await rig.insert('a')).unsafe(ROWS).cursor(100, (rows) => void (count += rows.length)))
    expect([count, await rig.database.names()]).toEqual([1000, ['a']])
  })

  test('fails the work if its error was caught outside a savepoint, on release 3 too', async () => {
    const older = createRequire(join(installOlderLibraries(), 'package.json'))('postgres')(rig.database.target)
    onTestFinished(() => older.end())
    const read = (sql) => sql`select 1 / 0`.cursor()[Symbol.asyncIterator]().next()
    for (const [db, name] of [
      [rig.db, 'newer'],
      [older, 'older'],
    ]) {
      const container = rig.container({ db })
      const work = container.runInScope(async () => failureOf(read(await rig.insert('lost'))))
      expect(await failureOf(work)).toContain('transaction is aborted')
      await container.runInScope(async () => failureOf((await rig.insert(name)).savepoint(read)))
    }
    expect(await rig.database.names()).toEqual(['newer', 'older'])
  })

  test('fails with the work, if its function still waits', async () => {
    const called = gate()
    let reading
    const work = rig.container().runInScope(async () => {
      reading = failureOf((await rig.insert('a')).unsafe(ROWS).cursor(100, () => (called.open(), forever())))
      await called.passed
    })
    expect([await failureOf(work), await reading]).toEqual([saying(STILL_OPEN), saying(STILL_OPEN)])
    expect(await rig.database.names()).toEqual([])
  })

  test('throws to a reader that comes back too late, instead of ending early', async () => {
    let batches
    const work = rig.container().runInScope(async () => {
      batches = (await rig.insert('a')).unsafe(ROWS).cursor(100)[Symbol.asyncIterator]()
      await batches.next()
    })
    expect([await failureOf(work), await failureOf(() => batches.next())]).toEqual([
      saying(STILL_OPEN),
      saying(STILL_OPEN),
    ])
  })
})

describe.runIf(canRun(library('pg')))('a query stream of pg', () => {
  const rig = useLibrary(library('pg'))

  test("fails the work with the server's error, though that was caught", async () => {
    const work = rig.container().runInScope(async () => {
      await failureOf((await rig.insert('a')).query(new (load('pg-query-stream'))('select 1 / 0')).toArray())
    })
    expect([await failureOf(work), await rig.database.names()]).toEqual([saying('division by zero'), []])
  })
})
