// What each request and each job builds, and the ledger that those objects keep of themselves.
import { once } from 'node:events'
import { setImmediate as tick } from 'node:timers/promises'
import {
  currentScope,
  defineModule,
  factory,
  inject,
  injectAsync,
  lazy,
  scoped,
  scopedAsync,
  single,
  type Lazy,
} from 'ambit-di'
import { hasFollowUp, type Task } from './tasks.ts'

export const ledger = {
  built: 0,
  disposed: 0,
  disposedTwice: 0,
  usedLate: 0,
  crossed: 0,
  commits: 0,
  rollbacks: 0,
  followUps: 0,
  earlyFollowUps: 0,
}

/** An object that knows which task it was built for, and whether it has been disposed. */
abstract class Part {
  readonly task: Task
  #isDisposed = false

  constructor(task: Task) {
    this.task = task
    ledger.built++
  }

  use({ id }: Task): void {
    if (id !== this.task.id) ledger.crossed++
    else if (this.#isDisposed) ledger.usedLate++
  }

  [Symbol.dispose](): void {
    if (this.#isDisposed) ledger.disposedTwice++
    else ledger.disposed++
    this.#isDisposed = true
  }
}

/** The server defines it from the request, and the worker from the job. */
export class Caller extends Part {}

export class Note extends Part {
  constructor(caller = inject(Caller)) {
    super(caller.task)
  }
}

export class Transaction extends Part {
  isCommitted = false

  static async begin(caller: Caller): Promise<Transaction> {
    await tick()
    return new Transaction(caller.task)
  }

  async commit(): Promise<void> {
    await tick()
    inject(Caller).use(this.task)
    if (this.task.fate === 'commit fails') throw new Error(`${this.task.id} could not commit`)
    this.isCommitted = true
    ledger.commits++
  }

  async rollBack(): Promise<void> {
    await tick()
    for (const part of [this, inject(Caller)]) part.use(this.task)
    ledger.rollbacks++
  }
}

/** A single that reaches whichever caller is current. */
export class Desk {
  readonly #caller: Lazy<Caller>

  constructor(caller: Lazy<Caller>) {
    this.#caller = caller
  }

  caller(): Caller {
    return this.#caller.value
  }
}

export class Service extends Part {
  readonly #parts: readonly Part[]
  readonly #transaction: Transaction
  readonly #desk: Desk

  constructor(caller: Caller, transaction: Transaction, note: Note, desk: Desk) {
    super(caller.task)
    this.#parts = [this, caller, transaction, note]
    this.#transaction = transaction
    this.#desk = desk
  }

  /** `task` comes straight from the request or the job, so that what the container gave can be held against it. */
  async perform(task: Task, provokeAbort: () => void): Promise<number> {
    if (task.fate.startsWith('aborted')) {
      const { signal } = currentScope()!
      provokeAbort()
      if (!signal.aborted) await once(signal, 'abort')
    }
    await tick()
    const caller = this.#desk.caller()
    for (const part of [...this.#parts, caller, inject(Note)]) part.use(task)
    if (hasFollowUp(task)) this.afterComplete(() => this.#followUp(task))
    if (task.fate === 'discarded') this.discard()
    if (task.fate === 'throws') throw new Error(`${task.id} threw`)
    if (task.fate === 'aborted') throw new Error(`${task.id} was aborted`)
    return caller.task.id
  }

  protected afterComplete(work: () => Promise<void>): void {
    currentScope()!.afterComplete(work)
  }

  protected discard(): void {
    currentScope()!.discard()
  }

  async #followUp(task: Task): Promise<void> {
    if (this.#transaction.isCommitted) ledger.followUps++
    else return void ledger.earlyFollowUps++
    const transaction = await injectAsync(Transaction)
    if (transaction === this.#transaction) ledger.crossed++
    for (const part of [...this.#parts, transaction, this.#desk.caller()]) part.use(task)
  }
}

export const services = defineModule('services', [
  factory(Note),
  scopedAsync(Transaction, [Caller], Transaction.begin)
    .onComplete((transaction) => transaction.commit())
    .onFail((transaction) => transaction.rollBack())
    // In a child scope it shares its disposal method with a caller that outlives it, and so could be a view of that.
    .onDispose((transaction) => transaction[Symbol.dispose]()),
  single(Desk, [lazy(Caller)]),
  scoped(Service, [Caller, Transaction, Note, Desk]),
])
