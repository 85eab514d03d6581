// A scope's signal. Making one costs more than the rest of a request, so until it is read there is only a note.
import { intern } from '../dsl/keys.ts'
import { enter } from './context.ts'
import type { ScopeNode, Writing } from './node.ts'
import { subtree } from './tree.ts'

type Node = Writing<'aborted' | 'controller' | 'followed'>

/** The scopes that follow a signal. They share one listener, as Node warns of a leak past ten. */
const followers = new WeakMap<AbortSignal, { readonly scopes: Set<ScopeNode>; readonly listener: () => void }>()

export function signalOf(scope: Node): AbortSignal {
  if (scope.controller === undefined) {
    scope.controller = new AbortController()
    if (scope.aborted !== undefined) scope.controller.abort(scope.aborted.reason)
  }
  return scope.controller.signal
}

/** Aborts the signals of a scope and of all in it. Each one's listeners run with their own scope current. */
export function abort(scope: ScopeNode, reason?: unknown): void {
  const aborted = { reason }
  const scopes: Node[] = subtree(scope).filter((inner) => inner.aborted === undefined)
  for (const inner of scopes) inner.aborted = aborted
  for (const inner of scopes) {
    const { controller } = inner
    if (controller !== undefined) enter(inner, () => controller.abort(reason), undefined)
  }
}

/** Has a new scope abort with its parent, and with `signal`. */
export function followSignals(scope: Node, signal: AbortSignal | undefined): void {
  scope.aborted = scope.parentNode!.aborted
  if (signal !== undefined) follow(scope, signal)
}

export function dropSignal(scope: Node): void {
  if (scope.followed !== undefined) unfollow(scope, scope.followed)
  scope.controller = undefined
}

function follow(scope: Node, signal: AbortSignal): void {
  if (signal.aborted) return abort(scope, signal.reason)
  // A polyfill does not call its listeners with the signal as `this`.
  const { scopes, listener } = intern(followers, signal, () => ({
    scopes: new Set<ScopeNode>(),
    listener: abortFollowers.bind(undefined, signal),
  }))
  if (scopes.size === 0) signal.addEventListener('abort', listener)
  scopes.add(scope)
  scope.followed = signal
}

function unfollow(scope: Node, signal: AbortSignal): void {
  const { scopes, listener } = followers.get(signal)!
  scopes.delete(scope)
  if (scopes.size === 0) signal.removeEventListener('abort', listener)
  scope.followed = undefined
}

function abortFollowers(signal: AbortSignal): void {
  for (const scope of followers.get(signal)!.scopes) abort(scope, signal.reason)
}
