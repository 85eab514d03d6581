// Lets an error's reply through a response whose first reply has been taken back, and keeps the rest of that one out.
import { AsyncLocalStorage } from 'node:async_hooks'
import type { Methods } from './held-response.ts'
import { isClosed, nativeState, type RawResponse } from './response.ts'

export type Call = readonly [name: keyof Methods, args: unknown[]]

export interface Replacement {
  /** Begins the error's reply. */
  answer(): void
  /** Takes the calls that make the error's reply. */
  write(...call: Call): unknown
  /** Takes all others. */
  ignore(...call: Call): unknown
}

/**
 * The new methods bypass whatever wrapped the old ones. Middleware that compresses a reply or saves a session has seen
 * the first reply go, and would drop a second.
 *
 * If the first is unfinished, its writer shares the response with the error's. The error's is the one that has set
 * headers, which the other believes to be sent, or that `answer` began.
 */
export function replaceReply(raw: RawResponse, isUnfinished: boolean, replacement: Replacement): void {
  let answering = isUnfinished ? new AsyncLocalStorage<true>() : undefined

  function route(name: keyof Methods, args: unknown[]): unknown {
    const isErrors = !answering || answering.getStore() || name === 'writeHead' || raw.hasHeader('content-type')
    if (!isErrors || nativeState(raw, 'writableEnded')) return replacement.ignore(name, args)
    answering?.disable()
    answering = undefined
    return replacement.write(name, args)
  }

  for (const name of ['writeHead', 'flushHeaders', 'write', 'end'] as const) {
    ;(raw as unknown as Methods)[name] = (...args) => route(name, args)
  }
  if (answering === undefined) return replacement.answer()
  answering.run(true, replacement.answer)
  // An enabled storage taxes every promise in the process, and an app may never answer a client that has left.
  if (isClosed(raw)) answering?.disable()
  else raw.once('close', () => answering?.disable())
}
