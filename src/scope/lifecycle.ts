// Takes a scope from open to gone. Each step waits for a counter, so nothing polls and depth costs no stack.
import type { Pair } from '../dsl/keys.ts'
import type { ScopeKind } from '../dsl/scope-kind.ts'
import { here } from './context.ts'
import { Disposal, disposeFailed, type HookError } from './disposal.ts'
import { channel } from './environment.ts'
import { dropInstances } from './instances.ts'
import { tooLate } from './messages.ts'
import type { ScopeNode, Writing } from './node.ts'
import { dependentsFirst } from './order.ts'
import { beginsCompletion, dropError, fail, takeRollbacks } from './outcome.ts'
import { Gate, Phase } from './phases.ts'
import { dropSignal, followSignals } from './signal.ts'
import { attach, childrenOf, contains, detach, subtree } from './tree.ts'
import { holdsCaller, wouldWaitForItself } from './waiting.ts'
import { isForWork, setAwaitsChildren, tellCaller } from './work.ts'

type Node = Writing<'phase' | 'gate' | 'watchers' | 'disposalErrors' | 'hasCloser' | 'isRollingBack'>

export interface Watcher {
  readonly test: () => boolean
  readonly resolve: () => void
}

const due: ScopeNode[] = []
let advancing = false

/** The scope keeps `values`, and checks none of its arguments. */
export function open(
  parent: Node,
  kind: ScopeKind | undefined,
  id: string | undefined,
  values: readonly Pair[] | undefined,
  signal: AbortSignal | undefined,
): ScopeNode {
  if (parent.gate === Gate.shut) throw tooLate(parent, 'No scope can be opened')
  const scope = parent.newChild(kind, id, values)
  attach(scope)
  // A parent that has told its children to close must tell this one too.
  if (parent.phase === Phase.emptying) parent.phase = Phase.closing
  if (id !== undefined) scope.environment.scopesById.set(id, scope)
  followSignals(scope, signal)
  if (channel.hasSubscribers) scope.environment.publishScope('start', scope)
  return scope
}

/** Moves a scope on as far as it can go. Call it after any change that the scope may be waiting for. */
export function advance(scope: ScopeNode): void {
  if (advancing) return void due.push(scope)
  // A constructor on the stack may be using what would be disposed.
  if (here.scope !== undefined) return queueMicrotask(advance.bind(undefined, scope))
  advancing = true
  try {
    step(scope)
    for (let at = 0; at < due.length; at++) step(due[at])
  } finally {
    advancing = false
    if (due.length > 0) due.length = 0
  }
}

/** Resolves once `test` holds. It is tried whenever the scope falls idle, loses a child or changes its phase. */
export function until(scope: Node, test: () => boolean): Promise<void> {
  if (test()) return Promise.resolve()
  return new Promise((resolve) => (scope.watchers ??= []).push({ test, resolve }))
}

export async function close(scope: Node, error: unknown): Promise<void> {
  if (error !== undefined) fail(scope, error)
  if (scope.phase === Phase.gone) return
  if (wouldWaitForItself(scope)) return beginClosing(scope)

  const errors = disposalErrorsOf(scope)
  scope.hasCloser = true
  beginClosing(scope)
  await until(scope, () => scope.phase === Phase.gone)
  if (errors.length > 0) throw disposeFailed(errors)
}

export function beginClosing(scope: ScopeNode): void {
  if (scope.phase === Phase.open) leaveOpen(scope)
  advance(scope)
}

/** Resolves once no scope under the root is busy, or at once if one of them is waiting for the caller. */
export function idle(root: ScopeNode): Promise<void> {
  const isCallers = holdsCaller((scope) => scope !== root && contains(root, scope))
  return until(root, () => isCallers || root.busy === Number(root.holds > 0))
}

export function disposalErrorsOf(scope: Node): HookError[] {
  return (scope.disposalErrors ??= [])
}

/** Nothing more can be built or begun anywhere in the tree. */
export function shutGates(root: ScopeNode): void {
  for (const scope of subtree(root) as Node[]) scope.gate = Gate.shut
}

/** A root does not move by itself: whoever stops the tree takes it through its phases. */
export function moveRoot(root: Node, phase: Phase): void {
  root.phase = phase
  if (phase === Phase.emptying) closeChildren(root)
  else if (phase === Phase.gone) dropInstances(root)
}

function closeChildren(scope: ScopeNode): void {
  for (const child of childrenOf(scope)) beginClosing(child)
}

function leaveOpen(scope: Node): void {
  scope.phase = Phase.closing
  if (scope.id !== undefined) scope.environment.scopesById.delete(scope.id)
}

function step(scope: Node): void {
  if (!scope.isRoot) move(scope)
  if (scope.watchers === undefined) return
  const { watchers } = scope
  scope.watchers = undefined
  for (const watcher of watchers) {
    if (watcher.test()) watcher.resolve()
    else (scope.watchers ??= []).push(watcher)
  }
}

function move(scope: Node): void {
  const patient = !scope.environment.deadline.isCutOff
  const hasEnded = scope.workState === 'ended'
  if (scope.mayRollBack && scope.workState !== 'running' && scope.completion === undefined) {
    // A scope that is closed by hand never completes, and the work that it waits for may be waiting for its locks.
    if (scope.workState === 'none' && scope.phase !== Phase.open && scope.failure === undefined) fail(scope, undefined)
    if (scope.failure !== undefined) rollBack(scope)
  }
  if (scope.phase === Phase.open) {
    if (!hasEnded || scope.holds > 0 || beginsCompletion(scope)) return
    leaveOpen(scope)
  }
  if (scope.phase === Phase.closing) {
    // It did not wait for its children to complete, as they may wait for its locks. They can have built more in it.
    if (patient && (scope.busy > Number(scope.awaitsChildren) || (hasEnded && beginsCompletion(scope)))) return
    scope.phase = Phase.emptying
    if (scope.lastChild !== undefined) {
      setAwaitsChildren(scope, true)
      closeChildren(scope)
    }
  }
  if (scope.phase !== Phase.emptying || scope.lastChild !== undefined || (patient && scope.holds > 0)) return
  if (scope.mayRollBack) rollBack(scope)
  if (scope.isRollingBack || scope.phase !== Phase.emptying) return
  scope.phase = Phase.disposing
  scope.gate = Gate.shut
  if (scope.owned === undefined) finish(scope, undefined)
  else new Disposal(scope, 'onDispose', dependentsFirst(scope), finish).begin()
}

function rollBack(scope: Node): void {
  if (scope.isRollingBack) return
  scope.isRollingBack = true
  const then = (_: ScopeNode, errors: HookError[] | undefined): void => {
    if (errors !== undefined) disposalErrorsOf(scope).push(...errors)
    scope.isRollingBack = false
    scope.wake()
  }
  new Disposal(scope, 'onFail', takeRollbacks(scope, dependentsFirst(scope)), then).begin()
}

function finish(scope: Node, errors: HookError[] | undefined): void {
  scope.phase = Phase.gone
  detach(scope)
  if (errors !== undefined || scope.disposalErrors !== undefined) passOn(scope, errors ?? [])
  if (channel.hasSubscribers) scope.environment.publishScope('end', scope)
  tellCaller(scope)

  // A timer that was started in the scope keeps the scope, and must keep nothing else.
  dropInstances(scope)
  dropSignal(scope)
  dropError(scope)
  scope.followUps?.drop()
  setAwaitsChildren(scope, false)
  scope.wake()
  scope.parentNode!.wake()
}

/** Gives the disposers' errors to whoever waits for the scope, or else to `onError`. */
function passOn(scope: Node, own: readonly HookError[]): void {
  const errors = disposalErrorsOf(scope)
  scope.disposalErrors = undefined
  for (const error of own) errors.push(error)
  if (errors.length === 0 || (scope.hasCloser && !isForWork(scope))) return
  const parent = scope.parentNode!
  if (isForWork(scope) || parent.phase < Phase.emptying) return scope.environment.report(disposeFailed(errors))
  for (const error of errors) disposalErrorsOf(parent).push(error)
}
