import type { AnyKey, Checked, Inject, Lazy, LazyKey } from '../dsl/key-types.ts'
import { checkKey, typed, WrappedKey } from '../dsl/keys.ts'
import type { ScopeKind } from '../dsl/scope-kind.ts'
import { storage } from '../scope/context.ts'
import { keepLazyResult, markForSorting } from '../scope/instances.ts'
import type { ScopeNode } from '../scope/node.ts'
import { isDisposerOf } from '../scope/waiting.ts'
import { Construction } from './construction.ts'
import { ambientScope } from './inject.ts'
import { type Injector, injectorOf } from './injector.ts'
import type { Plan } from './plan.ts'
import { promiseOf, resolve, resolveFor, scopeIn } from './resolve.ts'

/** What a lazy has read in a scope, and the definitions that answered. */
interface LazyResult {
  readonly plans: readonly Plan[]
  readonly value: unknown
}

/**
 * `reader` is the lazy. It keeps nothing itself, since it can outlive the scopes that it is read in. With `wait`, the
 * result can be a `Construction`.
 */
function read(reader: object, key: AnyKey, scope: ScopeNode, keeper: Plan | undefined, wait: boolean): unknown {
  const context = storage.getStore()
  const { plans } = injectorOf(scope).wiring.link(key)
  if (!plans.some(({ lifetime }) => lifetime === 'factory')) return resolve(scope, context, key, undefined, wait)

  const known = scope.lazies?.get(reader) as LazyResult | undefined
  if (known !== undefined && isCurrent(known, plans) && (!scope.closed || isDisposerOf(scope))) return known.value
  const owner = scope.isRoot && !keeper?.retired ? keeper : undefined
  const value = resolveFor({ keeper: owner }, scope, context, key, undefined, wait)
  if (!scope.closed) keepLazyResult(scope, reader, { plans, value })
  // The next read tries again.
  if (value instanceof Construction) value.promise.catch(() => scope.closed || keepLazyResult(scope, reader, undefined))
  return value
}

/** A construction that asks for itself is begun anew, which reports the cycle. */
function isCurrent(known: LazyResult, plans: readonly Plan[]): boolean {
  if (known.value instanceof Construction && known.value.isWaitingForCaller) return false
  return known.plans.length === plans.length && known.plans.every((plan, at) => plan === plans[at])
}

/** An async lazy rejects, and never throws. */
function readAsync(key: AnyKey, reading: () => unknown): Promise<unknown> {
  try {
    return promiseOf(key, reading())
  } catch (error) {
    return Promise.reject(error)
  }
}

/** A lazy that stays with its container. */
export class InjectedLazy implements Lazy<unknown> {
  readonly #injector: Injector
  readonly #key: AnyKey
  readonly #scope: ScopeNode | undefined
  readonly #keeper: Plan | undefined
  readonly #isAsync: boolean

  /** Without a `scope`, it reads from whichever is current. `keeper` is the single that it was injected for. */
  constructor(
    injector: Injector,
    key: AnyKey,
    scope: ScopeNode | undefined,
    keeper: Plan | undefined,
    isAsync: boolean = false,
  ) {
    checkKey('The key given to lazy', key)
    this.#injector = injector
    this.#key = key
    this.#scope = scope
    this.#keeper = keeper
    this.#isAsync = isAsync
    if (scope !== undefined) markForSorting(scope)
  }

  get value(): unknown {
    const scope = this.#scope ?? scopeIn(this.#injector, storage.getStore())
    if (!this.#isAsync) return read(this, this.#key, scope, this.#keeper, false)
    return readAsync(this.#key, () => read(this, this.#key, scope, this.#keeper, true))
  }
}

class StandaloneLazy extends WrappedKey implements Lazy<unknown> {
  get value(): unknown {
    const reading = (): unknown => read(this, this.key, ambientScope(storage.getStore()), undefined, this.isAsync)
    return this.isAsync ? readAsync(this.key, reading) : reading()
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

/** Like `lazy`, for what `injectAsync` resolves: `value` is a promise. So a single can reach the current transaction. */
export function lazyAsync<K extends AnyKey>(key: K & Checked<K>): LazyKey<Promise<Inject<K>>> {
  checkKey('The key given to lazyAsync', key)
  return typed(new StandaloneLazy('lazy', key, undefined, true))
}

/** A lazy that is read in scopes of this kind, so `verify` can check it there. */
export function lazyIn(kind: ScopeKind, key: AnyKey): AnyKey {
  return typed(new StandaloneLazy('lazy', key, kind))
}
