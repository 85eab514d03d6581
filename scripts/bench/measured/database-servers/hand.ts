import Fastify from 'fastify'
import { Orders, type Route, type Serve } from '../database.ts'
import { PATH } from '../route.ts'

export const serve: Serve = (db) =>
  Fastify().get<Route>(PATH, (request) => db.transaction((tx) => new Orders(tx).place(request.params.id)))
