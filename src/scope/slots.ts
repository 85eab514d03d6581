// What a scope has, as a list with the newest first. Most scopes have a handful of things, for which a list beats a
// map, and unlike an array of numbered places it costs nothing for the definitions that a request does not use.

/** A list longer than this gets an index. */
const LONGEST_WALK = 16

export class Slot {
  readonly key: unknown
  value: unknown
  /** False while `value` is a construction under way, and once it is gone. */
  built: boolean
  readonly next: Slot | undefined
  /** This slot and all after it, by key. */
  index: Map<unknown, Slot> | undefined

  constructor(key: unknown, value: unknown, next: Slot | undefined) {
    this.key = key
    this.value = value
    this.built = true
    this.next = next
    this.index = undefined
  }
}

export function findSlot(first: Slot | undefined, key: unknown): Slot | undefined {
  let walked = 0
  for (let slot = first; slot !== undefined; slot = slot.next) {
    if (slot.key === key) return slot
    if (slot.index !== undefined) return slot.index.get(key)
    if (++walked > LONGEST_WALK) return indexFrom(first!).get(key)
  }
  return undefined
}

export function slotsFrom(first: Slot | undefined): Slot[] {
  const slots: Slot[] = []
  for (let slot = first; slot !== undefined; slot = slot.next) slots.push(slot)
  return slots
}

function indexFrom(first: Slot): Map<unknown, Slot> {
  const fresh: Slot[] = []
  let slot: Slot | undefined = first
  for (; slot !== undefined && slot.index === undefined; slot = slot.next) fresh.push(slot)
  const index = slot?.index ?? new Map<unknown, Slot>()
  if (slot !== undefined) slot.index = undefined
  for (const added of fresh.reverse()) index.set(added.key, added)
  return (first.index = index)
}
