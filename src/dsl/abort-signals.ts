// A test environment, such as happy-dom or jsdom, can replace the global AbortController and AbortSignal, while Node and
// libraries go on making their own. So nothing may depend on the class of a signal.
import { setMaxListeners } from 'node:events'

export function isAbortSignal(value: unknown): value is AbortSignal {
  const signal = value as Partial<AbortSignal> | null | undefined
  return typeof signal?.addEventListener === 'function' && typeof signal.aborted === 'boolean'
}

/** A controller whose signal takes any number of listeners with no warning of a leak. */
export function sharedController(): AbortController {
  const controller = new AbortController()
  try {
    setMaxListeners(0, controller.signal)
  } catch {
    // It is not Node's, and so has no such limit.
  }
  return controller
}
