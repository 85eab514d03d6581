import type { Pair } from '../dsl/keys.ts'
import type { ScopeKind } from '../dsl/scope-kind.ts'
import type { FollowUps } from './after-complete.ts'
import type { HookError } from './disposal.ts'
import type { Environment } from './environment.ts'
import { advance, type Watcher } from './lifecycle.ts'
import type { Completion, Failure } from './outcome.ts'
import { Gate, Phase } from './phases.ts'
import type { Slot } from './slots.ts'
import type { Caller, Task, WorkState } from './work.ts'

/**
 * A scope, or the root of a tree of them, which owns the singles. For speed it is one object, and all else in it is
 * made on first need. Each group of fields names the one file that writes it.
 */
export abstract class ScopeNode {
  readonly environment: Environment
  readonly kind: ScopeKind | undefined
  readonly id: string | undefined
  readonly isRoot: boolean
  /** It can be the root, which the public `parent` hides. */
  readonly parentNode: ScopeNode | undefined

  // tree.ts. Children are a linked list, so that one leaves it at no cost.
  readonly lastChild: ScopeNode | undefined = undefined
  readonly previousSibling: ScopeNode | undefined = undefined
  readonly nextSibling: ScopeNode | undefined = undefined

  // lifecycle.ts
  readonly phase: Phase = Phase.open
  readonly gate: Gate
  readonly watchers: Watcher[] | undefined = undefined
  /** Those of its own disposers, and of the children that it has closed. */
  readonly disposalErrors: HookError[] | undefined = undefined
  /** Someone awaits `close`, and will hear of its disposal errors. */
  readonly hasCloser: boolean = false
  readonly isRollingBack: boolean = false

  // work.ts
  readonly workState: WorkState = 'none'
  readonly caller: Caller | undefined = undefined
  /** How much of the user's work runs in it. */
  readonly work: number = 0
  /** Its work and its tasks. */
  readonly holds: number = 0
  /** One if it has holds, one if it `awaitsChildren`, and one for each child that is busy. */
  readonly busy: number = 0
  readonly awaitsChildren: boolean = false
  readonly lastTask: Task | undefined = undefined

  // outcome.ts. A scope can complete, build more, and then complete again or fail.
  /** How many `onComplete` hooks have yet to run. */
  readonly incomplete: number = 0
  readonly completion: Completion | undefined = undefined
  readonly completed: boolean = false
  readonly failure: Failure | undefined = undefined
  /** It owns an instance whose `onFail` hook may still have to run. */
  readonly mayRollBack: boolean = false

  // after-complete.ts
  readonly followUps: FollowUps | undefined = undefined

  // signal.ts
  readonly aborted: { readonly reason: unknown } | undefined = undefined
  readonly controller: AbortController | undefined = undefined
  readonly followed: AbortSignal | undefined = undefined

  // instances.ts
  readonly values: readonly Pair[] | undefined
  /** Its scoped instances, by maker. `mask` has the bits of those makers. */
  readonly slots: Slot | undefined = undefined
  readonly mask: number = 0
  /** What it must run hooks for, by instance. */
  readonly owned: Slot | undefined = undefined
  /** Something in it may have been built after what depends on it. */
  readonly needsSorting: boolean = false
  /** What lazies have read in it. */
  readonly lazies: WeakMap<object, unknown> | undefined = undefined

  constructor(
    environment: Environment,
    parent: ScopeNode | undefined,
    kind: ScopeKind | undefined,
    id: string | undefined,
    values: readonly Pair[] | undefined,
  ) {
    this.environment = environment
    this.kind = kind
    this.id = id
    this.isRoot = parent === undefined
    this.parentNode = parent
    this.gate = parent === undefined ? Gate.root : Gate.open
    this.values = values
  }

  /** A node of the same class under this one, which `open` then puts in the tree. */
  abstract newChild(kind: ScopeKind | undefined, id: string | undefined, values: readonly Pair[] | undefined): ScopeNode

  get closed(): boolean {
    return this.phase >= Phase.disposing
  }

  /** Something has changed that it may be waiting for. */
  wake(): void {
    const waits = this.phase === Phase.open ? this.workState === 'ended' : !this.closed
    if (waits || this.watchers !== undefined || (this.mayRollBack && this.failure !== undefined)) advance(this)
  }
}

/** A scope as one file sees it: with the fields that this file alone writes. */
export type Writing<Fields extends keyof ScopeNode> = ScopeNode & { -readonly [Field in Fields]: ScopeNode[Field] }
