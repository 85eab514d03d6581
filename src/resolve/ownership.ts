// Which scope answers for an instance's hooks.
import type { Pair } from '../dsl/keys.ts'
import type { Maker } from '../scope/environment.ts'
import { holdForLong, isHeldForLong, own, Owned, recordOf } from '../scope/instances.ts'
import type { ScopeNode } from '../scope/node.ts'
import { expectCompletion, expectRollback } from '../scope/outcome.ts'
import { isForWork } from '../scope/work.ts'
import { injectorOf } from './injector.ts'
import { monitor } from './monitor.ts'
import type { Plan } from './plan.ts'
import { isView, warnOfView } from './views.ts'

/** Servers that scopes are opened for. They outlive those scopes, and so does what inherits from them. */
export const servers = new WeakSet<object>()

export function isHooked({ entry }: Plan): boolean {
  const { onStart, onStop, onCheck, onComplete, onFail, onDispose, monitor } = entry.recipe.settings
  return (onDispose ?? onComplete ?? onFail ?? onStart ?? onStop ?? onCheck ?? monitor) !== undefined
}

function isDisposable(instance: unknown, plan: Plan): instance is object {
  if ((typeof instance !== 'object' || instance === null) && typeof instance !== 'function') return false
  const disposable = instance as Partial<AsyncDisposable & Disposable>
  try {
    // A plain read fills V8's caches, which is slow, and a single's class is met only once.
    const disposer =
      plan.lifetime === 'single'
        ? (Reflect.get(disposable, Symbol.asyncDispose) ?? Reflect.get(disposable, Symbol.dispose))
        : (disposable[Symbol.asyncDispose] ?? disposable[Symbol.dispose])
    return typeof disposer === 'function'
  } catch {
    // Strict settings objects and mocks throw for a name that they do not know.
    return false
  }
}

function bySymbol(instance: unknown): unknown {
  const disposable = instance as AsyncDisposable & Disposable
  return typeof disposable[Symbol.asyncDispose] === 'function'
    ? disposable[Symbol.asyncDispose]()
    : disposable[Symbol.dispose]()
}

/** Gives a new instance to its owner, if there is anything to do for it later. `values` are those of its call. */
export function adopt(
  plan: Plan,
  scope: ScopeNode,
  instance: unknown,
  keeper: Maker | undefined,
  values?: readonly Pair[],
): void {
  const { form, source, settings } = plan.entry.recipe
  if (settings.monitor !== undefined) monitor(plan, instance, settings.monitor)
  if (scope.isRoot && keeper === undefined) return

  const disposer = settings.onDispose ?? (isDisposable(instance, plan) ? bySymbol : undefined)
  const otherHook = settings.onComplete ?? settings.onFail ?? settings.onStart ?? settings.onStop ?? settings.onCheck
  if (disposer === undefined && otherHook === undefined) return
  const owned = new Owned(plan, instance, keeper, disposer)
  const isNew = form === 'class' && instance instanceof (source as Function)
  const isFirst = isNew || disposer === undefined || share(plan, owned, scope, values)

  if (scope.closed) return injectorOf(scope).releaseLate(scope, owned)
  if (!isForWork(scope) && isDisposable(instance, plan)) holdForLong(owned)
  if (settings.onComplete !== undefined && !injectorOf(scope).isDryRun) expectCompletion(scope)
  if (settings.onFail !== undefined) expectRollback(scope)
  own(scope, owned, isFirst)
}

/** A `value` exists before anything asks for it, so its hooks run whether or not anything does. */
export function adoptValue(plan: Plan): void {
  adopt(plan, plan.wiring.injector.root, plan.entry.recipe.source, plan)
}

/**
 * A function can return what is not new, and that must still be disposed once. Returns whether this is the scope's
 * first record of the instance.
 */
function share(plan: Plan, owned: Owned, scope: ScopeNode, values: readonly Pair[] | undefined): boolean {
  const { instance, disposer } = owned
  if (Object(instance) !== instance) return true
  const first = recordOf(scope, instance)
  if (disposer === bySymbol) {
    const { form, settings } = plan.entry.recipe
    const isAnothers = form === 'value' || settings.role === 'wrapper' || isHeldAbove(scope, instance as object, values)
    const isBorrowed = first !== undefined || isAnothers || isView(plan, scope, instance as object, values)
    if (isBorrowed === true) owned.disposer = undefined
    // Once the container stops, what a view could release is about to go anyway.
    else if (isBorrowed) owned.disposer = () => (scope.isRoot && scope.closed ? bySymbol(instance) : warnOfView(plan))
  } else if (first !== undefined && (first.disposer === bySymbol || first.disposer === disposer)) {
    // The hook takes the symbol's place, and its turn, which comes after all that was built on the instance.
    first.disposer = disposer
    first.lender = owned
    owned.disposer = undefined
  }
  return first === undefined
}

function isHeldAbove(scope: ScopeNode, instance: object, values: readonly Pair[] | undefined): boolean {
  const supplies = ({ value }: Pair): boolean => value === instance
  for (let at: ScopeNode | undefined = scope; at !== undefined; at = at.parentNode) {
    if (at === instance || at.values?.some(supplies) || (at !== scope && recordOf(at, instance) !== undefined))
      return true
  }
  if (instance === injectorOf(scope).container || (!scope.isRoot && isPartOfServer(instance))) return true
  if (instance instanceof scope.constructor && (instance as ScopeNode).id !== undefined) return true
  return isHeldForLong(instance) || values?.some(supplies) === true
}

function isPartOfServer(instance: object | null): boolean {
  while (instance !== null && !servers.has(instance)) instance = Object.getPrototypeOf(instance)
  return instance !== null
}
