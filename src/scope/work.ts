// What keeps a scope from closing: the user's work, and the tasks that Ambit runs for it.
import { Frame } from './context.ts'
import type { ScopeNode, Writing } from './node.ts'

type Node = Writing<'workState' | 'caller' | 'work' | 'holds' | 'busy' | 'awaitsChildren' | 'lastTask'>

/**
 * A scope with `'none'` stays open until it is closed. Any other was opened for one piece of work. Once that has
 * `'returned'`, its handler is over, and a failure rolls back at once. Once it has `'ended'`, the scope completes and
 * closes by itself.
 */
export type WorkState = 'none' | 'running' | 'returned' | 'ended'

/** Whoever waits for a scope that was opened for work. */
export interface Caller {
  /** Whether it hears of the scope's failure, which otherwise goes to `onError`. */
  readonly hearsFailure: boolean
  closed(scope: ScopeNode): void
}

export type Role = 'call' | 'construction' | 'completion' | 'disposal' | 'start' | 'stop' | 'check' | 'modules'

function raiseBusy(scope: ScopeNode): void {
  for (let at: Node | undefined = scope; at !== undefined && at.busy++ === 0;) at = at.parentNode
}

function lowerBusy(scope: ScopeNode): void {
  let top: Node = scope
  while (--top.busy === 0 && top.parentNode !== undefined) top = top.parentNode
  for (let at: ScopeNode = scope; ; at = at.parentNode!) {
    at.wake()
    if (at === top) return
  }
}

function hold(scope: Node): void {
  if (scope.holds++ === 0) raiseBusy(scope)
}

function release(scope: Node): void {
  if (--scope.holds === 0) lowerBusy(scope)
}

/** A scope is busy all the while that its children close, or each one's disposal would stir every scope above it. */
export function setAwaitsChildren(scope: Node, awaitsChildren: boolean): void {
  if (scope.awaitsChildren === awaitsChildren) return
  scope.awaitsChildren = awaitsChildren
  if (awaitsChildren) raiseBusy(scope)
  else lowerBusy(scope)
}

/** A request, a job, a `runInScope` call or a `waitUntil` promise begins. */
export function addWork(scope: Node): void {
  scope.work++
  hold(scope)
}

export function removeWork(scope: Node): void {
  scope.work--
  release(scope)
}

/** Marks a new scope as opened for one piece of work. */
export function beginWork(scope: Node, caller: Caller): void {
  scope.workState = 'running'
  scope.caller = caller
  addWork(scope)
}

export function markReturned(scope: Node): void {
  if (scope.workState !== 'running') return
  scope.workState = 'returned'
  scope.wake()
}

/** That work is over: once the scope is idle, it completes, unless it has failed, and closes. */
export function endWork(scope: Node): void {
  scope.workState = 'ended'
  // Other work may hold the scope, and be waiting for its rollback.
  if (scope.holds > 1 && scope.mayRollBack) scope.wake()
  removeWork(scope)
}

export function isForWork(scope: ScopeNode): boolean {
  return scope.workState !== 'none'
}

/** The scope is gone. */
export function tellCaller(scope: Node): void {
  const { caller } = scope
  scope.caller = undefined
  caller?.closed(scope)
}

/** What a task is for. */
export interface Purpose {
  /** What it is waiting for, for the message of a timeout. */
  readonly label?: string | undefined
  /** The shutdown's last stretch has begun. */
  hurry?(): void
  /** It is no longer waited for. */
  abandoned?(): void
}

/**
 * Something that Ambit runs in a scope. It holds the scope open, and is the context of the user's code that it calls.
 * It has no subclasses, so that the code which makes and reads frames meets two shapes only.
 */
export class Task extends Frame {
  readonly role: Role
  /** Until it ends. */
  purpose: Purpose | undefined
  /** Why what it has queued must not begin. */
  calledOff: Error | undefined = undefined
  #holding = true
  #next: Task | undefined = undefined
  #previous: Task | undefined

  constructor(scope: Node, parent: Frame | undefined, role: Role, purpose?: Purpose) {
    super(scope, parent)
    this.role = role
    this.purpose = purpose
    this.#previous = scope.lastTask
    if (scope.lastTask !== undefined) scope.lastTask.#next = this
    scope.lastTask = this
    hold(scope)
  }

  /** The tasks that hold a scope, oldest first. */
  static of(scope: ScopeNode): Task[] {
    const tasks: Task[] = []
    for (let task = scope.lastTask; task !== undefined; task = task.#previous) tasks.push(task)
    return tasks.reverse()
  }

  /** Lets the scope close without it. It may still end later. */
  abandon(): void {
    if (!this.#holding) return
    this.#holding = false
    if (this.#previous !== undefined) this.#previous.#next = this.#next
    if (this.#next !== undefined) this.#next.#previous = this.#previous
    else (this.scope as Node).lastTask = this.#previous
    this.#previous = this.#next = undefined
    if (!this.done) this.purpose?.abandoned?.()
    release(this.scope)
  }

  end(): void {
    this.done = true
    this.purpose = this.parent = this.joiners = this.path = this.values = this.keeper = this.origin = undefined
    this.abandon()
  }
}

/** What the tasks of these scopes are waiting for. */
export function labelsOf(scopes: readonly ScopeNode[]): string[] {
  return scopes.flatMap(Task.of).flatMap(({ purpose }) => purpose?.label ?? [])
}
