// What is particular to one library, and what each shorthand says to a wrong argument.
import { injectAsync, token, value } from 'ambit-di'
import * as entry from 'ambit-di/transactions'
import { drizzle } from 'drizzle-orm/node-postgres'
import { drizzle as throughProxy } from 'drizzle-orm/pg-proxy'
import pg from 'pg'
import { describe, expect, onTestFinished, test } from 'vitest'
import { containerOf, fault, rejection, saying } from '../support/probes.ts'
import { canRun } from './fixtures/databases.ts'
import { Item, libraries, library, load, loadNewest } from './fixtures/libraries.ts'
import { Db, failureOf, type Rig, Tx, useLibrary } from './fixtures/rig.ts'

const { transaction, ...shorthands } = entry
const { drizzleTransaction, knexTransaction, kyselyTransaction, mikroOrmTransaction, pgTransaction } = shorthands
const ask = () => injectAsync(Tx)

function about(name: string, tests: (rig: Rig) => void): void {
  describe.runIf(canRun(library(name)))(name, () => tests(useLibrary(library(name))))
}

async function expectRefusal(shorthand, db: unknown, ...words: string[]): Promise<void> {
  const error = await rejection(containerOf([value(Db, db), shorthand(Tx, Db)]).runInScope(ask))
  expect(error).toMatchObject({ code: 'INVALID_ARGUMENT', message: saying(`${shorthand.name}(Tx)`, ...words) })
}

about('pg', (rig) => {
  test('takes a callback, a config and a query object', async () => {
    await rig.container().runInScope(async () => {
      const tx = await ask()
      expect(tx).toBeInstanceOf(pg.Client)
      expect(await new Promise((resolve) => tx.query('select 1 as n', (...args) => resolve(args)))).toMatchObject([
        null,
        { rows: [{ n: 1 }] },
      ])
      expect((await tx.query({ text: 'select $1::int', values: [2], rowMode: 'array' })).rows).toEqual([[2]])
      expect(await new Promise((resolve) => tx.query(new pg.Query('select 3 as n')).on('row', resolve))).toEqual({
        n: 3,
      })
    })
  })

  test("learns from the COMMIT's answer of a failure that only the server saw", async () => {
    const work = rig.container().runInScope(async () => {
      const tx = await rig.insert('a')
      await new Promise((resolve) => tx.query(new pg.Query('select 1 / 0', resolve)))
    })
    expect(await failureOf(work)).toContain('rolled back by the server')
    expect(await rig.database.names()).toEqual([])
  })

  test('commits the statements that were not awaited, and fails if one of them does', async () => {
    const send =
      (...names) =>
      async () => {
        const tx = await ask()
        for (const name of names) tx.query('insert into items values ($1)', [name]).catch(() => {})
      }
    await rig.container().runInScope(send('a', 'b'))
    expect(await failureOf(rig.container().runInScope(send('c', 'c')))).toContain('duplicate')
    expect(await rig.database.names()).toEqual(['a', 'b'])
  })

  test('can be read-only', async () => {
    const container = rig.container({ definition: pgTransaction(Tx, Db, { readOnly: true }) })
    expect(await failureOf(container.runInScope(() => rig.insert('a')))).toContain('read-only')
  })

  test('keeps its guard under .monitor(), and leaves the pooled client as it was', async () => {
    const kept = await rig.container({ definition: pgTransaction(Tx, Db).monitor() }).runInScope(() => rig.insert('a'))
    await expect(kept.query('select 1')).rejects.toMatchObject({ code: 'SCOPE_CLOSED', message: saying('child scope') })
    const client = await rig.db.connect()
    onTestFinished(() => client.release())
    expect([Object.hasOwn(client, 'query'), client.listenerCount('error')]).toEqual([false, 0])
  })

  test('refuses a client where a pool is needed', async () => {
    await expectRefusal(pgTransaction, new pg.Client(), 'needs a pg.Pool', 'Db is an instance of Client')
    await expectRefusal(drizzleTransaction, drizzle(new pg.Client()), 'on a pg.Pool', 'single connection')
  })
})

about('Drizzle on pg', (rig) => {
  test('takes a database with replicas, and writes to its primary', async () => {
    const db = load('drizzle-orm/pg-core').withReplicas(rig.db, [drizzle.mock()])
    await rig.container({ db }).runInScope(() => rig.insert('a'))
    expect(await rig.database.names()).toEqual(['a'])
  })

  test('refuses a driver that it cannot guard, and names those that it can', () =>
    expectRefusal(
      drizzleTransaction,
      throughProxy(async () => ({ rows: [] })),
      'pg, postgres.js',
      'PgRemoteSession',
    ))
})

about('Drizzle on MariaDB', (rig) => {
  test('takes a pool with callbacks, and refuses a single connection', async () => {
    const [mysql, { drizzle }] = [load('mysql2'), load('drizzle-orm/mysql2')]
    const [pool, connection] = [mysql.createPool(rig.database.target), mysql.createConnection(rig.database.target)]
    onTestFinished(async () => void (await Promise.all([pool.promise().end(), connection.promise().end()])))
    await rig.container({ db: drizzle(pool) }).runInScope(() => rig.insert('a'))
    expect(await rig.database.names()).toEqual(['a'])
    await expectRefusal(drizzleTransaction, drizzle(connection), 'a pool of mysql2', 'single connection')
  })
})

about('Knex on MariaDB', (rig) => {
  test('streams, and fails the work if a stream has failed', async () => {
    const work = rig.container().runInScope(async () => {
      const tx = await rig.insert('a')
      expect(await tx('items').stream().toArray()).toEqual([{ name: 'a' }])
      await failureOf(tx('missing').stream().toArray())
    })
    expect(await failureOf(work)).toContain("missing' doesn't exist")
    expect(await rig.database.names()).toEqual([])
  })
})

about('Knex', (rig) => {
  test('keeps a limit on the wait for a connection that the app has set', async () => {
    const settings = { pool: { min: 0, max: 1 }, acquireConnectionTimeout: 300, log: { warn() {} } }
    const db = load('knex')({ client: 'pg', connection: rig.database.target, ...settings })
    onTestFinished(() => db.destroy())
    const work = rig.container({ db }).runInScope((scope) => ask().then(() => scope.runInChild(ask)))
    expect(await failureOf(work)).toContain('Timeout acquiring a connection')
  })

  test('refuses a driver that it cannot guard', () =>
    expectRefusal(knexTransaction, load('knex')({ client: 'mssql' }), 'pg or mysql2', 'mssql', 'transaction()'))
})

about('Kysely', (rig) => {
  test('keeps the plugins of the database, and takes an access mode', async () => {
    const db = rig.db.withPlugin(new (loadNewest('kysely').CamelCasePlugin)())
    const container = rig.container({ db, definition: kyselyTransaction(Tx, Db, { accessMode: 'read only' }) })
    const rows = await container.runInScope(async () =>
      library('Kysely').query(await ask(), 'show transaction_read_only'),
    )
    expect(rows).toEqual([{ transactionReadOnly: 'on' }])
  })

  test('refuses a driver whose statements it cannot see', () => {
    const { Kysely, DummyDriver, PostgresDialect } = loadNewest('kysely')
    const dialect = Object.assign(new PostgresDialect({}), { createDriver: () => new DummyDriver() })
    return expectRefusal(kyselyTransaction, new Kysely({ dialect }), 'saw no BEGIN')
  })
})

about('Prisma', (rig) => {
  test('commits after a caught error that was no failed statement', async () => {
    await rig.container().runInScope(async () => {
      const tx = await rig.insert('a')
      await expect(tx.item.findUniqueOrThrow({ where: { name: 'none' } })).rejects.toMatchObject({ code: 'P2025' })
    })
    expect(await rig.database.names()).toEqual(['a'])
  })

  test('keeps the extensions of the client, and runs a batch in the transaction', async () => {
    const db = rig.db.$extends({ result: { item: { loud: { compute: ({ name }) => name.toUpperCase() } } } })
    await rig.container({ db }).runInScope(async (scope) => {
      const tx = await ask()
      const [item] = await tx.$transaction([tx.item.create({ data: { name: 'a' } })])
      expect(item.loud).toBe('A')
      scope.discard()
    })
    expect(await rig.database.names()).toEqual([])
  })

  test('serves the next work at once, after a connection was lost during a COMMIT', async () => {
    await rig.database.query(`
      create table fatal ();
      create function hang_up() returns trigger language plpgsql as
        'begin perform pg_terminate_backend(pg_backend_pid()), pg_sleep(10); end';
      create constraint trigger hang_up after insert on fatal initially deferred for each row execute function hang_up()`)
    const container = rig.container()
    const work = container.runInScope(async () => (await ask()).$executeRaw`insert into fatal default values`)
    expect(await failureOf(work)).toContain('terminating connection')
    await container.runInScope(() => rig.insert('next'))
    expect(await rig.database.names()).toEqual(['next'])
  })

  test('refuses a client for another database', () => {
    const adapter = new (load('@prisma/adapter-mariadb').PrismaMariaDb)({})
    const db = new (load('./on-mysql').PrismaClient)({ adapter })
    return expectRefusal(entry.prismaTransaction, db, 'needs postgresql', 'has mysql', 'transaction()')
  })

  test('keeps a time limit that the options ask for', async () => {
    const container = rig.container({ definition: entry.prismaTransaction(Tx, Db, { timeout: 1 }) })
    const work = container.runInScope(async () => {
      await ask()
      await expect.poll(rig.database.open, { interval: 5 }).toBe(0)
    })
    expect(await failureOf(work)).toMatch(/expired/)
  })
})

about('TypeORM', (rig) => {
  test('lets a subscriber write before the commit, and only reports what one throws after it', async () => {
    const [db, errors, late] = [await rig.open(1), [] as unknown[], new Error('late')]
    db.subscribers.push({
      beforeTransactionCommit: ({ manager }) => manager.insert('Item', { name: 'audit' }),
      afterTransactionCommit: () => Promise.reject(late),
    })
    await rig
      .container({ db, onError: (error) => errors.push(error) })
      .runInScope(async () => (await ask()).save('Item', { name: 'a' }))
    expect([await rig.database.names(), errors]).toEqual([['a', 'audit'], [late]])
  })

  test('refuses a driver that it cannot guard', async () => {
    const db = await new (load('typeorm').DataSource)({ type: 'sqljs' }).initialize()
    onTestFinished(() => db.destroy())
    await expectRefusal(entry.typeormTransaction, db, 'postgres, mysql or mariadb', 'has sqljs', 'transaction()')
  })

  test('refuses a DataSource that is not initialized', () =>
    expectRefusal(entry.typeormTransaction, new (load('typeorm').DataSource)({ type: 'postgres' }), 'is initialized'))
})

about('MikroORM', (rig) => {
  const persist = (name) => async () => (await ask()).persist(Object.assign(new Item(), { name }))

  test('flushes a fork before the commit, and fails the work if the flush fails', async () => {
    const container = rig.container()
    const em = await container.runInScope(persist('a'))
    expect(em).not.toBe(rig.db.em)
    expect(await failureOf(container.runInScope(persist('a')))).toContain('duplicate')
    expect(await failureOf(em.persist(Object.assign(new Item(), { name: 'late' })).flush())).toMatch(/already|ended/)
    expect(await rig.database.names()).toEqual(['a'])
  })

  test('tells subscribers of the commit and of the rollback', async () => {
    const [db, log] = [await rig.open(1), [] as string[]]
    db.em.getEventManager().registerSubscriber({
      afterTransactionCommit: () => void log.push('commit'),
      afterTransactionRollback: () => void log.push('rollback'),
    })
    const container = rig.container({ db })
    await container.runInScope(persist('a'))
    await container.runInScope((scope) => persist('b')().then(() => scope.discard()))
    expect([log, await rig.database.names()]).toEqual([['commit', 'rollback'], ['a']])
  })

  test('refuses an ORM whose transactions are turned off', async () => {
    const db = await rig.open(1)
    await expectRefusal(mikroOrmTransaction, { em: db.em.fork({ disableTransactions: true }) }, 'turned off')
  })
})

describe.each(libraries.filter(canRun).filter(({ engine }) => engine === 'postgres'))(
  'the object of $name',
  (library) => {
    const rig = useLibrary(library)

    test('is refused by every other shorthand, which names what it needs', async () => {
      const others = Object.values(shorthands).filter((shorthand) => shorthand !== library.shorthand)
      expect(others).toHaveLength(7)
      for (const shorthand of others) await expectRefusal(shorthand, rig.db, 'needs', 'but Db is')
    })

    test('is not replaced by one of its transactions', () =>
      rig.container().runInScope(async () => expectRefusal(library.shorthand, await ask(), 'needs')))
  },
)

describe.each(Object.values(shorthands))('$name', (shorthand: any) => {
  const invalid = (...words: string[]) => ({ code: 'INVALID_ARGUMENT', message: saying(...words) })

  test('refuses what is no key, and options of the wrong type', async () => {
    expect(fault(() => shorthand('Tx', Db))).toMatchObject(invalid(`The key given to ${shorthand.name}`))
    expect(fault(() => shorthand(Tx, new pg.Pool()))).toMatchObject(invalid('which stands for', 'must be a key'))
    expect(fault(() => shorthand(Tx, Db, 5))).toMatchObject(invalid('The options of', 'or a key for one'))
  })

  test.each([undefined, 'postgres://user:secret@host', {}])(
    'refuses %o as the database, and prints no value',
    async (db) => {
      const error = await rejection(containerOf([value(Db, db), shorthand(Tx, Db)]).runInScope(ask))
      expect(error).toMatchObject(invalid('needs', 'but Db is'))
      expect(error.message).not.toContain('secret')
    },
  )
})

test.each([
  [pgTransaction, { isolationLevel: 'serializable; drop table items' }, 'must be one of'],
  [pgTransaction, { readOnly: 'yes' }, 'true or false'],
  [pgTransaction, { accessMode: 'read only' }, 'has no option "accessMode"'],
  [kyselyTransaction, { readOnly: true }, 'has no option "readOnly"'],
  [knexTransaction, { connection: {} }, 'cannot take a connection'],
  [mikroOrmTransaction, { ctx: {} }, 'cannot take a ctx'],
])('refuses wrong options at once: %#', (shorthand: any, options, text) => {
  expect(fault(() => shorthand(Tx, Db, options)).message).toContain(text)
})

test('checks options that come from a key, before it takes a connection', async () => {
  const [Options, pool] = [token('Options'), new pg.Pool()]
  const container = containerOf([
    value(Db, pool),
    value(Options, { isolationLevel: 'x' }),
    pgTransaction(Tx, Db, Options),
  ])
  expect((await rejection(container.runInScope(ask))).message).toContain('must be one of')
  expect(pool.totalCount).toBe(0)
})

about('postgres.js', (rig) => {
  test('works through transaction too', async () => {
    const container = rig.container({ definition: transaction(Tx, [Db], (sql, use) => sql.begin(use)) })
    await container.runInScope(() => rig.insert('a'))
    await container.runInScope((scope) => rig.insert('b').then(() => scope.discard()))
    expect(await rig.database.names()).toEqual(['a'])
  })

  test("keeps fragments, batches, cursors and a savepoint's own rollback", async () => {
    await rig.container().runInScope(async () => {
      const sql = await rig.insert('a')
      await sql.batch([sql`insert into items values ('b')`, sql`insert into ${sql('items')} ${sql`values ('c')`}`])
      await sql.savepoint(async (inner) => (await inner`delete from items`, inner.rollback()))
      const seen: string[] = []
      for await (const [{ name }] of sql`select name from items order by name`.cursor()) seen.push(name)
      expect(seen).toEqual(['a', 'b', 'c'])
    })
    expect(await rig.database.names()).toEqual(['a', 'b', 'c'])
  })
})
