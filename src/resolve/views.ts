// A function can return a view of what it was given, such as `db.withSchema('a')`. The view's disposal symbol then
// releases what every other user of the dependency still needs.
import { types } from 'node:util'
import type { Pair } from '../dsl/keys.ts'
import { label } from '../graph/messages.ts'
import { slotOf } from '../scope/instances.ts'
import type { ScopeNode } from '../scope/node.ts'
import type { Plan } from './plan.ts'

const warned = new WeakSet<Plan>()

/**
 * Whether an instance that has a disposal symbol is a view of a dependency that outlives it. With `'perhaps'` the two
 * are akin and share that method, as a copy with a connection of its own does too.
 */
export function isView(
  plan: Plan,
  scope: ScopeNode,
  instance: object,
  values: readonly Pair[] | undefined,
): boolean | 'perhaps' {
  const disposer = disposerOf(instance)
  let verdict: false | 'perhaps' = false
  for (const outer of outerDependencies(plan, scope, values)) {
    const outers = disposerOf(outer)
    if (outers === undefined) continue
    // An object that inherits from another can have a disposer of its own, and a proxy can bind the one that it passes on.
    const isBound = disposer !== disposerOf(instance) || disposer!.name === `bound ${outers.name}`
    const isAlike = Object.getPrototypeOf(instance) === Object.getPrototypeOf(outer)
    if (types.isProxy(instance) && isAlike && (disposer === outers || isBound)) return true
    if (disposer !== outers) continue
    if (Object.prototype.isPrototypeOf.call(outer, instance)) return true
    if (hasOwnDisposer(instance) || areOfOneLine(instance, outer as object)) verdict = 'perhaps'
  }
  return verdict
}

/** Whether the class of one is or extends that of the other. Two kinds of stream, say, only have a base in common. */
function areOfOneLine(a: object, b: object): boolean {
  const isBaseOf = (base: object | null, other: object): boolean =>
    Object.prototype.isPrototypeOf.call(base ?? {}, other)
  return isBaseOf(Object.getPrototypeOf(a), b) || isBaseOf(Object.getPrototypeOf(b), a)
}

function hasOwnDisposer(instance: object): boolean {
  return Object.hasOwn(instance, Symbol.asyncDispose) || Object.hasOwn(instance, Symbol.dispose)
}

export function warnOfView(plan: Plan): void {
  if (warned.has(plan)) return
  warned.add(plan)
  process.emitWarning(
    `${label(plan.entry)} has the same disposal method as a dependency that outlives it. It may be a view of that, ` +
      'so Ambit does not dispose it. If it is a view, add .onDispose(() => {}). If not, release it in an onDispose hook.',
    { code: 'AMBIT_POSSIBLE_VIEW' },
  )
}

/** The method that disposes it through a symbol, if it has one. */
function disposerOf(instance: unknown): Function | undefined {
  try {
    const disposable = instance as Partial<AsyncDisposable & Disposable> | undefined
    return disposable?.[Symbol.asyncDispose] ?? disposable?.[Symbol.dispose]
  } catch {
    return undefined
  }
}

/** What a plan is given from outside its scope, directly or through what is built in the scope. */
function outerDependencies(plan: Plan, scope: ScopeNode, values: readonly Pair[] | undefined): unknown[] {
  const outer: unknown[] = []
  const pairs = [...(values ?? [])]
  const scopes: ScopeNode[] = []
  for (let at: ScopeNode | undefined = scope; at !== undefined; at = at.parentNode) scopes.push(at)
  for (const at of scopes) pairs.push(...(at.values ?? []))

  const inner = new Set([plan])
  for (const asker of inner) {
    const listed: readonly unknown[] = asker.entry.recipe.dependencies
    for (const { key, value } of pairs) if (listed.includes(key)) outer.push(value)
    for (const target of [...asker.dependencies(false), ...asker.dependencies(true)]) {
      // A lazy dependency can lead back to the plan itself.
      if (target === plan) continue
      const owner = scopes.find(({ kind }) => target.entry.kind === undefined || kind === target.entry.kind)
      if (target.lifetime === 'single') outer.push(target.instance)
      else if (target.lifetime === 'scoped' && owner !== scope) outer.push(owner && slotOf(owner, target)?.value)
      else inner.add(target)
    }
  }
  return outer
}
