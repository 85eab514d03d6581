import { currentScope, inject, scoped } from 'ambit-di'
import { scopeResolvers } from 'ambit-di/graphql'
import { buildSchema, getIntrospectionQuery, graphql, graphqlSync, GraphQLSchema, parse, subscribe } from 'graphql'
import { describe, expect, test } from 'vitest'
import { collecting, fault, gate, idle, journal, saying, tokens, watch } from '../../../integration/support/probes.ts'

const { Tx, Plain, Missing } = tokens()
const SOURCE = `
  type Item { name: String, write: Int }
  type Query { item: Item, items: [Item] }
  type Mutation { act: Item, acts: [Item], must: Item! }
  type Subscription { item: Item }
`

// `write` takes the scope's transaction. Transactions are numbered, and log how they end.
function setUp(commit = () => {}) {
  const { log, note } = journal()
  let count = 0
  const tx = scoped(Tx, () => ++count)
    .onComplete(async (id) => (await commit(), log.push(`commit ${id}`)))
    .onFail((id) => log.push(`roll back ${id}`))
  const { container, errors } = collecting([tx, scoped(Plain, () => ({})).onDispose(note('dispose'))])
  const schema = scopeResolvers(buildSchema(SOURCE))
  const execute = (source, rootValue) => graphql({ schema, source, rootValue })
  const run = (source, rootValue) => container.runInScope(() => execute(source, rootValue))
  return { log, container, errors, schema, execute, run }
}
const write = () => inject(Tx)
const refuse = () => Promise.reject(new Error('no'))
const messagesOf = ({ errors = [] }) => errors.map(({ message }) => message)

describe('a mutation', () => {
  test.each([
    ['throws at once', 'act', () => JSON.parse('{')],
    ['rejects', 'act', refuse],
    ['returns an error', 'act', () => new Error('no')],
    ['returns nothing where it must', 'must', () => {}],
    ['returns a list with an error in it', 'acts', () => [{}, new Error('no')]],
    ['returns a list with a promise that rejects', 'acts', async () => [refuse(), idle().then(write)]],
  ])('of the root value rolls back if it %s', async (_, field, act) => {
    const { log, run } = setUp()
    const result = await run(`mutation { ${field} { name } }`, { [field]: () => (write(), act()) })
    expect([log, result.data?.[field] ?? null, result.errors.length]).toEqual([['roll back 1'], null, 1])
  })

  test('commits only after the promises in its list', async () => {
    const { log, run } = setUp()
    const acts = () => (write(), [idle().then(() => ({ name: `saw ${log.length} in ${write()}` }))])
    expect((await run('mutation { acts { name } }', { acts })).data).toEqual({ acts: [{ name: 'saw 0 in 1' }] })
    expect(log).toEqual(['commit 1'])
  })

  test('is answered after its commit, and before its afterComplete has ended', async () => {
    const [commit, after] = [gate(), gate()]
    const { container, execute } = setUp(() => commit.passed)
    const act = () => (write(), currentScope().afterComplete(() => after.passed), {})
    const answer = watch(container.run(() => execute('mutation { act { name } }', { act })))
    await idle()
    expect(answer.state).toBe('pending')
    commit.open()
    await idle()
    expect([answer.state, container.stats().scopes]).toEqual(['resolved', 2])
    after.open()
  })

  test('begins once the fields of the one before have committed, and leaves the last fields to the request', async () => {
    const { log, container, execute } = setUp(idle)
    const act = () => (log.push('act'), { write })
    await container.runInScope(async () => {
      const { data } = await execute('mutation { a: act { write } b: act { write } }', { act })
      expect([data.b.write, log]).toEqual([write(), ['act', 'commit 1', 'act']])
    })
  })

  test('opens one scope, however often it is wrapped, and keeps in it what wraps it later', async () => {
    const { log, schema, run } = setUp()
    const { act } = scopeResolvers(schema).getMutationType().getFields()
    const inner = act.resolve
    expect(scopeResolvers(schema).getMutationType().getFields().act.resolve).toBe(inner)
    act.resolve = async (...args) => (await idle(), await inner(...args), refuse())
    expect(messagesOf(await run('mutation { act { name } }', { act: write }))).toEqual(['no'])
    expect(log).toEqual(['roll back 1'])
  })

  test('gets a new scope for each try of a wrapper in a copy of the schema', async () => {
    const { log, schema, container } = setUp()
    const type = schema.getMutationType()
    const { act } = type.toConfig().fields
    const resolve = (...args) => act.resolve(...args).catch(() => act.resolve(...args))
    const mutation = new type.constructor({ name: 'Mutation', fields: { act: { ...act, resolve } } })
    const copy = new GraphQLSchema({ query: schema.getQueryType(), mutation })
    const rootValue = { act: async () => (write() === 1 ? refuse() : {}) }
    await container.runInScope(() => graphql({ schema: copy, source: 'mutation { act { name } }', rootValue }))
    expect(log).toEqual(['roll back 1', 'commit 2'])
  })
})

describe('any other resolver', () => {
  test('runs in the current scope, and its error fails nothing', async () => {
    const { log, container, execute } = setUp()
    const result = await container.runInScope(
      () => (write(), execute('{ item { write name } }', { item: { write, name: refuse } })),
    )
    expect([result.data.item.write, messagesOf(result), log]).toEqual([1, ['no'], ['commit 1']])
  })

  test('holds its scope for the promises in a list', async () => {
    const { log, container, execute } = setUp()
    const late = gate()
    const items = async () => (inject(Plain), [late.passed])
    const run = container.runInScope(() => void execute('{ items { name } }', { items }))
    await idle()
    expect(log).toEqual([])
    late.open({ name: () => void log.push('name') })
    await run
    expect(log).toEqual(['name', 'dispose'])
  })

  test('still runs once its scope has closed', async () => {
    const { container, execute } = setUp()
    const scope = await container.runInScope((scope) => scope)
    const result = await scope.run(() => execute('{ item { name write } }', { item: { name: 'tea', write } }))
    expect([result.data.item.name, result.errors[0].originalError.code]).toEqual(['tea', 'SCOPE_CLOSED'])
  })

  test('reports the failed commit of a scope of its own to onError', async () => {
    const { container, errors, execute } = setUp(refuse)
    await container.run(() => execute('{ item { write } }', { item: { write } }))
    await container.idle()
    expect(errors).toMatchObject([{ message: 'no' }])
  })
})

test.each(['query { item { name } }', 'mutation { act { name } }'])(
  '%s runs a query builder once, in its scope',
  async (source) => {
    const { log, container, execute } = setUp()
    const builder = { then: (resolve) => resolve({ name: log.push(`run in ${write()}`) }) }
    await container.run(() => execute(source, { item: () => builder, act: () => builder }))
    await container.idle()
    expect(log).toEqual(['run in 1', 'commit 1'])
  },
)

test.each(['{ item { name } }', 'mutation { a: act { name } b: act { name } }'])('%s stays sync', async (source) => {
  const { container, schema } = setUp()
  const item = () => (inject(Plain), { name: 'tea' })
  const execute = () => Object.values(graphqlSync({ schema, source, rootValue: { item, act: item } }).data)
  expect(container.run(execute)[0]).toEqual({ name: 'tea' })
  expect((await container.runInScope(execute))[0]).toEqual({ name: 'tea' })
})

test.each([
  ['ends', async function* () {}, 'commit 1'],
  ['throws', () => ({ [Symbol.asyncIterator]: () => ({ next: refuse }) }), 'roll back 1'],
  ['is refused', () => new Error('no'), 'roll back 1'],
])('a subscription that %s ends its scope', async (_, source, end) => {
  const { log, container, schema } = setUp()
  const rootValue = { item: () => (write(), source()) }
  const events = await container.run(() =>
    subscribe({ schema, document: parse('subscription { item { name } }'), rootValue }),
  )
  await events.next?.().catch(() => {})
  await container.idle()
  expect(log).toEqual([end])
})

test.each([
  ['query', 'item', () => inject(Missing)],
  ['query', 'item', async () => inject(Missing)],
  ['mutation', 'act', () => inject(Missing)],
  ['mutation', 'act', async () => inject(Missing)],
])("an InjectionError in a %s reaches the client as its field's error", async (operation, field, resolve) => {
  const { errors } = await setUp().run(`${operation} { ${field} { name } }`, { [field]: resolve })
  expect(JSON.parse(JSON.stringify(errors))).toMatchObject([{ path: [field], message: saying('Nothing defines') }])
  expect(errors[0].originalError.cause.path).toEqual(['Missing'])
})

test("takes the server's fieldResolver", async () => {
  const { container } = setUp()
  const schema = scopeResolvers(buildSchema(SOURCE), { fieldResolver: (_, __, ___, { fieldName }) => fieldName })
  const { data } = await container.runInScope(() => graphql({ schema, source: '{ item { name } }' }))
  expect(data.item.name).toBe('name')
})

test('introspection needs no container, and a resolver says that it does', async () => {
  const { execute } = setUp()
  expect((await execute(getIntrospectionQuery())).errors).toBeUndefined()
  expect((await execute('mutation { act { name } }')).errors[0].originalError.code).toBe('NO_CONTAINER')
})

test.each([
  [[SOURCE], ['must be a GraphQLSchema, but it is a string', 'app.graphql.schema']],
  [[{ typeDefs: SOURCE }], ['must be a GraphQLSchema, but it is an object']],
  [
    [buildSchema(SOURCE), { fieldResolver: 1 }],
    ['fieldResolver', 'a function'],
  ],
])('refuses a wrong argument (%#)', (args, words) => {
  expect(fault(() => scopeResolvers(...args))).toMatchObject({ code: 'INVALID_ARGUMENT', message: saying(...words) })
})
