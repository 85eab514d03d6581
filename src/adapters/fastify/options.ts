import type { FastifyRequest } from 'fastify'
import { checkOptions, invalid, mismatch } from '../../dsl/arguments.ts'
import type { Container, Scope, StopOptions } from '../../index.ts'
import { checkContainer, checkStopOptions } from '../../container/arguments.ts'
import { checkIntakeOptions, INTAKE_OPTIONS } from '../exchange/intake.ts'

/** What `app.register(ambit, options)` takes. */
export interface AmbitOptions {
  /** The container that serves the app, by default the global one. Registering starts it if it is new. */
  readonly container?: Container
  /** Gives the scope, a tenant's or a session's, that a request's scope is nested in. If it throws, so does the request. */
  readonly parent?: (request: FastifyRequest) => Scope | undefined | PromiseLike<Scope | undefined>
  /** Whether `app.close()` stops the container, or the options of that stop. By default it does if the plugin started it. */
  readonly stopOnClose?: boolean | Omit<StopOptions, 'delay'>
  /** How many milliseconds a scope waits for a callback that may never come, once the response is over. By default 10,000. */
  readonly abandonAfter?: number
}

export const PLUGIN = 'the ambit plugin'

const OWN = ['container', 'stopOnClose', ...INTAKE_OPTIONS]
/** Fastify reads these from the options of any plugin. */
const FASTIFYS = ['prefix', 'logLevel', 'logSerializers']

export function checkAmbitOptions(options: AmbitOptions): void {
  if (typeof (options as Partial<Container>).runInScope === 'function') {
    throw invalid('The ambit plugin was given a container in place of its options. Give it { container }.')
  }
  checkOptions(PLUGIN, options, [...OWN, ...FASTIFYS])
  const { container, stopOnClose } = options
  const where = (name: string): string => `The ${name} option of ${PLUGIN}`

  if (container !== undefined) checkContainer(where('container'), container)
  checkIntakeOptions(PLUGIN, options)
  if (stopOnClose === undefined || typeof stopOnClose === 'boolean') return
  if (typeof stopOnClose !== 'object' || stopOnClose === null || Array.isArray(stopOnClose)) {
    throw mismatch(where('stopOnClose'), 'true, false or an object such as { timeout }', stopOnClose)
  }
  if ((stopOnClose as StopOptions).delay !== undefined) {
    throw invalid(
      `${where('stopOnClose')} cannot have a delay, because app.close() refuses requests at once. Give the delay to ` +
        'stopOnSignals or container.stop, which close the app after it.',
    )
  }
  checkStopOptions('stopOnClose', stopOnClose)
}
