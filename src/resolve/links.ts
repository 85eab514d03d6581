// What a key means. A key that is simply one definition links to its plan, and the other links are made here.
import type { AnyKey } from '../dsl/key-types.ts'
import { nameOf, type Pair, type ProvidedKey, type WrappedKey } from '../dsl/keys.ts'
import type { PropertyKey } from '../dsl/property.ts'
import { ambiguous, entryName, noDefinition } from '../graph/messages.ts'
import { invalidProperty } from '../graph/properties.ts'
import type { Answer } from '../graph/registry.ts'
import { here, pathAt } from '../scope/context.ts'
import { slotOf } from '../scope/instances.ts'
import type { ScopeNode } from '../scope/node.ts'
import { isDisposerOf } from '../scope/waiting.ts'
import { keeperAt, valuesAt } from './chain.ts'
import type { Compiled } from './compile.ts'
import { Construction } from './construction.ts'
import { injectorOf } from './injector.ts'
import { InjectedLazy } from './lazy.ts'
import { namesAt, outOfScope, shutOut } from './messages.ts'
import type { Plan } from './plan.ts'
import type { Wiring } from './wiring.ts'

/**
 * Gives the instance for `scope`, at this depth of a chain. With `wait`, what is not ready yet comes back as a
 * `Construction`; without, that is `ASYNC_REQUIRED`.
 */
export type Resolve = (scope: ScopeNode, depth: number, wait: boolean) => unknown

/** What a key means in a container. Links point straight at each other, so only the first key is ever looked up. */
export interface Link {
  /** True for a single that is built, so that the commonest resolution is no call at all. */
  readonly built: boolean
  readonly instance: unknown
  readonly resolve: Resolve
  readonly compiled: Compiled | undefined
  /** Whether `optional` gives `undefined` for it. */
  isAbsent(scope: ScopeNode, depth: number): boolean
  /** The definitions that it can stand for. */
  readonly plans: readonly Plan[]
  /** Whether those are resolved only later. */
  readonly lazy: boolean
}

const NONE: readonly Plan[] = []

function link(plans: readonly Plan[], isAbsent: Link['isAbsent'], resolve: Resolve, lazy: boolean = false): Link {
  return { built: false, instance: undefined, resolve, compiled: undefined, isAbsent, plans, lazy }
}

function never(): boolean {
  return false
}

/** Whether the running code is too late for what a scope has. */
function isLockedOut(scope: ScopeNode): boolean {
  return scope.closed && !scope.isRoot && !isDisposerOf(scope)
}

/** Nothing defines the key. Work that began before its module was unloaded still finds it. */
export function missingLink(wiring: Wiring, key: AnyKey): Link {
  return link(
    NONE,
    () => true,
    (scope, depth, wait) => {
      for (const unload of wiring.injector.unloads) {
        const { former } = unload
        if (former.registry.candidates(key).length === 0 || !unload.spares(scope)) continue
        return former.link(key).resolve(scope, depth, wait)
      }
      throw noDefinition(wiring.registry, key, namesAt(depth, nameOf(key)), pathAt(depth)?.maker.entry)
    },
  )
}

/** The nearest scope whose kind has a definition wins, and then the definition without a kind. */
export function choiceLink(wiring: Wiring, key: AnyKey, answers: readonly Answer[]): Link {
  const options = answers.map(({ kind, entries }) => ({ kind, entries, plan: wiring.planOf(entries[0]) }))
  const general = options.find(({ kind }) => kind === undefined)

  function optionIn({ kind }: ScopeNode): (typeof options)[number] | undefined {
    if (kind !== undefined) for (const option of options) if (option.kind === kind) return option
    return undefined
  }

  function ownerFor(scope: ScopeNode): ScopeNode | undefined {
    for (let at = scope; !at.isRoot; at = at.parentNode!) if (optionIn(at) !== undefined) return at
    return undefined
  }

  function isAbsent(scope: ScopeNode, depth: number): boolean {
    return ownerFor(scope) === undefined && (general === undefined || general.plan.isAbsent(scope, depth))
  }

  function resolve(scope: ScopeNode, depth: number, wait: boolean): unknown {
    const owner = ownerFor(scope)
    const option = owner === undefined ? general : optionIn(owner)
    if (option === undefined) {
      if (scope.closed) throw shutOut(scope, nameOf(key), depth)
      throw outOfScope(options[0].entries[0], scope, depth, (origin) => isAbsent(origin, depth))
    }
    const { entries, plan } = option
    if (entries.length > 1) throw ambiguous(key, entries, namesAt(depth, nameOf(key)))
    if (owner === undefined || owner === scope) return plan.resolve(scope, depth, wait)
    if (isLockedOut(scope)) throw shutOut(scope, entryName(plan.entry), depth)
    const slot = slotOf(owner, plan)
    return slot?.built === true ? slot.value : plan.resolveIn(owner, depth, wait)
  }

  return link(
    options.map(({ plan }) => plan),
    isAbsent,
    resolve,
  )
}

export function providedLink(key: ProvidedKey): Link {
  function pairIn(pairs: readonly Pair[] | undefined): Pair | undefined {
    if (pairs !== undefined) for (let at = pairs.length - 1; at >= 0; at--) if (pairs[at].key === key) return pairs[at]
    return undefined
  }

  function find(scope: ScopeNode, depth: number): Pair | undefined {
    if (scope.closed && isLockedOut(scope)) throw shutOut(scope, key.name, depth)
    let pair = here.frame === undefined ? undefined : pairIn(valuesAt(depth))
    for (let at = scope; pair === undefined && !at.isRoot; at = at.parentNode!) pair = pairIn(at.values)
    return pair
  }

  const isAbsent = (scope: ScopeNode, depth: number): boolean => find(scope, depth) === undefined
  return link(NONE, isAbsent, (scope, depth) => {
    const pair = find(scope, depth)
    if (pair === undefined) throw lacking(key, scope, depth, isAbsent)
    return pair.value
  })
}

function lacking(key: ProvidedKey, scope: ScopeNode, depth: number, isAbsent: Link['isAbsent']): Error {
  return outOfScope(key, scope, depth, (origin) => isAbsent(origin, depth))
}

export function propertyLink({ injector }: Wiring, key: PropertyKey): Link {
  function isAbsent(_: ScopeNode, depth: number): boolean {
    here.depth = depth
    return injector.properties.get(key.property) === undefined && 'problem' in injector.properties.read(key)
  }
  return link(NONE, isAbsent, (_, depth) => {
    // A parser is the user's code, and can inject.
    here.depth = depth
    const reading = injector.properties.read(key)
    if ('problem' in reading) throw invalidProperty(key, reading, namesAt(depth, key.name))
    return reading.value
  })
}

export function optionalLink(inner: Link): Link {
  const resolve: Resolve = (scope, depth, wait) =>
    inner.isAbsent(scope, depth) ? undefined : inner.resolve(scope, depth, wait)
  return link(inner.plans, never, resolve, inner.lazy)
}

export function allLink(members: readonly Link[]): Link {
  const plans = members.flatMap((member) => member.plans)
  return link(plans, never, (scope, depth, wait) => {
    // In a scope, what belongs to other kinds is left out. At the root that would leave a list that only looks whole.
    const instances = members
      .filter((member) => scope.isRoot || !member.isAbsent(scope, depth))
      .map((member) => member.resolve(scope, depth, wait))
    const waits = wait && instances.some((instance) => instance instanceof Construction)
    return waits ? new Construction(undefined, scope, depth, instances) : instances
  })
}

/** `isMissing` says that nothing could answer, in any scope. */
export function lazyLink({ key, isAsync }: WrappedKey, inner: Link, isMissing: boolean): Link {
  const resolve: Resolve = (scope, depth) =>
    scope.isRoot || depth === 0
      ? new InjectedLazy(injectorOf(scope), key, undefined, keeperAt(depth) as Plan | undefined, isAsync)
      : new InjectedLazy(injectorOf(scope), key, scope, undefined, isAsync)
  return link(inner.plans, () => isMissing, resolve, true)
}
