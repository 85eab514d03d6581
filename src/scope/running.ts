// Runs work in a scope, and ends the scope with it.
import { isThenable } from '../dsl/promises.ts'
import { tooLate } from './messages.ts'
import type { ScopeNode } from './node.ts'
import { fail } from './outcome.ts'
import { Gate } from './phases.ts'
import { visit } from './waiting.ts'
import { addWork, beginWork, type Caller, endWork, removeWork } from './work.ts'

export interface Runner extends Caller {
  /** What the work's function gave. */
  result: unknown
}

/** The caller of `runInScope`. */
class Awaiter implements Runner {
  readonly hearsFailure = true
  result: unknown = undefined
  readonly promise: Promise<unknown>
  resolve!: (result: unknown) => void
  reject!: (error: unknown) => void

  constructor() {
    this.promise = new Promise((resolve, reject) => {
      this.resolve = resolve
      this.reject = reject
    })
  }

  closed({ failure }: ScopeNode): void {
    if (failure === undefined || failure.cause === 'discarded') this.resolve(this.result)
    else this.reject(failure.error)
  }
}

/** Runs `fn` as the work of a new scope, and settles once that is gone. */
export function runWork<S extends ScopeNode, R>(scope: S, fn: (scope: S) => R): Promise<Awaited<R>> {
  const awaiter = new Awaiter()
  beginWork(scope, awaiter)
  runAsWork(scope, awaiter, fn)
  return awaiter.promise as Promise<Awaited<R>>
}

/** Calls `fn` in a scope whose work has begun, and ends that work as `fn` ends. */
export function runAsWork<S extends ScopeNode>(scope: S, runner: Runner, fn: (scope: S) => unknown): void {
  try {
    const result = visit(scope, fn, scope)
    if (isThenable(result)) awaitResult(scope, runner, result)
    else endWell(scope, runner, result)
  } catch (error) {
    endBadly(scope, error)
  }
}

/** A query builder does its work in `then`, so that is called with the scope current. */
function promiseOf(scope: ScopeNode, thenable: unknown): Promise<unknown> {
  const isNative = (thenable as object).constructor === Promise
  return isNative ? (thenable as Promise<unknown>) : visit(scope, (lazy) => Promise.resolve(lazy), thenable)
}

function awaitResult(scope: ScopeNode, runner: Runner, result: unknown): void {
  promiseOf(scope, result).then(
    (value) => endWell(scope, runner, value),
    (error: unknown) => endBadly(scope, error),
  )
}

function endWell(scope: ScopeNode, runner: Runner, result: unknown): void {
  runner.result = result
  endWork(scope)
}

function endBadly(scope: ScopeNode, error: unknown): void {
  // The caller hears of the first failure alone.
  const { failure } = scope
  if (failure?.cause === 'thrown' && failure.error !== error && !scope.closed) scope.environment.report(error)
  fail(scope, error)
  endWork(scope)
}

export function waitUntil(scope: ScopeNode, work: PromiseLike<unknown>): void {
  if (scope.gate === Gate.shut) throw tooLate(scope, 'No work can be added')
  addWork(scope)
  promiseOf(scope, work).then(
    () => removeWork(scope),
    (error: unknown) => {
      fail(scope, error)
      if (!scope.caller?.hearsFailure || scope.failure?.error !== error) scope.environment.report(error)
      removeWork(scope)
    },
  )
}
