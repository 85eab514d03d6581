// Which scopes are nested in which.
import type { ScopeNode, Writing } from './node.ts'

type Node = Writing<'lastChild' | 'previousSibling' | 'nextSibling'>

export function attach(scope: Node): void {
  const parent: Node = scope.parentNode!
  const previous: Node | undefined = parent.lastChild
  scope.previousSibling = previous
  if (previous !== undefined) previous.nextSibling = scope
  parent.lastChild = scope
}

export function detach(scope: Node): void {
  const parent: Node = scope.parentNode!
  const previous: Node | undefined = scope.previousSibling
  const next: Node | undefined = scope.nextSibling
  if (previous !== undefined) previous.nextSibling = next
  if (next !== undefined) next.previousSibling = previous
  else parent.lastChild = previous
  scope.previousSibling = scope.nextSibling = undefined
}

export function contains(outer: ScopeNode, inner: ScopeNode | undefined): boolean {
  for (let at = inner; at !== undefined; at = at.parentNode) if (at === outer) return true
  return false
}

/** Newest first. */
export function childrenOf(scope: ScopeNode): ScopeNode[] {
  const children: ScopeNode[] = []
  for (let child = scope.lastChild; child !== undefined; child = child.previousSibling) children.push(child)
  return children
}

/** A scope and all that are nested in it, each after its parent. */
export function subtree(scope: ScopeNode): ScopeNode[] {
  const scopes = [scope]
  for (const parent of scopes) {
    for (let child = parent.lastChild; child !== undefined; child = child.previousSibling) scopes.push(child)
  }
  return scopes
}
