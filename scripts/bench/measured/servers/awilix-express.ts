// `awilix-express` in `CLASSIC` mode. It uses no `AsyncLocalStorage`, and leaves a scope's disposal to the app.
import { asValue, type AwilixContainer } from 'awilix'
import { scopePerRequest } from 'awilix-express'
import type { Request, RequestHandler } from 'express'
import { requestContainer } from '../contenders/awilix.ts'
import { expressServer } from '../frameworks.ts'
import type { Apps } from '../route.ts'
import type { Controller } from '../services.ts'

const scopeOf = (request: Request): AwilixContainer => (request as Request & { container: AwilixContainer }).container

const supply: RequestHandler = (request, response, next) => {
  const scope = scopeOf(request).register('request', asValue(request))
  response.on('close', () => scope.dispose())
  next()
}

const serve = (name: 'express' | 'express4') => () =>
  expressServer(name, [scopePerRequest(requestContainer()), supply], (request) =>
    scopeOf(request).resolve<Controller>('controller'),
  )

export const apps: Apps = { express4: serve('express4'), express5: serve('express') }
