// Resolving with no container or scope in hand.
import type { AnyKey, Checked, Inject, ProvidedValue } from '../dsl/key-types.ts'
import { type Context, scopeUnder, storage } from '../scope/context.ts'
import type { ScopeNode } from '../scope/node.ts'
import { noContainer } from './messages.ts'
import { resolve, resolveAsync } from './resolve.ts'

let globalRoot: ScopeNode | undefined

/** The root of the container of `startContainer`, until it has stopped. */
export function getGlobalRoot(): ScopeNode | undefined {
  return globalRoot
}

export function setGlobalRoot(root: ScopeNode | undefined): void {
  globalRoot = root
}

/** Where `inject` resolves, when the storage holds `context`. */
export function ambientScope(context: Context | undefined): ScopeNode {
  const scope = scopeUnder(context) ?? globalRoot
  if (scope === undefined) throw noContainer()
  return scope
}

/**
 * The key's instance, from the construction under way, else the current scope or container, else the global container.
 * `values` go to the factories that this call builds.
 */
export function inject<K extends AnyKey>(key: K & Checked<K>, values?: readonly ProvidedValue[]): Inject<K> {
  const context = storage.getStore()
  return resolve(ambientScope(context), context, key, values, false) as Inject<K>
}

/** Like `inject`, but it first awaits the listed async dependencies, independent ones concurrently. */
export function injectAsync<K extends AnyKey>(
  key: K & Checked<K>,
  values?: readonly ProvidedValue[],
): Promise<Inject<K>> {
  const context = storage.getStore()
  if ((scopeUnder(context) ?? globalRoot) === undefined) return Promise.reject(noContainer())
  return resolveAsync(ambientScope(context), context, key, values) as Promise<Inject<K>>
}
