// The functions given to `afterComplete`. Each runs as work in a child scope, so the parent can go on to complete what
// else it builds, which the child may be waiting for.
import { enter } from './context.ts'
import { open } from './lifecycle.ts'
import { tooLate } from './messages.ts'
import type { ScopeNode, Writing } from './node.ts'
import { isComplete } from './outcome.ts'
import { Gate } from './phases.ts'
import { runAsWork, type Runner } from './running.ts'
import { beginWork } from './work.ts'

type Node = Writing<'followUps'>

export function afterComplete<S extends Node>(scope: S, fn: (child: S) => unknown): void {
  if (scope.gate === Gate.shut) throw tooLate(scope, 'No work can be added')
  if (scope.failure !== undefined) return
  const followUps = (scope.followUps ??= new FollowUps(scope))
  // The promise calls `fn` a tick after its turn has come, and in the context that other libraries have here.
  void followUps.add().then((child) => enter(child, () => runAsWork(child as S, followUps, fn), undefined))
  if (isComplete(scope)) followUps.release()
}

export class FollowUps implements Runner {
  readonly hearsFailure = true
  result: unknown = undefined
  readonly #scope: ScopeNode
  /** Those that wait for the scope to complete, and those that wait only for their turn. */
  readonly #held: ((child: ScopeNode) => void)[] = []
  readonly #due: ((child: ScopeNode) => void)[] = []
  #isRunning = false

  constructor(scope: ScopeNode) {
    this.#scope = scope
  }

  /** Resolves to a child whose work has begun, if its turn ever comes. */
  add(): Promise<ScopeNode> {
    return new Promise((begin) => this.#held.push(begin))
  }

  /** The scope has completed. */
  release(): void {
    for (const begin of this.#held.splice(0)) this.#due.push(begin)
    if (!this.#isRunning) this.#next()
  }

  /** The scope is gone, and what it still holds will never run. */
  drop(): void {
    this.#held.length = 0
  }

  closed({ failure }: ScopeNode): void {
    this.result = undefined
    if (failure !== undefined && failure.cause !== 'discarded') this.#scope.environment.report(failure.error)
    this.#next()
  }

  /** The next child opens in the tick in which the last one closes, so a stop finds no gap between them. */
  #next(): void {
    const scope = this.#scope
    if (scope.gate === Gate.shut) {
      for (const _ of this.#due.splice(0))
        scope.environment.report(tooLate(scope, 'An afterComplete function cannot run'))
    }
    const begin = this.#due.shift()
    this.#isRunning = begin !== undefined
    if (begin === undefined) return
    const child = open(scope, undefined, undefined, undefined, undefined)
    beginWork(child, this)
    begin(child)
  }
}
