import type { AnyKey } from '../dsl/key-types.ts'
import { WrappedKey } from '../dsl/keys.ts'
import type { ScopeKind } from '../dsl/scope-kind.ts'
import type { Answer, Registry } from './registry.ts'

/** An item of a dependency list, with its wrappers taken off. */
export interface Listing {
  readonly key: AnyKey
  /** The wrappers, outermost first. */
  readonly via: readonly WrappedKey['sort'][]
  /** For a lazy: the kind of scope that it is known to be read in. */
  readonly readIn: ScopeKind | undefined
  /** Whether its lazy is a `lazyAsync`. */
  readonly isAsync: boolean
  /** The choices that resolving it makes: one for a key, one for each member of `all`, none if nothing is defined. */
  readonly choices: readonly (readonly Answer[])[]
}

export function listingOf(registry: Registry, listed: AnyKey): Listing {
  const via: WrappedKey['sort'][] = []
  let readIn: ScopeKind | undefined
  let isAsync = false
  let key = listed
  for (; key instanceof WrappedKey; key = key.key) {
    via.push(key.sort)
    readIn ??= key.readIn
    isAsync ||= key.isAsync
  }
  const choices = via.includes('all') ? registry.members(key) : [registry.answers(key)]
  return { key, via, readIn, isAsync, choices: choices.filter((answers) => answers.length > 0) }
}

/** Whether it still resolves when nothing answers. */
export function mayBeAbsent({ via }: Listing): boolean {
  return via.includes('optional') || via.includes('all')
}
