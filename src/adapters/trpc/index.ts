import { invalid } from '../../dsl/arguments.ts'
import { Call } from '../rpc/call.ts'
import { scopeResult } from './result.ts'

/**
 * A middleware that runs each call in a child of the current scope, or with none in a scope of the current container:
 * `t.procedure.use(scopeProcedure)`. The call commits before it is answered. Its error rolls back it alone, and a failed
 * commit is its error. The scope of a subscription or a streamed result lasts until its iterator ends.
 */
export function scopeProcedure<Result extends { readonly ok: boolean }>(options: {
  readonly type: string
  readonly signal?: AbortSignal | undefined
  readonly next: () => Promise<Result>
}): Promise<Result> {
  if (typeof options?.next !== 'function') {
    throw invalid('scopeProcedure is a tRPC middleware. Do not call it: write t.procedure.use(scopeProcedure).')
  }
  const call = new Call()
  return call.work.enter(async () => {
    let result: Result & { readonly data?: unknown; readonly error?: unknown }
    try {
      result = await options.next()
      if (result.ok) {
        const streaming = { isSubscription: options.type === 'subscription', signal: options.signal }
        result = { ...result, data: scopeResult(call, result.data, streaming) }
      }
    } catch (error) {
      call.fail(error)
      throw error
    }
    if (result.ok) await call.succeed()
    else call.fail(result.error)
    return result
  })
}
