// Dependents first. Where nothing is lazy, that is the reverse order of creation.
import { intern } from '../dsl/keys.ts'
import { type Components, components } from '../graph/components.ts'
import type { Maker } from './environment.ts'
import { type Owned, ownedBy } from './instances.ts'
import type { ScopeNode } from './node.ts'

/** A definition in a graph that has no cycle. */
export interface Place {
  readonly id: number
  /** None for a place that only passes edges on. */
  readonly maker: Maker | undefined
  /** What is built before it. */
  before: Place[]
  /** What it may use, and may be built after it. */
  late: Place[]
  /** Higher than that of everything that it points to. */
  rank: number
}

/** Whether only a scope can have it. */
export function isLocal({ lifetime, entry }: Maker): boolean {
  return lifetime === 'scoped' || entry.kind !== undefined
}

/**
 * The places of these makers and of all that they reach, dependencies first, without the edges that close a cycle.
 * The makers are `owner`'s. A factory that is built at the root is given less than in a scope, so seen
 * from the root it has two places, and only the root's has its maker.
 */
export function precedence(makers: readonly Maker[], owner: ScopeNode): Place[] {
  const fromRoot = owner.isRoot
  const places: Place[] = []
  const [atRoot, inScopes] = [new Map<Maker, Place>(), new Map<Maker, Place>()]
  const unlinked: [Place, Maker, boolean][] = []
  const add = (maker: Maker | undefined): Place =>
    (places[places.length] = { id: places.length, maker, before: [], late: [], rank: 0 })

  function placesOf(targets: readonly Maker[], askedAtRoot: boolean): Place[] {
    return targets.flatMap((maker) => {
      const isRoots = askedAtRoot || maker.lifetime === 'single'
      const { kind = owner.kind } = maker.entry
      // What belongs further out never leads back into a scope.
      if (fromRoot ? isRoots && isLocal(maker) : isRoots || kind !== owner.kind) return []
      return intern(isRoots ? atRoot : inScopes, maker, () => {
        const place = add(isRoots === fromRoot ? maker : undefined)
        unlinked.push([place, maker, isRoots])
        return place
      })
    })
  }

  function sorted(): Components<Place> {
    const targets = places.map(({ before, late }) => [...before, ...late])
    return components(places, ({ id }) => targets[id])
  }

  placesOf(makers, fromRoot)
  for (const [place, maker, isRoots] of unlinked) {
    const late = maker.dependencies(true)
    place.before = placesOf(maker.dependencies(false), isRoots)
    // A lazy is read wherever its holder is called.
    place.late = [...placesOf(late, false), ...(isRoots ? placesOf(late, true) : [])]
  }
  const { ordered, tangles } = sorted()
  for (const tangle of tangles) {
    // A lazy edge inside a cycle goes, but its holder can still reach all that the cycle leads to.
    const members = new Set(tangle)
    const outside = (place: Place): boolean => !members.has(place)
    const exits = add(undefined)
    exits.before = tangle.flatMap(({ before, late }) => [...before, ...late]).filter(outside)
    for (const place of tangle) if (!place.late.every(outside)) place.late = [...place.late.filter(outside), exits]
  }

  const ranked = tangles.length === 0 ? ordered : sorted().ordered
  ranked.forEach((place, rank) => (place.rank = rank))
  for (const place of ranked) {
    place.before = place.before.filter(({ rank }) => rank < place.rank)
    place.late = place.late.filter(({ rank }) => rank < place.rank)
  }
  return ranked
}

/** What a scope owns, in the order to complete and dispose it in. */
export function dependentsFirst(scope: ScopeNode): Owned[] {
  const owned = ownedBy(scope)
  if (owned.length < 2 || !(scope.needsSorting || scope.isRoot)) return owned
  owned.reverse()

  // The holder of a lazy counts as created with the newest thing that the lazy leads to, and so do its dependents.
  const newest = new Map(owned.map(({ maker }, age) => [maker, age]))
  const reaches: number[] = []
  const waits: number[] = []
  const ranks = new Map<Maker | undefined, number>()
  const highest = (places: Place[], ages: number[]): number =>
    places.reduce((most, { rank }) => Math.max(most, ages[rank]), -1)
  for (const { maker, before, late, rank } of precedence([...newest.keys()], scope)) {
    reaches[rank] = Math.max(newest.get(maker!) ?? -1, highest(before, reaches), highest(late, reaches))
    waits[rank] = Math.max(highest(before, waits), highest(late, reaches))
    ranks.set(maker, rank)
  }
  return owned
    .map((item, age) => ({
      item,
      age,
      rank: ranks.get(item.maker)!,
      turn: Math.max(age, waits[ranks.get(item.maker)!]),
    }))
    .sort((a, b) => b.turn - a.turn || b.rank - a.rank || b.age - a.age)
    .map(({ item }) => item)
}

/** Whether its instances can both commit and roll back. */
export function isUnitOfWork({ entry }: Maker): boolean {
  const { onComplete, onFail } = entry.recipe.settings
  return onComplete !== undefined && onFail !== undefined
}

/**
 * Moves the units of work, with all that they depend on, to the end of an order that has dependents first. Any other
 * hook may still write through one, by a way that no list shows, or throw, which must find nothing committed.
 */
export function unitsLast(order: readonly Owned[]): Owned[] {
  const last = new Set(order.map(({ maker }) => maker).filter(isUnitOfWork))
  for (const maker of last) {
    for (const target of [...maker.dependencies(false), ...maker.dependencies(true)]) {
      if (target.lifetime !== 'single') last.add(target)
    }
  }
  return [...order.filter(({ maker }) => !last.has(maker)), ...order.filter(({ maker }) => last.has(maker))]
}
