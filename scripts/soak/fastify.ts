import { inject } from 'ambit-di'
import { ambit } from 'ambit-di/fastify'
import Fastify, { type FastifyRequest } from 'fastify'
import { Caller } from './services.ts'
import { answer, startServerSubject, taskOf } from './serving.ts'

const container = await startServerSubject()

const app = Fastify()
await app.register(ambit, { container, abandonAfter: 2000 })

const useCaller = async (request: FastifyRequest): Promise<void> => inject(Caller).use(taskOf(request))
app.addHook('onRequest', useCaller)
app.addHook('preHandler', useCaller)
app.addHook('onResponse', useCaller)
app.setErrorHandler(async (error: Error, request, reply) => {
  await useCaller(request)
  reply.code(500)
  return error.message
})

app.route({ method: ['GET', 'POST'], url: '/:id', handler: (request, reply) => answer(request, reply.raw) })

console.log(`ready ${await app.listen({ host: '127.0.0.1', port: 0 })}`)
