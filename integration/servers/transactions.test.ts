import { createContainer, currentScope, defineModule, injectAsync, single, token } from 'ambit-di'
import { pgTransaction } from 'ambit-di/transactions'
import pg from 'pg'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { hasServers, startPostgres } from '../support/servers.ts'
import { serve } from './rig.ts'
import { WRAPPED } from './servers.ts'

const Tx = token('Tx')

describe.skipIf(!hasServers('postgres'))('a transaction on PostgreSQL, from a pool of one', () => {
  let postgres, observer
  beforeAll(async () => {
    postgres = await startPostgres()
    observer = new pg.Client(postgres.url)
    await observer.connect()
    await observer.query('create table orders (item text unique deferrable initially deferred)')
  })
  afterAll(async () => {
    await observer.end()
    await postgres.stop()
  })

  const insert = async (item) => (await injectAsync(Tx)).query('insert into orders values ($1)', [item])
  const items = async () => (await observer.query('select item from orders order by 1')).rows.map(({ item }) => item)

  async function order({ url }) {
    const item = url.slice(1)
    await insert(item)
    currentScope().afterComplete(() => insert(`${item} receipt`))
    if (item === 'twice') await insert(item)
    if (item === 'discarded') currentScope().discard()
    if (item === 'thrown') throw new Error('out of stock')
    return { status: item === 'refused' ? 409 : 201, body: item }
  }

  test.each(WRAPPED)('commits before a success and in no other case, on $name', async (kind) => {
    await observer.query('truncate orders')
    const pool = single(pg.Pool, () => new pg.Pool({ connectionString: postgres.url, max: 1 }))
    const database = defineModule('database', [pool.onDispose((made) => made.end()), pgTransaction(Tx, pg.Pool)])
    const container = createContainer({ modules: [database], onError() {} })
    const { get } = await serve(kind, order, { container })

    const replies = await Promise.all(['/refused', '/thrown', '/twice', '/discarded'].map((path) => get(path)))
    expect(replies.map(({ status }) => status)).toEqual([409, 500, 500, 201])
    expect((await get('/tea')).status).toBe(201)
    expect(await items()).toContain('tea')
    await container.idle()
    expect(await items()).toEqual(['tea', 'tea receipt'])
  })
})
