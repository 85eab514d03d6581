// Real GraphQL servers. They and the schema must share one copy of graphql, so all come from one side install.
import { once } from 'node:events'
import { createServer, type Server } from 'node:http'
import { createRequire } from 'node:module'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import type { Container } from 'ambit-di'
import { ambit } from 'ambit-di/fastify'
import { scopeResolvers } from 'ambit-di/graphql'
import Fastify, { type FastifyInstance } from 'fastify'
import { WebSocketServer } from 'ws'
import { sideInstall } from '../support/side-install.ts'

const folder = sideInstall({
  '@apollo/server': '5.5',
  '@as-integrations/fastify': '3',
  graphql: '16',
  'graphql-ws': '6',
  'graphql-yoga': '5',
  mercurius: '16',
})
export const load: NodeJS.Require = createRequire(join(folder, 'index.js'))

export interface Api {
  readonly typeDefs: string
  readonly resolvers: object
}

/** Serves the API at `/graphql` until the container stops, and resolves to its origin. */
type Serve = (container: Container, api: Api) => Promise<string>

const schemaOf = (api: Api) => scopeResolvers(load('graphql-yoga').createSchema(api))

function onFastify(add: (app: FastifyInstance, api: Api) => Promise<unknown>): Serve {
  return async (container, api) => {
    const app = Fastify()
    await app.register(ambit, { container })
    await add(app, api)
    return app.listen({ host: '127.0.0.1', port: 0 })
  }
}

async function listen(container: Container, server: Server): Promise<string> {
  container.onStop(() => once(server.close(), 'close'))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`
}

const mercurius = (options: object): Serve =>
  onFastify(async (app, { typeDefs, resolvers }) => {
    const subscription = { fullWsTransport: true }
    await app.register(load('mercurius'), { schema: typeDefs, resolvers, subscription, ...options })
    scopeResolvers(Reflect.get(app, 'graphql').schema)
  })

const apolloOf = (api: Api) =>
  new (load('@apollo/server').ApolloServer)({ schema: schemaOf(api), stopOnTerminationSignals: false })

const yogaOf = (api: Api) =>
  load('graphql-yoga').createYoga({ schema: schemaOf(api), maskedErrors: false, logging: false })

export const servers: Record<string, Serve> = {
  mercurius: mercurius({}),
  // From the second run of a query.
  'mercurius, compiled': mercurius({ jit: 1 }),
  'mercurius, given its resolvers later': onFastify(async (app, { typeDefs, resolvers }) => {
    await app.register(load('mercurius'), { schema: scopeResolvers(load('graphql').buildSchema(typeDefs)), resolvers })
  }),
  Apollo: onFastify(async (app, api) => {
    const apollo = apolloOf(api)
    await apollo.start()
    await app.register(load('@as-integrations/fastify').default(apollo))
  }),
  'Apollo, with no scope': async (container, api) => {
    const apollo = apolloOf(api)
    container.onStop(() => apollo.stop())
    const options = { listen: { host: '127.0.0.1', port: 0 } }
    return new URL((await load('@apollo/server/standalone').startStandaloneServer(apollo, options)).url).origin
  },
  Yoga: onFastify(async (app, api) => {
    const yoga = yogaOf(api)
    app.all('/graphql', async (req, reply) => {
      const response = await yoga.handleNodeRequestAndResponse(req, reply, { req, reply })
      for (const [name, value] of response.headers) reply.header(name, value)
      return reply.status(response.status).send(response.body)
    })
  }),
  'Yoga, with no scope': (container, api) => listen(container, createServer(yogaOf(api))),
}

export const socketServers: Record<string, Serve> = {
  mercurius: servers.mercurius,
  'graphql-ws, with no scope': (container, api) => {
    const server = createServer()
    const sockets = load('graphql-ws/use/ws').useServer({ schema: schemaOf(api) }, new WebSocketServer({ server }))
    container.onStop(() => sockets.dispose())
    return listen(container, server)
  },
}
