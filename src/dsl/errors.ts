import { otherVersions } from './versions.ts'

/** What went wrong. A code never changes its meaning, so programs can branch on it. */
export type ErrorCode =
  | 'NO_CONTAINER'
  | 'NO_DEFINITION'
  | 'NO_SCOPE'
  | 'NO_VALUE'
  | 'AMBIGUOUS'
  | 'CYCLE'
  | 'CAPTIVE'
  | 'TOO_DEEP'
  | 'ASYNC_REQUIRED'
  | 'DUPLICATE_DEFINITION'
  | 'DUPLICATE_SCOPE'
  | 'IN_USE'
  | 'INVALID_ARGUMENT'
  | 'INVALID_PROPERTY'
  | 'INVALID_GRAPH'
  | 'SCOPE_CLOSED'
  | 'CONTAINER_STOPPED'
  | 'START_FAILED'
  | 'SHUTDOWN_TIMEOUT'
  | 'DISPOSE_FAILED'

interface ErrorDetails {
  readonly path?: readonly string[]
  readonly errors?: readonly unknown[]
  readonly cause?: unknown
}

/** Every error that Ambit itself raises. An error from your constructor or hook is never wrapped on its way to a caller. */
export class InjectionError extends Error {
  override readonly name: string = 'InjectionError'
  readonly code: ErrorCode
  /** The names of the keys that led to the fault, the first one asked for first. Empty where no key is involved. */
  readonly path: readonly string[]
  /** The faults that this error gathers. Empty where it stands for itself alone. */
  readonly errors: readonly unknown[]

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    // One version takes another's objects for wrong arguments, and does not find its container.
    const note = code === 'INVALID_ARGUMENT' || code === 'NO_CONTAINER' ? otherVersions() : ''
    super(message + note, 'cause' in details ? { cause: details.cause } : undefined)
    this.code = code
    this.path = details.path ?? []
    this.errors = details.errors ?? []
  }
}

/** What anything that can be thrown has to say. Every message that quotes a cause takes its words from here. */
export function messageOf(error: unknown): string {
  try {
    return wordsOf(error, new Set())
  } catch {
    return 'a value that cannot be printed'
  }
}

function wordsOf(error: unknown, seen: Set<unknown>): string {
  // Under Jest, Node's own errors are of another realm. Some libraries reject with a plain `{ message }`.
  if (!(error instanceof Error) && typeof (error as Error | undefined)?.message !== 'string') return String(error)
  const { name, message, code, errors, cause } = error as AggregateError & { readonly code?: unknown }
  seen.add(error)
  // A refused connection to a name with several addresses is an AggregateError with no message of its own.
  const gathers = Array.isArray(errors) && (!message || name === 'AggregateError')
  const inner: unknown[] = gathers ? errors : message || cause === undefined ? [] : [cause]
  const words = new Set(inner.filter((other) => !seen.has(other)).map((other) => wordsOf(other, seen)))
  const quoted = [...words].filter((text) => !String(message).includes(text)).join('; ')
  return [message, quoted].filter(Boolean).join(': ') || String(code ?? name)
}

/** Lines as an indented list, to end a message with. */
export function bullets(lines: readonly string[]): string {
  return lines.map((line) => `\n- ${line.replaceAll('\n', '\n  ')}`).join('')
}
