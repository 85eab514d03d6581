import { on } from 'node:events'
import { inject } from 'ambit-di'
import { CurrentRequest } from 'ambit-di/fastify'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { WebSocket } from 'ws'
import { gate, idle } from '../support/probes.ts'
import { load, servers, socketServers } from './graphql-servers.ts'
import { names, place, useShops, Visit, visit } from './shop.ts'

const openShop = useShops()
const eventually = (check) => vi.waitFor(check, { timeout: 20_000 })

const typeDefs = `
  type Order { name: String, names: [String], visit: Int, accept: String, slow: Order, watched: Boolean }
  type Query { order: Order, broken: Int, required: Int!, publish(name: String): Boolean }
  type Mutation { place(name: String!): Order, refuse: Order }
  type Subscription { news: Order, deaf: Order }
`

async function open(serve) {
  const shop = await openShop()
  const [slow, watched, subscribers] = [gate(), gate(), []]
  const resolvers = {
    Order: {
      names,
      visit,
      accept: () => inject(CurrentRequest).headers.accept,
      slow: () => slow.passed.then(() => ({})),
      watched: async () => {
        const own = inject(Visit)
        await idle()
        watched.open(own.isDisposed)
      },
    },
    Query: {
      order: () => ({}),
      broken: () => Promise.reject(new Error('broken')),
      required: () => Promise.reject(new Error('required')),
      publish: (_, { name }) => shop.events.emit('news', name),
    },
    Mutation: {
      place: async (_, { name }) => ({ name: await place(name) }),
      refuse: () => place('refused').then(() => new Error('not today')),
    },
    Subscription: {
      news: {
        subscribe: () => (subscribers.push(inject(Visit)), on(shop.events, 'news')),
        resolve: ([name]) => ({ name }),
      },
      // A generator cannot return while it waits.
      deaf: {
        async *subscribe() {
          subscribers.push(inject(Visit))
          yield* on(shop.events, 'news')
        },
      },
    },
  }
  const url = `${await serve(shop.container, { typeDefs, resolvers })}/graphql`
  const post = (query, accept = 'application/json', signal?) =>
    fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', accept, connection: 'close' },
      body: JSON.stringify({ query }),
      signal,
    })
  return { ...shop, slow, watched, subscribers, url, post, ask: async (query) => (await post(query)).json() }
}

const faultsOf = ({ errors = [] }) => errors.map(({ path, message }) => [path.join('.'), message])

describe.each(Object.entries(servers))('%s', (_, serve) => {
  test('commits each mutation that succeeds before it answers, and rolls back each other', async () => {
    const { ask, committed } = await open(serve)
    const query = `mutation ($skip: Boolean = false) {
      thrown: place(name: "throws") @skip(if: $skip) { name }
      first: place(name: "tea") { name }
      second: place(name: "tea") { name }
      refuse { name }
      dry: place(name: "discards") { name }
    }`
    const fault = (path) => [path, expect.stringContaining('duplicate key')]
    const [thrown, refused] = [
      ['thrown', 'out of stock'],
      ['refuse', 'not today'],
    ]
    const result = await ask(query)
    expect(await committed()).toEqual(['tea'])
    expect(result.data).toEqual({
      thrown: null,
      first: { name: 'tea' },
      second: null,
      refuse: null,
      dry: { name: 'discards' },
    })
    expect(faultsOf(result)).toEqual([thrown, fault('second'), refused])
    for (const _ of [1, 2])
      expect(faultsOf(await ask(query))).toEqual([thrown, fault('first'), fault('second'), refused])
    expect(await committed()).toEqual(['tea'])
  })

  test("lets a mutation's fields read in a new transaction, which is over before the next mutation", async () => {
    const { ask } = await open(serve)
    expect(await ask('mutation { a: place(name: "a") { names } b: place(name: "b") { names } }')).toEqual({
      data: { a: { names: ['a'] }, b: { names: ['a', 'b'] } },
    })
  })

  test("runs a mutation's afterComplete in a transaction of its own", async () => {
    const { ask, committed, container } = await open(serve)
    await ask('mutation { a: place(name: "confirms") { names } b: place(name: "tea") { names } }')
    await container.idle()
    expect(await committed()).toEqual(['confirmed', 'confirms', 'tea'])
  })

  test('gives the resolvers of a query one scope, and each of several queries its own', async () => {
    const { ask, slow } = await open(serve)
    const asked = [1, 2, 3, 4].map(() => ask('{ broken order { visit names slow { visit names } } }'))
    await ask('{ __typename }')
    slow.open()
    const results = await Promise.all(asked)
    for (const result of results) {
      expect(result.data.order.slow).toEqual({ visit: result.data.order.visit, names: [] })
      expect(faultsOf(result)).toEqual([['broken', 'broken']])
    }
    expect(new Set(results.map(({ data }) => data.order.visit)).size).toBe(4)
  })
})

test.each(Object.keys(servers))(
  '%s: keeps the scope open for the resolvers that outlast a failed answer, and those that they lead to',
  async (name) => {
    const { ask, slow, watched, container } = await open(servers[name])
    expect((await ask('{ required order { slow { watched } } }')).data).toBeNull()
    await idle()
    slow.open()
    expect(await watched.passed).toBe(false)
    await container.idle()
    expect(container.stats().scopes).toBe(0)
  },
)

describe.each(Object.entries(socketServers))('a socket of %s', (_, serve) => {
  async function connect() {
    const shop = await open(serve)
    const url = shop.url.replace('http', 'ws')
    const client = load('graphql-ws').createClient({
      url,
      webSocketImpl: WebSocket,
      retryAttempts: 0,
      lazy: false,
      onNonLazyError() {},
    })
    onTestFinished(() => client.terminate())
    const watch = (query) => client.iterate({ query })
    return { ...shop, watch, ask: async (query) => (await watch(query).next()).value }
  }

  test('keeps no transaction between its operations', async () => {
    const { ask, committed } = await connect()
    expect((await ask('{ order { names } }')).data.order.names).toEqual([])
    expect((await ask('mutation { place(name: "throws") { names } }')).errors).toHaveLength(1)
    expect((await ask('mutation { place(name: "tea") { names } }')).data.place.names).toEqual(['tea'])
    expect((await ask('mutation { place(name: "jam") { name } }')).errors).toBeUndefined()
    expect(await committed()).toEqual(['jam', 'tea'])
  })

  test('gives a subscription a scope until it is left, and each event another', async () => {
    const { ask, watch, events, subscribed, subscribers } = await connect()
    const news = watch('subscription { news { visit names } }')
    await subscribed
    events.emit('news')
    const first = (await news.next()).value.data.news
    await ask('mutation { place(name: "tea") { name } }')
    events.emit('news')
    const second = (await news.next()).value.data.news
    expect([first.names, second.names]).toEqual([[], ['tea']])
    expect(new Set([subscribers[0].id, first.visit, second.visit]).size).toBe(3)
    expect(subscribers[0].isDisposed).toBe(false)
    await news.return()
    await eventually(() => expect([subscribers[0].isDisposed, events.listenerCount('news')]).toEqual([true, 0]))
  })

  test.each(['news', 'deaf'])(
    'is closed by a stop that %s does not hold up, and that does not end it first',
    async (field) => {
      const { container, watch, subscribed, subscribers } = await connect()
      const heard = watch(`subscription { ${field} { name } }`)
        .next()
        .catch((error) => error)
      await subscribed
      await container.stop({ timeout: 15_000 })
      expect(await heard).toMatchObject({ type: 'close' })
      expect(subscribers[0].isDisposed).toBe(true)
    },
  )
})

describe("Yoga's event stream", () => {
  async function subscribe() {
    const shop = await open(servers.Yoga)
    const leave = new AbortController()
    const response = await shop.post('subscription { news { name accept } }', 'text/event-stream', leave.signal)
    await shop.subscribed
    return { ...shop, leave, response }
  }

  test("resolves an event under its subscriber's request, whoever publishes it, and ends when the client leaves", async () => {
    const { ask, response, leave, subscribers, container } = await subscribe()
    const chunks = response.body.pipeThrough(new TextDecoderStream()).getReader()
    for (const name of ['tea', 'jam']) {
      await ask(`{ publish(name: "${name}") }`)
      let text = ''
      while (!text.includes(name)) text += (await chunks.read()).value
      expect(text).toContain('"accept":"text/event-stream"')
    }
    leave.abort()
    await container.idle()
    expect(subscribers[0].isDisposed).toBe(true)
  })

  test('ends at a stop', async () => {
    const { response, container } = await subscribe()
    const text = response.text()
    await container.stop({ timeout: 15_000 })
    expect(await text).toContain('the container is stopping')
  })
})
