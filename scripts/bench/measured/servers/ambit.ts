import { createContainer, defineModule, inject, injectAsync, scoped } from 'ambit-di'
import { ambit, CurrentRequest } from 'ambit-di/fastify'
import Fastify, { type FastifyInstance } from 'fastify'
import { checkout, orders } from '../ambit-wiring.ts'
import { type Apps, PATH, replyOf, threeHooks } from '../route.ts'
import { Checkout, Controller, User } from '../services.ts'

const handler = async (): Promise<object> => replyOf(inject(Controller))

export async function server(): Promise<FastifyInstance> {
  const users = defineModule('users', [scoped(User, [CurrentRequest])])
  const app = Fastify()
  await app.register(ambit, { container: createContainer({ modules: [users, orders, checkout] }) })
  return app
}

export const apps: Apps = {
  route: async () => (await server()).get(PATH, handler),
  hooks: async () =>
    (await server()).get(
      PATH,
      threeHooks(() => inject(User)),
      handler,
    ),
  commit: async () => (await server()).get(PATH, async () => replyOf((await injectAsync(Checkout)).controller)),
}
