// Every server's entry exports these same two keys, typed for that server.
import { RequestScope } from '../../dsl/scope-kind.ts'
import { provided, type Provided } from '../../index.ts'

export const CurrentRequest: Provided<unknown> = provided('CurrentRequest', RequestScope)
export const CurrentReply: Provided<unknown> = provided('CurrentReply', RequestScope)
