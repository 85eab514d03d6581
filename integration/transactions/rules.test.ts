// The rules of a transaction, for every shorthand, on the real library and a real database.
import { once } from 'node:events'
import { request as send } from 'node:http'
import { defineScope, injectAsync, scoped, token, value } from 'ambit-di'
import { ambit } from 'ambit-di/fastify'
import Fastify from 'fastify'
import { describe, expect, onTestFinished, test } from 'vitest'
import { fakeClock, gate, rejection, saying, watch } from '../support/probes.ts'
import { canRun } from './fixtures/databases.ts'
import { libraries } from './fixtures/libraries.ts'
import { Db, failureOf, hosts, Tx, useLibrary } from './fixtures/rig.ts'

const refused = new Error('refused')
const DUPLICATE = /duplicate|unique constraint/i
const ENDED = /has ended|already|closed/i

describe.each(libraries.filter(canRun))('$name', (library) => {
  const rig = useLibrary(library)
  const { insert } = rig
  const names = () => rig.database.names()
  const onServer = library.engine !== 'pglite'
  const onMariaDb = library.engine === 'mariadb'

  describe.each(Object.keys(hosts))('in %s', (host) => {
    const start = (settings?) => hosts[host](rig.container(settings))

    test('work that never asks for it takes no connection', async () => {
      const run = await start()
      await run(async () => {
        await insert('holds the only connection')
        await run(() => {})
      })
      expect(await names()).toEqual(['holds the only connection'])
    })

    test('a success has committed when it is heard of, and not before the work ends', async () => {
      const run = await start()
      await run(async () => {
        expect(await insert('a')).toBe(await insert('b'))
        if (onServer) expect([await names(), await rig.database.open()]).toEqual([[], 1])
      })
      expect(await names()).toEqual(['a', 'b'])
    })

    test("a failed statement that was caught fails the work, with the database's error", async () => {
      const run = await start()
      const work = run(async () => {
        await insert('a')
        expect(await failureOf(insert('a'))).toMatch(DUPLICATE)
        expect(await failureOf(insert('b'))).not.toBe('no error')
      })
      expect(await failureOf(work)).toMatch(DUPLICATE)
      expect(await names()).toEqual([])
    })

    test("a COMMIT that the server refuses fails the work, with the database's error", async () => {
      const run = await start()
      const work = run(async () => {
        const tx = await insert('a')
        if (onMariaDb) rig.database.wire!.garble(/commit/i)
        else await library.query(tx, `insert into deferred values ('twice'), ('twice')`)
      })
      expect(await failureOf(work)).toMatch(onMariaDb ? /SQL syntax/ : /duplicate|unique ?constraint/i)
      await run(() => insert('next'))
      expect(await names()).toEqual(['next'])
    })

    test('a failure rolls back without waiting for background work, and reports nothing', async () => {
      const run = await start()
      const work = run(async (scope) => {
        await insert('a')
        // This needs the row's lock, and the only connection.
        scope.waitUntil(scope.runInChild(() => insert('a')))
        throw refused
      })
      await expect(work).rejects.toBe(refused)
      await expect.poll(names, { interval: 5 }).toEqual(['a'])
    })

    test('discard rolls back, and the work succeeds', async () => {
      const run = await start()
      await run(async (scope) => (await insert('a'), scope.discard()))
      await run(() => insert('next'))
      expect(await names()).toEqual(['next'])
    })

    test('a pool of one serves the work and then its afterComplete', async () => {
      const run = await start()
      const after = gate()
      await run(async (scope) => {
        await insert('work')
        scope.afterComplete(async (child) => after.open(await insert('after').then(() => child.complete())))
      })
      await after.passed
      expect(await names()).toEqual(['after', 'work'])
    })

    test.each(['commit', 'rollback'])("after its %s it refuses, and stays out of another's", async (end) => {
      const run = await start()
      const [ended, other] = [gate(), gate()]
      let kept
      const work = run(async (scope) => {
        kept = await insert('a')
        scope.waitUntil(other.passed)
        if (end === 'commit') await scope.complete()
        else scope.discard()
        ended.open(scope)
      })
      const scope: any = await ended.passed
      await run(async () => {
        await insert('other')
        expect(await rejection(scope.getAsync(Tx))).toMatchObject({ code: 'SCOPE_CLOSED', message: saying('child') })
        expect(await failureOf(() => library.insert(kept, 'late'))).toMatch(ENDED)
        expect(await failureOf(() => library.query(kept, 'rollback'))).toMatch(ENDED)
        expect(await failureOf(() => library.nest(kept, (tx) => library.insert(tx, 'nested') as never))).not.toBe(
          'no error',
        )
      }).finally(other.open)
      await work
      expect(await failureOf(() => library.insert(kept, 'later'))).toMatch(ENDED)
      expect(await names()).toEqual(end === 'commit' ? ['a', 'other'] : ['other'])
    })

    test.each(['commit', 'rollback'])('it refuses at every moment of its %s', async (end) => {
      const late: Promise<string>[] = []
      let tx
      async function keepQuerying() {
        for (let tick = 0; tick < 24; tick++) {
          await (tick < 20 ? undefined : new Promise(setImmediate))
          late.push(failureOf(() => library.insert(tx, `late ${tick}`)))
        }
      }
      // Its hooks run just before the transaction's.
      const Dependent = token('Dependent')
      let querying
      const begin = () => void (querying = Promise.resolve().then().then().then(keepQuerying))
      const run = await start({
        items: [
          scoped(Dependent, [Tx], () => ({}))
            .onComplete(begin)
            .onFail(begin),
        ],
      })
      await run(async (scope) => {
        tx = await insert('a')
        await injectAsync(Dependent)
        if (end === 'rollback') scope.discard()
      })
      await expect.poll(() => querying !== undefined, { interval: 5 }).toBe(true)
      await querying
      expect(await Promise.all(late)).toEqual(Array(24).fill(expect.stringMatching(ENDED)))
      expect(await names()).toEqual(end === 'commit' ? ['a'] : [])
    })

    test('a savepoint rolls back alone, also after a failed statement', async () => {
      const run = await start()
      await run(async () => {
        const tx = await insert('a')
        const nested = library.nest(tx, async (inner) => {
          await library.insert(inner, 'undone')
          await library.insert(inner, 'a')
        })
        expect(await failureOf(nested)).toMatch(DUPLICATE)
        await library.nest(tx, async (inner) => void (await library.insert(inner, 'b')))
      })
      expect(await names()).toEqual(['a', 'b'])
    })

    test('a savepoint that succeeds does not commit the work', async () => {
      const run = await start()
      const work = run(async () => {
        await library.nest(await insert('a'), async (inner) => void (await library.insert(inner, 'b')))
        throw refused
      })
      await expect(work).rejects.toBe(refused)
      expect(await names()).toEqual([])
    })

    const raw = ['BEGIN', 'start transaction', '/* done */ COMMIT', 'rollback']
    const controls = {
      ...Object.fromEntries(raw.map((text) => [text, (tx) => library.query(tx, text)])),
      ...library.controls,
    }
    test.each(Object.keys(controls))('%s fails the work, and commits nothing', async (name) => {
      const run = await start({ onError: () => {} })
      const work = run(async () => void (await controls[name](await insert('a'))))
      expect(await failureOf(work)).toMatch(/refuses a|not supported|by itself|still open/)
      await run(() => insert('next'))
      expect(await names()).toEqual(['next'])
    })

    test('a ROLLBACK whose refusal was caught still fails the work', async () => {
      const run = await start()
      const work = run(async () => failureOf(library.query(await insert('a'), 'rollback')))
      expect(await failureOf(work)).toContain('scope.discard()')
      expect(await names()).toEqual([])
    })

    describe.runIf(onServer)('on a server', () => {
      test.each(['ends', 'queries on', 'throws'])(
        'a lost connection fails work that then %s, and is not reused',
        async (then) => {
          const run = await start({ onError: () => {} })
          const work = run(async () => {
            await insert('a')
            await rig.database.disconnect!()
            if (then === 'queries on') await failureOf(insert('b'))
            if (then === 'throws') throw refused
          })
          expect(await failureOf(work)).not.toBe('no error')
          await run(() => insert('next'))
          expect(await names()).toEqual(['next'])
        },
      )

      test('a connection that is lost while idle fails nothing', async () => {
        const run = await start()
        await run(() => insert('a'))
        await rig.database.disconnect!()
        await rig.database.wire!.closed()
        await run(() => insert('next'))
        expect(await names()).toEqual(['a', 'next'])
      })

      test('a failed BEGIN fails the work, and leaks nothing', async () => {
        const run = await start()
        rig.database.wire!.garble(/begin|start transaction/i)
        expect(await failureOf(run(() => insert('a')))).toMatch(/syntax/)
        await run(() => insert('next'))
        expect(await names()).toEqual(['next'])
      })

      // Prisma gives such a connection back to a pool that nothing else can reach.
      test.skipIf(library.name === 'Prisma')(
        'a failed ROLLBACK leaves nothing for the next work to commit',
        async () => {
          const run = await start()
          const work = run(async () => {
            await insert('a')
            rig.database.wire!.garble(/rollback/i)
            throw refused
          })
          await expect(work).rejects.toBe(refused)
          await run(() => insert('next'))
          expect(await names()).toEqual(['next'])
        },
      )
    })
  })

  test.runIf(onServer)('no time limit ends it, or the wait for it', async () => {
    const container = rig.container({ db: await rig.open(1) })
    const pass = fakeClock()
    const [begun, slow] = [gate(), gate()]
    const first = container.runInScope(async () => (begun.open(await insert('slow')), slow.passed))
    await begun.passed
    const second = container.runInScope(() => insert('waits'))
    const waiting = watch(second)
    for (let minutes = 0; minutes < 3; minutes++) await pass(61_000)
    expect(waiting).toEqual({ state: 'pending' })
    slow.open()
    await Promise.all([first, second])
    expect(await names()).toEqual(['slow', 'waits'])
  })

  test.each(['given', 'from a key'])('it begins with the options that are %s', async (how) => {
    const Options = token('Options')
    const definition = library.shorthand(Tx, Db, how === 'given' ? library.serializable : Options)
    const container = rig.container({ definition, items: [value(Options, library.serializable)] })
    const sent = rig.database.wire?.sent.length
    await container.runInScope(async () => {
      const tx = await insert('a')
      if (onMariaDb) return expect(rig.database.wire!.sent.slice(sent).join()).toMatch(/isolation level serializable/i)
      expect([...(await library.query(tx, 'show transaction_isolation'))]).toEqual([
        { transaction_isolation: 'serializable' },
      ])
    })
  })

  test.runIf(onServer)('it sends nothing but BEGIN, the statement and COMMIT', async () => {
    const container = rig.container()
    await container.runInScope(() => insert('prepares'))
    const sent = rig.database.wire!.sent.length
    await container.runInScope(() => insert('a'))
    const text = rig.database.wire!.sent.slice(sent).join()
    expect(text).toMatch(/(begin|start transaction)[^]*commit/i)
    expect(text).not.toMatch(/select|savepoint/i)
  })

  test('under .in(kind), children share it, also once it has ended', async () => {
    const Batch = defineScope('Batch')
    const container = rig.container({ definition: library.shorthand(Tx, Db).in(Batch) })
    const work = async (scope) => {
      expect(await scope.runInChild(() => insert('child'))).toBe(await insert('parent'))
      await scope.complete()
      expect(await rejection(scope.runInChild(() => insert('late')))).toMatchObject({ code: 'SCOPE_CLOSED' })
    }
    await container.runInScope(work, { kind: Batch })
    expect(await names()).toEqual(['child', 'parent'])
  })

  test('a scope that closes without completing rolls back, also while it still begins', async () => {
    const container = rig.container()
    const scope = container.createScope()
    await scope.run(() => insert('a'))
    await scope.close()
    const hasty = container.createScope()
    await Promise.allSettled([hasty.getAsync(Tx), hasty.close()])
    await container.runInScope(() => insert('next'))
    expect(await names()).toEqual(['next'])
  })

  test.runIf(onServer)('a deadlock that was caught lets no later statement run outside the transaction', async () => {
    const container = rig.container({ db: await rig.open(2) })
    await rig.database.query(`insert into items values ('left'), ('right')`)
    if (!onMariaDb) await rig.database.query(`alter database postgres set deadlock_timeout = '20ms'`)
    const locked = { left: gate(), right: gate() }
    const cross = (mine, theirs) =>
      container.runInScope(async () => {
        const tx = await injectAsync(Tx)
        const lock = (name) => failureOf(library.query(tx, `select name from items where name = '${name}' for update`))
        locked[mine].open(await lock(mine))
        await locked[theirs].passed
        await Promise.all([lock(theirs), failureOf(library.query(tx, `insert into items values ('${mine} went on')`))])
      })
    const [left, right] = await Promise.all([failureOf(cross('left', 'right')), failureOf(cross('right', 'left'))])
    expect([left, right]).toEqual(expect.arrayContaining(['no error', expect.stringMatching(/deadlock/i)]))
    expect(await names()).toEqual(['left', 'right', left === 'no error' ? 'left went on' : 'right went on'].sort())
  })

  test('of concurrent requests that succeed, throw, refuse and leave, exactly the successes remain', async () => {
    const container = rig.container({ db: await rig.open(4) })
    const app = Fastify()
    onTestFinished(() => app.close())
    await app.register(ambit, { container })
    const clients = new Map()
    const left = async ({ ambit, params }) => {
      clients.get(params.name).destroy()
      await once(ambit.signal, 'abort')
    }
    const endings = {
      succeeds: [200, () => {}],
      throws: [500, () => Promise.reject(refused)],
      refuses: [409, (_, reply) => void reply.code(409)],
      catches: [500, (request) => failureOf(insert(request.params.name))],
      discards: [200, (request) => request.ambit.discard()],
      'leaves-and-succeeds': ['left', left],
      'leaves-and-gives-up': ['left', (request) => left(request).then(() => request.ambit.signal.throwIfAborted())],
    } as const
    app.post('/:ending/:name', async (request: any, reply) => {
      await insert(request.params.name)
      await endings[request.params.ending][1](request, reply)
      return 'done'
    })
    const origin = await app.listen({ host: '127.0.0.1', port: 0 })

    const calls = [0, 1, 2, 3, 4, 5].flatMap((n) =>
      Object.keys(endings).map((ending) => ({ ending, name: `${ending}-${n}` })),
    )
    const statuses = calls.map(({ ending, name }) => {
      clients.set(name, send(`${origin}/${ending}/${name}`, { method: 'POST', agent: false }).end())
      return once(clients.get(name), 'response').then(
        ([response]) => response.resume().statusCode,
        () => 'left',
      )
    })
    expect(await Promise.all(statuses)).toEqual(calls.map(({ ending }) => endings[ending][0]))
    await container.idle()
    expect(await names()).toEqual(
      calls
        .filter(({ ending }) => ending.endsWith('succeeds'))
        .map(({ name }) => name)
        .sort(),
    )
    expect(await rig.database.open()).toBe(0)
  })
})
