// What a scope has: its values, its scoped instances, and the instances whose hooks it must run.
import type { Outcome } from '../dsl/definition-types.ts'
import { Pair, type ProvidedKey } from '../dsl/keys.ts'
import type { Maker } from './environment.ts'
import type { ScopeNode, Writing } from './node.ts'
import { findSlot, Slot, slotsFrom } from './slots.ts'

type Node = Writing<'values' | 'slots' | 'mask' | 'owned' | 'needsSorting' | 'lazies'>

export type Disposer = (instance: unknown, outcome: Outcome) => unknown

/** An instance that has a hook to run. */
export class Owned {
  readonly maker: Maker
  readonly instance: unknown
  /** The single that it was built for. */
  readonly keeper: Maker | undefined
  disposer: Disposer | undefined
  /** The record whose hook `disposer` is, if that is another's. */
  lender: Owned | undefined
  /** How far a scoped instance's `onComplete` and `onFail` have come, or a single's `onStart` and `onStop`. */
  progress: 'new' | 'completing' | 'completed' | 'threw' | 'failed' | 'starting' | 'started' | 'stopped'

  constructor(maker: Maker, instance: unknown, keeper: Maker | undefined, disposer: Disposer | undefined) {
    this.maker = maker
    this.instance = instance
    this.keeper = keeper
    this.disposer = disposer
    this.lender = undefined
    this.progress = 'new'
  }
}

/** What roots and long-lived scopes hold, and symbols could dispose. A function anywhere can return one of these. */
const heldForLong = new WeakMap<object, Owned>()

export function setValue(scope: Node, key: ProvidedKey, value: unknown): void {
  scope.values = [...(scope.values?.filter((pair) => pair.key !== key) ?? []), new Pair(key, value)]
}

export function slotOf(scope: ScopeNode, maker: Maker): Slot | undefined {
  return (scope.mask & maker.bit) === 0 ? undefined : findSlot(scope.slots, maker)
}

/** For a maker that has no slot in the scope yet. */
export function addSlot(scope: Node, maker: Maker, bit: number, instance: unknown): void {
  scope.slots = new Slot(maker, instance, scope.slots)
  scope.mask |= bit
}

/** Sets what the scope has for a maker: an instance if `built`, else what stands in for one, or nothing. */
export function setSlot(scope: ScopeNode, maker: Maker, built: boolean, value: unknown): void {
  let slot = slotOf(scope, maker)
  if (slot === undefined) {
    if (scope.closed) return
    addSlot(scope, maker, maker.bit, value)
    slot = scope.slots!
  }
  slot.value = value
  slot.built = built
}

/** Only the scope's first record of an instance can be found by that instance. */
export function own(scope: Node, owned: Owned, isFirst: boolean): void {
  scope.owned = new Slot(isFirst ? owned.instance : owned, owned, scope.owned)
}

export function recordOf(scope: ScopeNode, instance: unknown): Owned | undefined {
  return findSlot(scope.owned, instance)?.value as Owned | undefined
}

/** What a scope owns, newest first. */
export function ownedBy(scope: ScopeNode): Owned[] {
  // An array that grows makes room for seventeen at once.
  let count = 0
  for (let slot = scope.owned; slot !== undefined; slot = slot.next) count++
  // oxlint-disable-next-line unicorn/no-new-array
  const owned = new Array<Owned>(count)
  for (let slot = scope.owned, at = 0; slot !== undefined; slot = slot.next) owned[at++] = slot.value as Owned
  return owned
}

/** Takes these from their owner, which stays open. */
export function disown(scope: Node, leaving: readonly Owned[]): void {
  const gone = new Set(leaving)
  const kept = slotsFrom(scope.owned).filter(({ value }) => !gone.has(value as Owned))
  scope.owned = kept.reduceRight<Slot | undefined>((next, { key, value }) => new Slot(key, value, next), undefined)
  for (const owned of leaving) letGo(owned)
}

export function holdForLong(owned: Owned): void {
  if (!heldForLong.has(owned.instance as object)) heldForLong.set(owned.instance as object, owned)
}

export function isHeldForLong(instance: object): boolean {
  return heldForLong.has(instance)
}

/** From here on the instance can have a new owner, as when its disposer puts it back in a pool. */
export function letGo(owned: Owned): void {
  if (heldForLong.get(owned.instance as object) === owned) heldForLong.delete(owned.instance as object)
}

/** Something in the scope may be built after what depends on it, so the order of creation is not enough. */
export function markForSorting(scope: Node): void {
  scope.needsSorting = true
}

export function keepLazyResult(scope: Node, lazy: object, result: unknown): void {
  ;(scope.lazies ??= new WeakMap()).set(lazy, result)
}

export function dropInstances(scope: Node): void {
  scope.slots = scope.owned = scope.values = scope.lazies = undefined
  scope.mask = 0
}
