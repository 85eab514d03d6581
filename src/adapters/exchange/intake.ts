// Opens the scopes of one server's requests, and knows how many have yet to close.
import { checkScope } from '../../container/arguments.ts'
import { Host, type Work } from '../../container/host.ts'
import { checkDuration, checkFunction, invalid } from '../../dsl/arguments.ts'
import { RequestScope } from '../../dsl/scope-kind.ts'
import { InjectionError, provide, type Container, type Scope } from '../../index.ts'
import type { Exchange, Owner } from './exchange.ts'
import { CurrentReply, CurrentRequest } from './keys.ts'

/** The options that every server takes. */
export interface IntakeOptions<Request> {
  readonly parent?: (request: Request) => Scope | undefined | PromiseLike<Scope | undefined>
  readonly abandonAfter?: number
}

export const INTAKE_OPTIONS: readonly string[] = ['parent', 'abandonAfter']

/** `subject` is what messages call whatever took the options, such as `'the ambit plugin'`. */
export function checkIntakeOptions(subject: string, { parent, abandonAfter }: IntakeOptions<never>): void {
  if (parent !== undefined) checkFunction(`The parent option of ${subject}`, parent)
  checkDuration(`The abandonAfter option of ${subject}`, abandonAfter)
}

/** Whether `openWork` threw because the container takes no more work, which a client hears as 503. */
export function isUnavailable(error: unknown): boolean {
  return error instanceof InjectionError && error.code === 'CONTAINER_STOPPED'
}

/** A request passes through `findParent`, `awaitParent` if that gave a promise, and `openWork`. */
export class Intake<Request = never> implements Owner {
  readonly container: Container
  readonly host: Host
  readonly #subject: string
  readonly #parent: IntakeOptions<Request>['parent']
  readonly #abandonAfter: number
  readonly #timers = new Map<Exchange, NodeJS.Timeout>()
  /** A stop's grace is over, and no timer may outlive it. */
  #isCutOff = false
  #unclosed = 0
  #waiting: (() => void)[] | undefined = undefined

  constructor(subject: string, container: Container, options: IntakeOptions<Request>) {
    this.container = container
    this.host = new Host(container)
    this.#subject = subject
    this.#parent = options.parent
    this.#abandonAfter = options.abandonAfter ?? 10_000
  }

  /** What the `parent` option returns or throws, unchecked. */
  findParent(request: Request): unknown {
    return this.#parent === undefined ? undefined : this.host.enter(this.#parent, request)
  }

  /** The request counts as unclosed until one of the two has been called. */
  awaitParent(parent: PromiseLike<unknown>, admit: (parent: unknown) => void, refuse: (error: unknown) => void): void {
    const settle = (next: (result: unknown) => void, result: unknown): void => {
      try {
        next(result)
      } finally {
        this.release()
      }
    }
    this.#unclosed++
    parent.then(
      (scope) => settle(admit, scope),
      (error) =>
        settle(refuse, error || new Error(`The parent option of ${this.#subject} rejected, and gave no error.`)),
    )
  }

  /** Opens a request's scope. Give the work to an exchange, which ends it. Not every server has a `reply`. */
  openWork(parent: unknown, request: Request, reply?: object): Work {
    if (parent !== undefined) this.#checkParent(parent)
    const asked = provide(CurrentRequest, request)
    const values = reply === undefined ? [asked] : [asked, provide(CurrentReply, reply)]
    const work = this.host.openWork(parent as Scope | undefined, RequestScope, values)
    this.#unclosed++
    return work
  }

  /** Resolves once every request has closed, but for the one whose scope is given. */
  async drained(except?: Scope): Promise<void> {
    while (this.#unclosed > (except === undefined || except.closed ? 0 : 1)) {
      await new Promise<void>((resolve) => (this.#waiting ??= []).push(resolve))
    }
  }

  /** Waits for no callback from now on. */
  cutOff(): void {
    this.#isCutOff = true
    for (const exchange of this.#timers.keys()) exchange.giveUp()
  }

  startTimer(exchange: Exchange): boolean {
    if (this.#isCutOff) return false
    const timer = setTimeout(() => exchange.giveUp(), this.#abandonAfter)
    this.#timers.set(exchange, timer)
    return true
  }

  stopTimer(exchange: Exchange): void {
    clearTimeout(this.#timers.get(exchange))
    this.#timers.delete(exchange)
  }

  readonly release = (): void => {
    this.#unclosed--
    if (this.#waiting !== undefined) for (const resolve of this.#waiting.splice(0)) resolve()
  }

  #checkParent(parent: unknown): void {
    const where = `What the parent option of ${this.#subject} returns`
    checkScope(where, parent)
    if ((parent as Scope).container === this.container) return
    throw invalid(`${where} must be a scope of the container that serves the request, but it belongs to another.`)
  }
}
