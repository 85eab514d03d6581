import type { AnyKey, Checked, Inject, Lazy, LazyKey } from '../dsl/key-types.ts'
import { checkKey, typed, WrappedKey } from '../dsl/keys.ts'
import type { ScopeKind } from '../dsl/scope-kind.ts'
import { storage } from '../scope/context.ts'
import { keepLazyResult, markForSorting } from '../scope/instances.ts'
import type { ScopeNode } from '../scope/node.ts'
import { isDisposerOf } from '../scope/waiting.ts'
import { ambientScope } from './inject.ts'
import { type Injector, injectorOf } from './injector.ts'
import type { Plan } from './plan.ts'
import { resolve, resolveFor, scopeIn } from './resolve.ts'

/** What a lazy has read in a scope, and the definitions that answered. */
interface LazyResult {
  readonly plans: readonly Plan[]
  readonly value: unknown
}

/** `reader` is the lazy. It keeps nothing itself, since it can outlive the scopes that it is read in. */
function read(reader: object, key: AnyKey, scope: ScopeNode, keeper: Plan | undefined): unknown {
  const context = storage.getStore()
  const { plans } = injectorOf(scope).wiring.link(key)
  if (!plans.some(({ lifetime }) => lifetime === 'factory')) return resolve(scope, context, key, undefined, false)

  const known = scope.lazies?.get(reader) as LazyResult | undefined
  const isCurrent = known?.plans.length === plans.length && known.plans.every((plan, at) => plan === plans[at])
  if (isCurrent && (!scope.closed || isDisposerOf(scope))) return known.value
  const value = resolveFor(
    { keeper: scope.isRoot && !keeper?.retired ? keeper : undefined },
    scope,
    context,
    key,
    undefined,
    false,
  )
  if (!scope.closed) keepLazyResult(scope, reader, { plans, value })
  return value
}

/** A lazy that stays with its container. */
export class InjectedLazy implements Lazy<unknown> {
  readonly #injector: Injector
  readonly #key: AnyKey
  readonly #scope: ScopeNode | undefined
  readonly #keeper: Plan | undefined

  /** Without a `scope`, it reads from whichever is current. `keeper` is the single that it was injected for. */
  constructor(injector: Injector, key: AnyKey, scope: ScopeNode | undefined, keeper: Plan | undefined) {
    checkKey('The key given to lazy', key)
    this.#injector = injector
    this.#key = key
    this.#scope = scope
    this.#keeper = keeper
    if (scope !== undefined) markForSorting(scope)
  }

  get value(): unknown {
    return read(this, this.#key, this.#scope ?? scopeIn(this.#injector, storage.getStore()), this.#keeper)
  }
}

class StandaloneLazy extends WrappedKey implements Lazy<unknown> {
  get value(): unknown {
    return read(this, this.key, ambientScope(storage.getStore()), undefined)
  }
}

/**
 * A key for a `Lazy<T>`, whose `value` resolves `key` when it is read. That breaks a cycle, and lets a single reach
 * the current request. The result is also a `Lazy<T>` itself, which resolves as `inject` does.
 */
export function lazy<K extends AnyKey>(key: K & Checked<K>): LazyKey<Inject<K>> {
  checkKey('The key given to lazy', key)
  return typed(new StandaloneLazy('lazy', key))
}

/** A lazy that is read in scopes of this kind, so `verify` can check it there. */
export function lazyIn(kind: ScopeKind, key: AnyKey): AnyKey {
  return typed(new StandaloneLazy('lazy', key, kind))
}
