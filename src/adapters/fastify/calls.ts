// Wraps a handler or a hook, so that it runs in its request's scope and the exchange knows when it has ended.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { currentScope } from '../../index.ts'
import { Host } from '../../container/host.ts'
import { exchangeOf, type Exchange } from './exchange.ts'
import { noteReply, openEarly } from './intake.ts'
import { isNodeStream, isThenable } from './payload.ts'
import { expectSocket } from './websocket.ts'

export type Callable = (this: unknown, ...args: unknown[]) => unknown
type Continuation = (value?: unknown, payload?: unknown) => unknown

/** A step of Fastify's lifecycle. */
export interface Step {
  /** A gate is a hook before the handler. Like the two kinds of handler, it leads. */
  readonly role: 'gate' | 'handler' | 'errorHandler' | 'follower'
  /** The position of `done` among the arguments. */
  readonly doneAt: number
}

export const HANDLER: Step = { role: 'handler', doneAt: Infinity }
export const ERROR_HANDLER: Step = { role: 'errorHandler', doneAt: Infinity }

export const HOOKS = {
  onRequest: { role: 'gate', doneAt: 2 },
  preParsing: { role: 'gate', doneAt: 3 },
  preValidation: { role: 'gate', doneAt: 2 },
  preHandler: { role: 'gate', doneAt: 2 },
  preSerialization: { role: 'follower', doneAt: 3 },
  onError: { role: 'follower', doneAt: 3 },
  onSend: { role: 'follower', doneAt: 3 },
  onResponse: { role: 'follower', doneAt: 2 },
  onTimeout: { role: 'follower', doneAt: 2 },
  onRequestAbort: { role: 'follower', doneAt: 1 },
} as const satisfies Record<string, Step>

export type HookName = keyof typeof HOOKS

export function watch(fn: Callable, step: Step): Callable {
  const requestAt = step === ERROR_HANDLER ? 1 : 0
  const done = doneOf(fn, step)
  return withName<Callable>(fn.name, function (...args) {
    const request = args[requestAt] as FastifyRequest
    const exchange = exchangeOf(request) ?? beforeAdmission(step, request, args[requestAt + 1] as FastifyReply)
    if (exchange === undefined) return outsideScopes(fn, this, args)
    // Fastify would have stopped here, had the failed commit not taken an earlier hook's reply back.
    if (exchange.isCalledOff && (step.role === 'gate' || step === HANDLER)) return undefined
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
export function beforeAdmission(step: Step, request: FastifyRequest, reply: FastifyReply): Exchange | undefined {
  if (step !== HOOKS.onRequest) return openEarly(request, step === HOOKS.onRequestAbort ? undefined : reply)
  noteReply(request, reply)
  return undefined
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
  readonly #exchange: Exchange
  readonly #step: Step
  readonly #fn: Callable
  readonly #self: unknown
  readonly #args: unknown[]
  #done: DoneUse
  /** Whether it is counted among the exchange's `callbacks`. */
  #counted = false
  #next: Continuation | undefined = undefined
  #result: unknown = undefined
  #failed = false

  constructor(exchange: Exchange, step: Step, fn: Callable, self: unknown, args: unknown[], done: DoneUse) {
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
    } else if (this.#done === 'declared' && this.#step.role === 'follower') {
      this.#counted = true
      exchange.callbacks++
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
    if (step.role === 'follower') {
      exchange.followers++
      if (step === HOOKS.onError) exchange.failWithReply(this.#args[2])
      else if (step === HOOKS.onSend && isNodeStream(this.#args[2])) exchange.follow(this.#args[2])
      return
    }
    exchange.leaders++
    if (step === ERROR_HANDLER) {
      exchange.failWithReply(this.#args[0])
      // The leader that overran is still at work.
      if (exchange.timedOut) return
      exchange.owed = true
    } else if (step === HANDLER && (exchange.reply.request as { ws?: unknown }).ws === true) {
      expectSocket(exchange)
    }
    exchange.leader = this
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
        if (this.#counted) exchange.callbacks--
        this.#counted = false
        exchange.check()
      }
    }
  }

  /** Takes note of how the call ended, before Fastify acts on it. */
  #conclude(failed: boolean, result: unknown): void {
    const exchange = this.#exchange
    if (failed) exchange.fail(result)
    if (exchange.leader !== this || !exchange.owed) return
    if (failed) exchange.owed = false
    else if (exchange.wokeEarly && result === undefined) return
    else if (this.#step.role !== 'gate') exchange.answer(result)
    // The timeout's reply has gone out, so Fastify calls nothing more.
    else if (exchange.timedOut && exchange.reply.sent) exchange.owed = false
  }

  #leave(): void {
    if (this.#step.role === 'follower') this.#exchange.followers--
    else this.#exchange.leaders--
    this.#exchange.check()
  }
}
