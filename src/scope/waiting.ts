// Who waits for the running code. `close`, `start` and `stop` ask, so that none of them waits for its own caller.
import { currentFrame, enter, Frame, scopeOf, scopeUnder, storage } from './context.ts'
import type { ScopeNode } from './node.ts'
import { contains } from './tree.ts'
import { Task } from './work.ts'

/** The frames from the nearest `wanted` one that waits for the running code, or for `start`, down to its own. */
export function waitingChain(wanted: (frame: Frame) => boolean, start = currentFrame()): Frame[] | undefined {
  if (start === undefined) return undefined
  const waitsFor = new Map<Frame, Frame | undefined>()
  const open: [Frame, Frame | undefined][] = [[start, undefined]]
  while (open.length > 0) {
    const [frame, below] = open.pop()!
    if (frame.done || waitsFor.has(frame)) continue
    waitsFor.set(frame, below)
    if (wanted(frame)) {
      const chain = [frame]
      for (let next = below; next !== undefined; next = waitsFor.get(next)) chain.push(next)
      return chain
    }
    // The last to join is the most direct, so it is followed first.
    if (frame.parent !== undefined) open.push([frame.parent, frame])
    for (const joiner of frame.joiners ?? []) open.push([joiner, frame])
  }
  return undefined
}

/** Whether a task that fits waits for the running code. */
export function isWithin(fits: (task: Task) => boolean): boolean {
  return waitingChain((frame) => frame instanceof Task && fits(frame)) !== undefined
}

export function isDisposerOf(scope: ScopeNode): boolean {
  return isWithin((task) => task.role === 'disposal' && contains(scope, task.scope))
}

/** Whether the running code is something that closing this scope, or stopping its container, would wait for. */
export function wouldWaitForItself(scope: ScopeNode): boolean {
  return holdsCaller((inner) => contains(scope, inner))
}

/** Whether the running code is a part of work or a task in a scope that fits. */
export function holdsCaller(fits: (scope: ScopeNode | undefined) => boolean): boolean {
  if (fits(workingScope(scopeUnder(storage.getStore())))) return true
  return waitingChain((frame) => fits(frame instanceof Task ? frame.scope : workingScope(frame.visitor))) !== undefined
}

/** The scope or its nearest parent that has work running. */
function workingScope(scope: ScopeNode | undefined): ScopeNode | undefined {
  while (scope !== undefined && (scope.work === 0 || scope.closed)) scope = scope.parentNode
  return scope
}

export function nearestTask(frame: Frame | undefined): Task | undefined {
  while (frame !== undefined && !(frame instanceof Task)) frame = frame.parent
  return frame
}

/**
 * Like `enter`, for a caller that may wait for the result: the task that it is a part of, the callee is too. So is its
 * work. A visit never points at another, or a loop of them would keep them all.
 */
export function visit<A, R>(scope: ScopeNode, run: (argument: A) => R, argument: A): R {
  const context = storage.getStore()
  if (context === undefined || context === scope) return enter(scope, run, argument)
  const caller = context instanceof Frame ? context : undefined
  const task = nearestTask(caller)
  const visitor = workingScope(scopeOf(context)) ?? workingScope(caller?.visitor)
  const isAlone = (visitor === undefined || contains(visitor, scope)) && (task === undefined || task.done)
  if (isAlone) return enter(scope, run, argument)
  const frame = new Frame(scope, task)
  frame.visitor = visitor
  return enter(frame, run, argument)
}
