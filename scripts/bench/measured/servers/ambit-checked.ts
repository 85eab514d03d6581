// The route of `ambit.ts`, with its dependency in a list.
import { handler } from 'ambit-di/fastify'
import { type Apps, PATH, replyOf } from '../route.ts'
import { Controller } from '../services.ts'
import { server } from './ambit.ts'

export const apps: Apps = {
  route: async () =>
    (await server()).get(
      PATH,
      handler([Controller], async (controller) => replyOf(controller)),
    ),
}
