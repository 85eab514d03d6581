// Small helpers that the core's tests share.
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import {
  type AmbitEvent,
  type Container,
  type ContainerOptions,
  createContainer,
  type Definition,
  defineModule,
  type ErrorCode,
  InjectionError,
  type Module,
  token,
  type Token,
} from 'ambit-di'
import { expect, onTestFinished, vi } from 'vitest'

export { forever, gate, type Gate } from './promises.ts'

/** A container of one module, `app`. Unless it is given an `onError`, an error that arrives there fails the test. */
export function containerOf(items: readonly (Definition | Module)[] = [], options: ContainerOptions = {}): Container {
  const unexpected: unknown[] = []
  onTestFinished(() => expect(unexpected, 'errors that reached onError').toEqual([]))
  return createContainer({
    modules: [defineModule('app', items)],
    onError: (error) => unexpected.push(error),
    ...options,
  })
}

/** Like `containerOf`, with the errors that reach `onError`. */
export function collecting(items: readonly (Definition | Module)[] = []): { container: Container; errors: unknown[] } {
  const errors: unknown[] = []
  return { errors, container: containerOf(items, { onError: (error) => errors.push(error) }) }
}

/** The events that are published until the test ends, or those of them that are `wanted`. */
export function listen(wanted: (event: AmbitEvent) => boolean = () => true): AmbitEvent[] {
  const events: AmbitEvent[] = []
  const listener = (event: unknown): unknown => wanted(event as AmbitEvent) && events.push(event as AmbitEvent)
  subscribe('ambit-di', listener)
  onTestFinished(() => void unsubscribe('ambit-di', listener))
  return events
}

/** `const { A, B } = tokens()` makes new tokens with those names. */
export function tokens(): Record<string, Token<unknown>> {
  return new Proxy({}, { get: (_, name) => token(String(name)) })
}

/** An `InjectionError` as plain data, which compares and prints well. */
export interface Fault {
  readonly code: ErrorCode
  readonly message: string
  readonly path: readonly string[]
  readonly errors: readonly unknown[]
  readonly cause: unknown
}

/** Fails unless the error is an `InjectionError`. */
export function asFault(error: unknown): Fault {
  if (!(error instanceof InjectionError)) throw new Error('Expected an InjectionError.', { cause: error })
  return { code: error.code, message: error.message, path: error.path, errors: error.errors, cause: error.cause }
}

/** What `fn` throws. */
export function thrown(fn: () => unknown): unknown {
  try {
    fn()
  } catch (error) {
    return error
  }
  throw new Error('Expected the call to throw.')
}

/** The `InjectionError` that `fn` throws. */
export function fault(fn: () => unknown): Fault {
  return asFault(thrown(fn))
}

/** The `InjectionError` that the promise rejects with. */
export function rejection(promise: Promise<unknown>): Promise<Fault> {
  return promise.then(() => Promise.reject(new Error('Expected the promise to reject.')), asFault)
}

/** Matches a text that holds these parts, in this order. */
export function saying(...parts: string[]): unknown {
  return expect.stringMatching(
    new RegExp(parts.map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')).join('[^]*')),
  )
}

/** Matches the fault for a wrong argument, whose message holds these parts. */
export function invalidArgument(...parts: string[]): object {
  return { code: 'INVALID_ARGUMENT', message: saying(...parts) }
}

/** Resolves once all that waits for no timer and no gate has run. */
export async function idle(): Promise<void> {
  for (let turn = 0; turn < 3; turn++) await new Promise((resolve) => setImmediate(resolve))
}

export interface Watched {
  state: 'pending' | 'resolved' | 'rejected'
  /** The value or the error. */
  result?: unknown
}

/** A promise's state, kept up to date. */
export function watch(promise: Promise<unknown>): Watched {
  const watched: Watched = { state: 'pending' }
  promise.then(
    (result) => Object.assign(watched, { state: 'resolved', result }),
    (result) => Object.assign(watched, { state: 'rejected', result }),
  )
  return watched
}

/** A log of what happened. `note(line)` is a function that adds the line, and `part(name)` makes a disposable. */
export function journal(): {
  log: string[]
  note: (line: string) => () => void
  part: (name: string) => () => Disposable & { name: string }
} {
  const log: string[] = []
  const note = (line: string) => (): void => void log.push(line)
  return { log, note, part: (name) => () => ({ name, [Symbol.dispose]: note(`dispose ${name}`) }) }
}

/** Fakes the timers until the test ends, and returns a function that lets so many milliseconds pass. */
export function fakeClock(): (milliseconds: number) => Promise<void> {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date', 'performance'] })
  onTestFinished(() => void vi.useRealTimers())
  return async (milliseconds) => {
    await idle()
    await vi.advanceTimersByTimeAsync(milliseconds)
    await idle()
  }
}
