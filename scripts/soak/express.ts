import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { pipeline } from 'node:stream'
import { inject } from 'ambit-di'
import { ambit } from 'ambit-di/express'
import { closeOnStop } from 'ambit-di/http'
import express, { type ErrorRequestHandler, type RequestHandler } from 'express'
import { Caller } from './services.ts'
import { answer, startServerSubject, taskOf } from './serving.ts'

const container = await startServerSubject()

const useCaller: RequestHandler = async (request, _response, next) => {
  inject(Caller).use(taskOf(request))
  next()
}
const onError: ErrorRequestHandler = async (error: Error, request, response, _next) => {
  inject(Caller).use(taskOf(request))
  response.status(500).send(error.message)
}

const app = express()
app.use(ambit(container, { abandonAfter: 2000 }), useCaller, express.json(), useCaller)
app.all('/:id', async (request, response) => {
  const body = await answer(request, response)
  if (typeof body === 'string') response.send(body)
  else pipeline(body, response, () => {})
})
app.use(onError)

const server = closeOnStop(container, app.listen(0, '127.0.0.1'))
await once(server, 'listening')
console.log(`ready http://127.0.0.1:${(server.address() as AddressInfo).port}`)
