// Reads what stands where dependencies are listed: an array of keys, or an object whose members are keys.
import { invalid, mismatch } from './arguments.ts'
import type { AnyKey } from './key-types.ts'
import { checkKey, isKey } from './keys.ts'

/** The object that a class or a function takes in place of one argument for each dependency. */
export class Members {
  readonly names: readonly string[]
  /** Its copies have every member as their own, so that assigning one named `__proto__` sets no prototype. */
  readonly #blank: object

  constructor(names: readonly string[]) {
    this.names = names
    this.#blank = Object.fromEntries(names.map((name) => [name, undefined]))
  }

  /** The last instances, one for each name, become a new object. Any before them stay as they are. */
  pack(instances: readonly unknown[]): unknown[] {
    const { names } = this
    const first = instances.length - names.length
    const packed: Record<string, unknown> = { ...this.#blank }
    for (let at = 0; at < names.length; at++) packed[names[at]] = instances[first + at]
    return first === 0 ? [packed] : [...instances.slice(0, first), packed]
  }
}

/** Listed dependencies. Only the final call tells the two forms apart: all else sees `keys`. */
export interface Dependencies {
  readonly keys: readonly AnyKey[]
  /** Set for the object form. */
  readonly members: Members | undefined
}

export const NO_DEPENDENCIES: Dependencies = { keys: [], members: undefined }

/** Whether it is an array or a plain object, of any realm. A key or an instance of a class is neither. */
export function isListing(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false
  if (Array.isArray(value)) return true
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}

/** Checks and copies either form. `where` names the call, such as `scoped(Orders)`, and is asked only for an error. */
export function readDependencies(listed: unknown, where: () => string): Dependencies {
  if (Array.isArray(listed)) {
    for (let at = 0; at < listed.length; at++) {
      if (!isKey(listed[at])) checkKey(`Dependency ${at + 1} of ${where()}, at index ${at} of its list,`, listed[at])
    }
    return { keys: listed.slice(), members: undefined }
  }
  if (isKey(listed)) throw invalid(`The dependencies of ${where()} go in an array or an object, even if there is one.`)
  if (!isListing(listed)) {
    throw mismatch(`The dependency list of ${where()}`, 'an array of keys, or a plain object of keys', listed)
  }
  const symbol = Object.getOwnPropertySymbols(listed).find((name) => name !== Symbol.toStringTag)
  if (symbol !== undefined) throw invalid(`The member ${String(symbol)} of ${where()} must have a string for its name.`)
  const names = Object.keys(listed)
  const keys: AnyKey[] = Object.values(listed)
  const wrong = keys.findIndex((key) => !isKey(key))
  if (wrong >= 0) checkKey(`The member ${JSON.stringify(names[wrong])} of ${where()}`, keys[wrong])
  return { keys, members: new Members(names) }
}

/** What a class or a function is called with, given one instance for each key. */
export function argumentsOf(
  { members }: Pick<Dependencies, 'members'>,
  instances: readonly unknown[],
): readonly unknown[] {
  return members === undefined ? instances : members.pack(instances)
}
