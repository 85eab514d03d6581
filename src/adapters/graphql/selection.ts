// The resolvers that are no unit of work: those of a query, of one event, or under one mutation.
import { isThenable } from '../../dsl/promises.ts'
import { currentScope, type Scope } from '../../index.ts'
import { Call } from '../rpc/call.ts'
import { rethrow } from './errors.ts'

/** Whether a result is a promise, or a list with one in it. */
export function isPending(value: unknown): boolean {
  return Array.isArray(value) ? value.some(isPending) : isThenable(value)
}

/** Keeps a scope open from the first of its resolvers until the last has ended. Their errors fail nothing. */
export class Selection {
  /** The scope in which the server calls them. */
  readonly outer: Scope | undefined = currentScope()
  readonly #ownsScope: boolean
  /** The scope of its own. */
  #call: Call | undefined = undefined
  #release: (() => Promise<void> | void) | undefined = undefined
  #running = 0
  #isCheckDue = false

  /** With `ownsScope`, they run in a child of the current scope instead of in that. */
  constructor(ownsScope: boolean) {
    this.#ownsScope = ownsScope
  }

  run(resolve: () => unknown): unknown {
    this.#release ??= this.#hold()
    this.#running++
    try {
      return this.#call === undefined ? this.#follow(resolve()) : this.#call.work.enter(() => this.#follow(resolve()))
    } finally {
      this.#leave()
    }
  }

  /** Lets the scope go, unless a resolver runs. Returns a promise if that takes a commit. */
  endIfIdle(): Promise<void> | void {
    const release = this.#release
    if (this.#running > 0 || release === undefined) return
    this.#call = this.#release = undefined
    return release()
  }

  #hold(): () => Promise<void> | void {
    if (this.#ownsScope) {
      const call = (this.#call = new Call())
      return () => call.release()
    }
    let release = (): void => {}
    if (!this.outer!.closed) this.outer!.waitUntil(new Promise<void>((resolve) => (release = resolve)))
    return release
  }

  /** A query builder runs again for each call of its `then`, so the server gets another promise. */
  #follow(result: unknown): unknown {
    if (!isPending(result)) return result
    if (Array.isArray(result)) return result.map((item) => this.#follow(item))
    this.#running++
    return Promise.resolve(result).then(
      (value) => {
        this.#leave()
        return this.#follow(value)
      },
      (error: unknown) => {
        this.#leave()
        rethrow(error)
      },
    )
  }

  #leave(): void {
    if (--this.#running > 0 || this.#isCheckDue) return
    this.#isCheckDue = true
    // The server calls the next resolvers some promises later. A tick that a promise asks for comes after them all.
    void Promise.resolve().then(() =>
      process.nextTick(() => {
        this.#isCheckDue = false
        void this.endIfIdle()
      }),
    )
  }
}
