// Gives each of Fastify's requests its scope.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { isThenable } from '../../dsl/promises.ts'
import { isUnavailable, type Intake } from '../exchange/intake.ts'
import { EXCHANGE, type Carrier } from '../exchange/node-exchange.ts'
import { exchangeOf, FastifyExchange } from './exchange.ts'
import { watchThen } from './reply.ts'

export type FastifyIntake = Intake<FastifyRequest>
type Done = (error?: unknown) => void

/** The decoration of a Fastify instance that holds its intake. */
export const INTAKE: unique symbol = Symbol('ambit.intake')

/** The property of a request that holds its reply, until it has an exchange. */
export const REPLY: unique symbol = Symbol('ambit.reply')

export function intakeOf(request: FastifyRequest): FastifyIntake | undefined {
  return (request.server as { [INTAKE]?: FastifyIntake })[INTAKE]
}

/** Gives the request its scope, and calls `done` in it. */
export function admit(intake: FastifyIntake, request: FastifyRequest, reply: FastifyReply, done: Done): void {
  const parent = intake.findParent(request)
  if (!isThenable(parent)) return admitUnder(intake, request, reply, done, parent)
  noteReply(request, reply)
  intake.awaitParent(parent, admitUnder.bind(undefined, intake, request, reply, done), done)
}

/** Keeps the reply for `openEarly`, because an `onRequestAbort` hook is not given one. */
export function noteReply(request: FastifyRequest, reply: FastifyReply): void {
  ;(request as { [REPLY]?: FastifyReply })[REPLY] = reply
}

/** Opens a scope with no parent, for a request that is answered or loses its client before it has been admitted. */
export function openEarly(request: FastifyRequest, given: FastifyReply | undefined): FastifyExchange | undefined {
  const reply = given ?? (request as { [REPLY]?: FastifyReply | null })[REPLY]
  const intake = intakeOf(request)
  if (!reply || intake === undefined) return undefined
  try {
    return open(intake, request, reply, undefined)
  } catch (error) {
    // The refusal must still go out.
    if (isUnavailable(error)) return undefined
    throw error
  }
}

function admitUnder(
  intake: FastifyIntake,
  request: FastifyRequest,
  reply: FastifyReply,
  done: Done,
  parent: unknown,
): void {
  let exchange = exchangeOf(request)
  if (exchange !== undefined && (parent !== undefined || exchange.hasEnded)) {
    // The scope that was opened early must not serve the handler. If the client is there, it is being answered.
    if (!exchange.hasClientLeft) return
    exchange.abandon()
    exchange.check()
    exchange = undefined
  }
  try {
    exchange ??= open(intake, request, reply, parent)
  } catch (error) {
    if (isUnavailable(error)) reply.code(503)
    return done(error)
  }
  exchange.work.enter(done)
}

function open(intake: FastifyIntake, request: FastifyRequest, reply: FastifyReply, parent: unknown): FastifyExchange {
  const exchange = new FastifyExchange(intake, intake.openWork(parent, request, reply), reply)
  request.ambit = exchange.work.scope
  ;(request as Carrier)[EXCHANGE] = exchange
  watchThen(reply)
  exchange.watchResponse(request.raw)
  return exchange
}
