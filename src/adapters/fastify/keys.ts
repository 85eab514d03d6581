import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Provided } from '../../index.ts'
import * as keys from '../exchange/keys.ts'

/** The request that the current scope was opened for. */
export const CurrentRequest: Provided<FastifyRequest> = keys.CurrentRequest as Provided<FastifyRequest>

/** The reply to the current request. It is a thenable, so ask for it with `inject`, not `injectAsync`. */
export const CurrentReply: Provided<FastifyReply> = keys.CurrentReply as Provided<FastifyReply>
