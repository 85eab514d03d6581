import type { FastifyInstance, FastifyPluginAsync } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { invalid } from '../../dsl/arguments.ts'
import { getContainer, InjectionError, type Container, type Scope } from '../../index.ts'
import { Intake } from '../exchange/intake.ts'
import { EXCHANGE } from '../exchange/node-exchange.ts'
import { verifyWhenReady } from './checked-routes.ts'
import { tieClosing } from './closing.ts'
import { addHooks } from './hooks.ts'
import { INTAKE, REPLY } from './intake.ts'
import { lineageOf } from './internals.ts'
import { checkAmbitOptions, PLUGIN, type AmbitOptions } from './options.ts'
import { warnIfAfterWebsocket } from './websocket.ts'

export { RequestScope } from '../../dsl/scope-kind.ts'
export { handler } from './handler.ts'
export { CurrentReply, CurrentRequest } from './keys.ts'
export type { AmbitOptions }

declare module 'fastify' {
  interface FastifyInstance {
    /** The container that serves this app. Use it where no request is current, as in a plugin's body. */
    ambit: Container
  }
  interface FastifyRequest {
    /** This request's scope. In an `onRequest` hook that was added before the plugin, there is none yet. */
    ambit: Scope
  }
}

/** The instances that have a registration somewhere in them. */
const aboveOne = new WeakSet<FastifyInstance>()

async function register(app: FastifyInstance, options: AmbitOptions): Promise<void> {
  checkAmbitOptions(options)
  if (app.hasDecorator('ambit') || aboveOne.has(app)) {
    throw invalid(
      'The ambit plugin is already registered on this Fastify instance, or on one above or below it. Register it ' +
        'once, or once in each of several sibling plugins.',
    )
  }
  const container = options.container ?? defaultContainer()
  const { state } = container
  if (state === 'stopping' || state === 'stopped') {
    throw new InjectionError('CONTAINER_STOPPED', `The ambit plugin's container is ${state}. Create a new one.`)
  }
  if (state !== 'running') await container.start()

  const lineage = lineageOf(app)
  const root = lineage.at(-1)!
  for (const above of lineage) aboveOne.add(above)
  warnIfAfterWebsocket(app)
  const intake = new Intake(PLUGIN, container, options)
  intake.host.protect(root)
  app.decorate('ambit', container)
  app.decorate(INTAKE, intake)
  app.decorateRequest('ambit', null as never)
  app.decorateRequest(EXCHANGE, null)
  app.decorateRequest(REPLY, null)
  addHooks(app, root, intake)
  verifyWhenReady(app, container)
  const { stopOnClose = state === 'new' } = options
  tieClosing(app, root, intake, stopOnClose === true ? {} : stopOnClose || undefined)
}

function defaultContainer(): Container {
  try {
    return getContainer()
  } catch {
    throw new InjectionError(
      'NO_CONTAINER',
      'The ambit plugin has no container. Register it with { container }, or call startContainer first.',
    )
  }
}

/**
 * The Fastify plugin. It gives every request a `RequestScope`, which completes before a successful reply's first byte,
 * and closes once the response is over and the handler and hooks have ended. Stopping the container closes the app.
 */
export const ambit: FastifyPluginAsync<AmbitOptions> = fastifyPlugin(register, { name: 'ambit-di', fastify: '5.x' })

export default ambit
