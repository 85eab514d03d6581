// Opens the scopes of one registration's requests, and knows how many have yet to close.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { invalid } from '../../dsl/arguments.ts'
import { RequestScope } from '../../dsl/scope-kind.ts'
import { InjectionError, provide, type Container, type Scope } from '../../index.ts'
import { checkScope } from '../../container/arguments.ts'
import { Host } from '../../container/host.ts'
import { Exchange, EXCHANGE, exchangeOf, type Carrier, type Owner } from './exchange.ts'
import { CurrentReply, CurrentRequest } from './keys.ts'
import type { AmbitOptions } from './options.ts'
import { isThenable } from './payload.ts'
import { thenOfReply } from './reply.ts'

type Done = (error?: Error) => void

/** The decoration of a Fastify instance that holds its intake. */
export const INTAKE: unique symbol = Symbol('ambit.intake')

/** The property of a request that holds its reply, until it has an exchange. */
export const REPLY: unique symbol = Symbol('ambit.reply')

export class Intake implements Owner {
  readonly container: Container
  readonly host: Host
  readonly abandonAfter: number
  readonly lingering: Set<Exchange> = new Set()
  isCutOff = false
  readonly #parent: AmbitOptions['parent']
  #unclosed = 0
  #waiting: (() => void)[] | undefined = undefined

  constructor(container: Container, options: AmbitOptions) {
    this.container = container
    this.host = new Host(container)
    this.abandonAfter = options.abandonAfter ?? 10_000
    this.#parent = options.parent
  }

  /** Gives the request its scope, and calls `done` in it. */
  admit(request: FastifyRequest, reply: FastifyReply, done: Done): void {
    if (this.#parent === undefined) return this.#admitUnder(undefined, request, reply, done)
    const parent = this.host.enter(this.#parent, request)
    if (!isThenable(parent)) return this.#admitUnder(parent, request, reply, done)

    const settled =
      <T>(next: (result: T) => void) =>
      (result: T): void => {
        try {
          next(result)
        } finally {
          this.release()
        }
      }
    this.#unclosed++
    noteReply(request, reply)
    parent.then(
      settled((scope) => this.#admitUnder(scope, request, reply, done)),
      settled((error) =>
        done(error || new Error('The parent option of the ambit plugin rejected, and gave no error.')),
      ),
    )
  }

  open(parent: Scope | undefined, request: FastifyRequest, reply: FastifyReply): Exchange {
    const values = [provide(CurrentRequest, request), provide(CurrentReply, reply)]
    const work = this.host.openWork(parent, RequestScope, values)
    this.#unclosed++
    request.ambit = work.scope
    // oxlint-disable-next-line unicorn/no-thenable
    reply.then = thenOfReply
    return ((request as Carrier)[EXCHANGE] = new Exchange(this, work, request, reply))
  }

  /** Resolves once every request has closed, but for the one whose scope is given. */
  async drained(except: Scope | undefined): Promise<void> {
    while (this.#unclosed > (except === undefined || except.closed ? 0 : 1)) {
      await new Promise<void>((resolve) => (this.#waiting ??= []).push(resolve))
    }
  }

  /** Waits for no callback from now on. */
  cutOff(): void {
    this.isCutOff = true
    for (const exchange of this.lingering) exchange.giveUp()
  }

  readonly release = (): void => {
    this.#unclosed--
    if (this.#waiting !== undefined) for (const resolve of this.#waiting.splice(0)) resolve()
  }

  #admitUnder(parent: unknown, request: FastifyRequest, reply: FastifyReply, done: Done): void {
    let exchange = exchangeOf(request)
    if (exchange !== undefined && (parent !== undefined || exchange.ended)) {
      // The scope that was opened early must not serve the handler. If the client is there, it is being answered.
      if (!exchange.gone) return
      exchange.abandon()
      exchange.check()
      exchange = undefined
    }
    try {
      exchange ??= this.open(this.#checked(parent), request, reply)
    } catch (error) {
      if (error instanceof InjectionError && error.code === 'CONTAINER_STOPPED') reply.code(503)
      return done(error as Error)
    }
    exchange.work.enter(done)
  }

  #checked(parent: unknown): Scope | undefined {
    if (parent === undefined) return undefined
    const where = 'What the parent option of the ambit plugin returns'
    checkScope(where, parent)
    if ((parent as Scope).container === this.container) return parent as Scope
    throw invalid(`${where} must be a scope of the plugin's own container, but it belongs to another.`)
  }
}

/** Keeps the reply for `openEarly`, because an `onRequestAbort` hook is not given one. */
export function noteReply(request: FastifyRequest, reply: FastifyReply): void {
  ;(request as { [REPLY]?: FastifyReply })[REPLY] = reply
}

/** Opens a scope with no parent, for a request that is answered or loses its client before it has been admitted. */
export function openEarly(request: FastifyRequest, given: FastifyReply | undefined): Exchange | undefined {
  const reply = given ?? (request as { [REPLY]?: FastifyReply | null })[REPLY]
  if (!reply) return undefined
  try {
    return (request.server as { [INTAKE]?: Intake })[INTAKE]?.open(undefined, request, reply)
  } catch (error) {
    // The refusal must still go out.
    if (error instanceof InjectionError && error.code === 'CONTAINER_STOPPED') return undefined
    throw error
  }
}
