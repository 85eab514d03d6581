import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Provided } from '../../index.ts'
import * as keys from '../exchange/keys.ts'

export { RequestScope } from '../../dsl/scope-kind.ts'
export type { RequestOptions } from '../exchange/wrapper.ts'
export { closeOnStop } from './close-on-stop.ts'
export { type ProbeOptions, serveProbes } from './probes.ts'
export { requestHandler } from './request-handler.ts'

/** The request that the current scope was opened for. */
export const CurrentRequest: Provided<IncomingMessage> = keys.CurrentRequest as Provided<IncomingMessage>

/** The response to the current request. */
export const CurrentReply: Provided<ServerResponse> = keys.CurrentReply as Provided<ServerResponse>
