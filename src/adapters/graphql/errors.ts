import { InjectionError } from '../../index.ts'

/**
 * Throws what a resolver has thrown. GraphQL takes an error that has a `path` for one of its own, and would send it on
 * with neither the field's path nor its message. So an `InjectionError` goes as the cause of a plain one.
 */
export function rethrow(error: unknown): never {
  if (!(error instanceof InjectionError)) throw error
  throw Object.assign(new Error(error.message, { cause: error }), { code: error.code })
}
