import { types } from 'node:util'

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function'
}

/** A native promise, of any realm: `vm` has its own, and under Jest, Node's are foreign. It reads no member. */
export function isPromise(value: unknown): value is Promise<unknown> {
  return value instanceof Object ? value instanceof Promise : typeof value === 'object' && types.isPromise(value)
}
