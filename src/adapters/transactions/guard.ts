// Judges each statement of one transaction, where its library would let a wrong one through.
import { AsyncLocalStorage } from 'node:async_hooks'
import { invalid } from '../../dsl/arguments.ts'
import { InjectionError } from '../../index.ts'
import { Cursors } from './cursors.ts'
import type { Unit } from './unit.ts'

type Verb = 'begin' | 'commit' | 'rollback' | 'rollback to' | 'other'

const CONTROL =
  /^(?:\s|--.*\n|\/\*(?:[^*]|\*(?!\/))*\*\/)*(?:(begin(?!\s+not\b)|start\s+transaction)|(commit|end)|(rollback(?:\s+work|\s+transaction)?\s+to)|(rollback|abort))\b/i

function verbOf(text: unknown): Verb {
  const match = typeof text === 'string' ? CONTROL.exec(text) : null
  if (match === null) return 'other'
  return match[1] ? 'begin' : match[2] ? 'commit' : match[3] ? 'rollback to' : 'rollback'
}

/** Tells the library's own last statements, such as a flush, from those on a kept reference. */
const exempt = new AsyncLocalStorage<Guard>()
const ignore = (): void => {}

export class Guard {
  readonly unit: Unit
  readonly cursors: Cursors = new Cursors()
  /** What the server has confirmed, as far as the statements pass through `run`. */
  #seen: 'nothing' | 'begin' | 'commit' | 'rollback' = 'nothing'
  /** The library has the connection to begin and to end, and the scope has it in between. */
  #holder: 'library' | 'scope' | 'nobody' = 'library'
  /** The first statement that failed, and that no rollback to a savepoint has undone. */
  #failure: { readonly error: unknown } | undefined
  #last: Promise<void> | undefined

  constructor(unit: Unit) {
    this.unit = unit
  }

  get committed(): boolean {
    return this.#seen === 'commit'
  }

  /** Whether the connection is known to be out of its transaction, and so fit to be used again. */
  get clean(): boolean {
    return this.#seen === 'commit' || this.#seen === 'rollback'
  }

  /** The body of a library's callback. `beforeCommit` can still query, if it is `exempt`. */
  async hold(instance: unknown, beforeCommit?: () => Promise<unknown>): Promise<void> {
    this.#holder = 'scope'
    try {
      await this.unit.use(instance).finally(() => this.cursors.anyOpen && this.#closeCursors())
      if (beforeCommit !== undefined) await beforeCommit()
    } finally {
      // Knex gives its connection away if a ROLLBACK takes five seconds, so that must not wait behind a slow query.
      if (this.#last !== undefined) await this.#last
      if (this.#holder === 'scope') this.#holder = 'library'
    }
    if (this.#failure !== undefined) throw this.#failure.error
  }

  /** Throws unless a BEGIN has succeeded. */
  checkBegun(): void {
    if (this.#failure !== undefined) throw this.#failure.error
    if (this.#seen === 'begin') return
    throw invalid(
      `${this.unit.where} saw no BEGIN on its connection: transactions are turned off, or this driver keeps them out of sight. Turn them on, or use transaction().`,
    )
  }

  /** Throws if the library has reported a success with no COMMIT. */
  checkCommitted(): void {
    if (this.committed) return
    throw invalid(`${this.unit.where} did not commit, because a nested transaction was still open. Await each one.`)
  }

  /** What `fn` sends is let through while the transaction commits. */
  exempt<R>(fn: () => R): R {
    return exempt.run(this, fn)
  }

  /** From now on nothing passes. */
  release(): void {
    this.#holder = 'nobody'
  }

  /** Throws unless the statement may be sent now. */
  admit(text?: unknown): void {
    this.#admit(verbOf(text))
  }

  /** Like `admit`, for a statement that does not wait its turn. Its owner calls `fail` with its error. */
  admitStream(): void {
    this.#admit('other')
    this.#checkHealthy()
  }

  readonly fail = (error: unknown): void => {
    this.#failure ??= { error }
  }

  /**
   * Sends statements one at a time, and after a failed one none but a rollback. PostgreSQL would refuse them too, but
   * MySQL runs them: after a deadlock, outside any transaction.
   */
  async run<R>(text: unknown, send: () => PromiseLike<R>): Promise<R> {
    const verb = verbOf(text)
    this.#admit(verb)
    const before = this.#last
    let done = ignore
    const turn = (this.#last = new Promise<void>((resolve) => (done = resolve)))
    try {
      if (before !== undefined) await before
      return await this.#send(verb, send)
    } finally {
      if (this.#last === turn) this.#last = undefined
      done()
    }
  }

  async #send<R>(verb: Verb, send: () => PromiseLike<R>): Promise<R> {
    if (this.#holder === 'nobody' || (verb === 'other' && this.unit.state === 'rolling back')) throw this.#closed()
    if (verb !== 'rollback' && verb !== 'rollback to') this.#checkHealthy()
    let result: R
    try {
      result = await send()
    } catch (error) {
      this.fail(error)
      throw error
    }
    if (verb === 'rollback to') {
      this.#failure = undefined
    } else if (verb === 'commit' && (result as { command?: string } | undefined)?.command === 'ROLLBACK') {
      // PostgreSQL's answer after a failure that we did not see, such as a cursor's.
      this.#seen = 'rollback'
      throw new Error(`${this.unit.where} was rolled back by the server, because one of its statements had failed.`)
    } else if (verb !== 'other') {
      this.#seen = verb
    }
    return result
  }

  async #closeCursors(): Promise<void> {
    const error = invalid(
      `${this.unit.where} had to end while a stream or a cursor of it was open. Read that to its end, or close it, before the work ends or the reply begins. To stream rows into a reply, query the database itself, or ask for the transaction only inside scope.runInChild.`,
    )
    if ((await this.cursors.closeAll(error)) && this.unit.state === 'committing') throw this.#failure?.error ?? error
  }

  #admit(verb: Verb): void {
    const { state, where } = this.unit
    const controls = verb === 'begin' || verb === 'commit' || verb === 'rollback'
    if (this.#holder === 'nobody') throw this.#closed()
    if (state === 'beginning') return
    if (state === 'open') {
      if (!controls) return
      const error = invalid(
        `${where} refuses a ${verb.toUpperCase()}: its scope begins and ends it. Use a savepoint to nest, scope.discard() to roll back, or a child scope for a transaction of its own.`,
      )
      throw verb === 'begin' ? error : this.unit.veto(error)
    }
    const passes = controls
      ? this.#holder === 'library' && (verb === 'rollback' || (verb === 'commit' && state === 'committing'))
      : state === 'committing' && !this.clean && exempt.getStore() === this
    if (!passes) throw this.#closed()
  }

  #checkHealthy(): void {
    if (this.#failure === undefined) return
    throw new Error(
      `An earlier statement of ${this.unit.where} failed, so it can only roll back. To go on after a failure, put that statement in a savepoint.`,
      { cause: this.#failure.error },
    )
  }

  #closed(): InjectionError {
    return new InjectionError(
      'SCOPE_CLOSED',
      `${this.unit.where} has ended, and takes no more queries.\nOpen a child scope for a new transaction, with scope.runInChild or scope.afterComplete.`,
    )
  }
}
