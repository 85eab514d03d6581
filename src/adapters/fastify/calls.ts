// Wraps a handler or a hook, so that it runs in its request's scope and the exchange knows when it has ended.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { currentScope } from '../../index.ts'
import { Host } from '../../container/host.ts'
import { isThenable } from '../../dsl/promises.ts'
import { isNodeStream } from '../exchange/streams.ts'
import { exchangeOf, type FastifyExchange } from './exchange.ts'
import { noteReply, openEarly } from './intake.ts'
import { asksForUpgrade, expectSocket } from './websocket.ts'

export type Callable = (this: unknown, ...args: unknown[]) => unknown
type Continuation = (value?: unknown, payload?: unknown) => unknown

/** A step of Fastify's lifecycle. */
export interface Step {
  /** An exchange counts a hook after the handler as a task, and the others as handlers. */
  readonly role: 'hookBefore' | 'handler' | 'errorHandler' | 'hookAfter'
  /** The position of `done` among the arguments. */
  readonly doneAt: number
}

export const HANDLER: Step = { role: 'handler', doneAt: Infinity }
export const ERROR_HANDLER: Step = { role: 'errorHandler', doneAt: Infinity }

export const HOOKS = {
  onRequest: { role: 'hookBefore', doneAt: 2 },
  preParsing: { role: 'hookBefore', doneAt: 3 },
  preValidation: { role: 'hookBefore', doneAt: 2 },
  preHandler: { role: 'hookBefore', doneAt: 2 },
  preSerialization: { role: 'hookAfter', doneAt: 3 },
  onError: { role: 'hookAfter', doneAt: 3 },
  onSend: { role: 'hookAfter', doneAt: 3 },
  onResponse: { role: 'hookAfter', doneAt: 2 },
  onTimeout: { role: 'hookAfter', doneAt: 2 },
  onRequestAbort: { role: 'hookAfter', doneAt: 1 },
} as const satisfies Record<string, Step>

export type HookName = keyof typeof HOOKS

export function watch(fn: Callable, step: Step): Callable {
  const requestAt = step === ERROR_HANDLER ? 1 : 0
  const done = doneOf(fn, step)
  return disguise(fn, function (...args) {
    const request = args[requestAt] as FastifyRequest
    const exchange = exchangeOf(request) ?? beforeAdmission(step, request, args[requestAt + 1] as FastifyReply)
    if (exchange === undefined) return outsideScopes(fn, this, args)
    // Fastify would have stopped here, had the failed commit not taken an earlier hook's reply back.
    if (exchange.isCalledOff && (step.role === 'hookBefore' || step === HANDLER)) return undefined
    return exchange.work.enter(start, new Call(exchange, step, fn, this, args, done))
  })
}

/** A hook that does not declare `done` may still call it, or may be the last of its list and end by returning. */
type DoneUse = 'never' | 'perhaps' | 'declared'

function doneOf(fn: Callable, step: Step): DoneUse {
  if (fn.length > step.doneAt) return 'declared'
  return step.doneAt === Infinity || fn.constructor.name === 'AsyncFunction' ? 'never' : 'perhaps'
}

/** The request has yet to reach the plugin's hook. An earlier `onRequest` hook goes without a scope; all else gets one. */
export function beforeAdmission(step: Step, request: FastifyRequest, reply: FastifyReply): FastifyExchange | undefined {
  if (step !== HOOKS.onRequest) return openEarly(request, step === HOOKS.onRequestAbort ? undefined : reply)
  noteReply(request, reply)
  return undefined
}

/** `request.routeOptions.handler` shows the wrapper. It stands for a bound function, which has no more than these. */
function disguise(fn: Callable, wrapper: Callable): Callable {
  Object.defineProperty(wrapper, 'length', { value: fn.length })
  return Object.setPrototypeOf(withName(fn.name, wrapper), Object.getPrototypeOf(fn))
}

/** Route listings and tracing plugins print these names. */
export function withName<F extends object>(name: string, fn: F): F {
  return Object.defineProperty(fn, 'name', { value: name })
}

/** For a request that has no scope yet, and must not see the scope of another. */
export function outsideScopes(fn: Callable, self: unknown, args: unknown[]): unknown {
  const foreign = currentScope()
  return foreign === undefined ? fn.apply(self, args) : new Host(foreign.container).enter(() => fn.apply(self, args))
}

const start = (call: Call): unknown => call.start()
const resume = (call: Call): void => call.resume()

/**
 * One call of a handler or a hook. Fastify gets it in place of the promise that the call returned. So watching costs no
 * promise of its own, a lazy thenable (a query builder) runs once, and the call ends only after the next has begun.
 */
class Call {
  readonly #exchange: FastifyExchange
  readonly #step: Step
  readonly #fn: Callable
  readonly #self: unknown
  readonly #args: unknown[]
  #done: DoneUse
  /** Whether it is counted among the exchange's callbacks. */
  #counted = false
  #next: Continuation | undefined = undefined
  #result: unknown = undefined
  #failed = false

  constructor(exchange: FastifyExchange, step: Step, fn: Callable, self: unknown, args: unknown[], done: DoneUse) {
    this.#exchange = exchange
    this.#step = step
    this.#fn = fn
    this.#self = self
    this.#args = args
    this.#done = done
  }

  start(): unknown {
    const exchange = this.#exchange
    this.#announce()
    if (this.#done !== 'never') this.#interceptDone()
    let result: unknown
    try {
      result = this.#fn.apply(this.#self, this.#args)
    } catch (error) {
      this.#conclude(true, error)
      this.#leave()
      throw error
    }
    // The reply is a thenable too, but returning it only says that a callback will send it.
    if (result !== exchange.reply && isThenable(result)) {
      this.#result = result
      return this
    }
    if (this.#step.doneAt === Infinity) {
      if (result !== undefined && result !== exchange.reply) this.#conclude(false, result)
    } else if (this.#done === 'declared' && this.#step.role === 'hookAfter') {
      this.#counted = true
      exchange.beginCallback()
    }
    this.#leave()
    return result
  }

  // oxlint-disable-next-line unicorn/no-thenable
  then(onValue: Continuation, onError: Continuation): void {
    ;(this.#result as PromiseLike<unknown>).then(
      (value) => this.#settle(onValue, false, value),
      (error) => this.#settle(onError, true, error),
    )
  }

  resume(): void {
    try {
      this.#conclude(this.#failed, this.#result)
      // The handler had replied. Fastify would now answer for it again, ahead of the failed commit's error handler.
      if (this.#exchange.isCalledOff && this.#step === HANDLER && !this.#failed) return
      this.#next!(this.#result)
    } finally {
      this.#leave()
    }
  }

  #announce(): void {
    const exchange = this.#exchange
    const step = this.#step
    if (step.role === 'hookAfter') {
      exchange.beginTask()
      if (step === HOOKS.onError) exchange.failWithReply(this.#args[2])
      else if (step === HOOKS.onSend && isNodeStream(this.#args[2])) exchange.follow(this.#args[2])
      return
    }
    exchange.beginHandler()
    if (step === ERROR_HANDLER) return exchange.passToErrorHandler(this, this.#args[0])
    if (step === HANDLER && asksForUpgrade(exchange.reply.request)) expectSocket(exchange)
    exchange.passTo(this)
  }

  #settle(next: Continuation, failed: boolean, result: unknown): void {
    this.#next = next
    this.#failed = failed
    this.#result = result
    this.#exchange.work.enter(resume, this)
  }

  #interceptDone(): void {
    const exchange = this.#exchange
    const done = this.#args[this.#step.doneAt] as Continuation
    this.#args[this.#step.doneAt] = (error?: unknown, payload?: unknown): void => {
      this.#done = 'never'
      this.#conclude(Boolean(error), error)
      try {
        // It may be called from anywhere, even from another request's context.
        exchange.work.enter(() => done(error, payload))
      } finally {
        const wasCounted = this.#counted
        this.#counted = false
        if (wasCounted) exchange.endCallback()
        else exchange.check()
      }
    }
  }

  #conclude(failed: boolean, result: unknown): void {
    this.#exchange.conclude(this, failed ? 'threw' : this.#step.role === 'hookBefore' ? 'passed' : 'returned', result)
  }

  #leave(): void {
    if (this.#step.role === 'hookAfter') this.#exchange.endTask()
    else this.#exchange.endHandler()
  }
}
