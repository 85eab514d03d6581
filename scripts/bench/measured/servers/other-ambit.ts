import { defineModule, inject, scoped, startContainer } from 'ambit-di'
import { ambit } from 'ambit-di/express'
import { CurrentRequest, requestHandler as fetchHandler } from 'ambit-di/fetch'
import { requestHandler } from 'ambit-di/http'
import { orders } from '../ambit-wiring.ts'
import { appsOf } from '../frameworks.ts'
import type { Apps } from '../route.ts'
import { Controller, User } from '../services.ts'

const container = await startContainer({ modules: [defineModule('users', [scoped(User, [CurrentRequest])]), orders] })

export const apps: Apps = appsOf({
  current: () => inject(Controller),
  listener: (listener) => requestHandler(container, listener),
  middleware: () => ambit(container),
  fetch: (fetch) => fetchHandler(container, fetch),
})
