// The words for faults of wiring. `verify` and the resolver both raise them from here, so they agree.
import { type ErrorCode, InjectionError } from '../dsl/errors.ts'
import type { AnyKey } from '../dsl/key-types.ts'
import { lineage, nameOf, type ProvidedKey } from '../dsl/keys.ts'
import type { ScopeKind } from '../dsl/scope-kind.ts'
import type { Entry, Registry } from './registry.ts'

/** The longest chain of definitions that resolves. */
export const MAX_DEPTH = 500

/** The names of the keys that led somewhere, the first one asked for first. */
export type Path = readonly string[]

export function entryName(entry: Entry): string {
  return entry.origin === entry ? nameOf(entry.key) : `wrap(${nameOf(entry.key)})`
}

/** The key to ask for, to get what a step of a path names. */
export function keyAt(step: string): string {
  return /^wrap\((.*)\)$/s.exec(step)?.[1] ?? step
}

/** `Mailer (single, app/mail)` */
export function label(entry: Entry): string {
  if (entry.recipe.form === 'handler') return entryName(entry)
  return `${entryName(entry)} (${lifetimeOf(entry)}, ${entry.module})`
}

function lifetimeOf({ recipe, kind }: Entry): string {
  if (recipe.form === 'value') return 'value'
  return kind === undefined ? recipe.lifetime : `${recipe.lifetime} in ${kind.name}`
}

/** What happened, where, and what to do. */
export function fault(code: ErrorCode, what: string, path: Path, fix: string): InjectionError {
  const shown = path.length > 24 ? [...path.slice(0, 10), `(${path.length - 20} more)`, ...path.slice(-10)] : path
  const where = path.length > 1 ? `: ${shown.join(' -> ')}` : ''
  return new InjectionError(code, `${what}${where}.\n${fix}`, { path })
}

export function duplicateDefinition(first: Entry, second: Entry): InjectionError {
  const name = entryName(first)
  return fault(
    'DUPLICATE_DEFINITION',
    `${name} is defined twice, in ${first.module} and in ${second.module}`,
    [name],
    'Remove one, tell them apart with .named() or .in(), or mark the one that should win with .override().',
  )
}

export function overridesNothing(override: Entry): InjectionError {
  return fault(
    'NO_DEFINITION',
    `${label(override)} is an override, but there is no definition for it to replace`,
    [entryName(override)],
    'Check its key, its qualifier and its kind of scope, or make it a plain definition.',
  )
}

export function wrapsNothing(registry: Registry, key: AnyKey, module: string): InjectionError {
  const name = nameOf(key)
  const hints = [
    'Define it, or remove the wrapper. A named definition is wrapped by its named key.',
    ...nearHints(registry, key),
  ]
  return fault(
    'NO_DEFINITION',
    `Nothing defines ${name}, which wrap(${name}) in ${module} wraps`,
    [name],
    hints.join(' '),
  )
}

/** Keys by what a reader would take them for. Made on the first missing key, since one `verify` can find thousands. */
const lookalikes = new WeakMap<Registry, Map<string, AnyKey[]>>()

function nearKeys(registry: Registry, key: AnyKey): readonly AnyKey[] {
  const plainName = (other: AnyKey): string => nameOf(lineage(other).at(-1)!).toLowerCase()
  let index = lookalikes.get(registry)
  if (index === undefined) {
    lookalikes.set(registry, (index = new Map()))
    for (const other of registry.keys()) {
      const near = index.get(plainName(other)) ?? []
      if (near.length < 5) index.set(plainName(other), [...near, other])
    }
  }
  return index.get(plainName(key)) ?? []
}

export function noDefinition(registry: Registry, key: AnyKey, path: Path, asker: Entry | undefined): InjectionError {
  const name = nameOf(key)
  const what = asker === undefined ? `Nothing defines ${name}` : `Nothing defines ${name}, which ${label(asker)} needs`
  const hints = [`Define it in one of the container's modules, or ask for optional(${name}).`]
  for (const [entry, override] of registry.replaced) {
    if (entry.key === key)
      hints.push(`Its definition was replaced by the override ${label(override)}: bind that to ${name} too.`)
  }
  return fault('NO_DEFINITION', what, path, [...hints, ...nearHints(registry, key)].join(' '))
}

function nearHints(registry: Registry, key: AnyKey): string[] {
  const name = nameOf(key)
  const near = nearKeys(registry, key)
  const others = near.map(nameOf).filter((other) => other !== name)
  const hints = others.length > 0 ? [`Did you mean ${others.join(' or ')}?`] : []
  if (others.length < near.length) {
    hints.push(`Another key that is also called ${name} is defined. Keys match by identity: import that one.`)
  }
  return hints
}

export function ambiguous(key: AnyKey, entries: readonly Entry[], path: Path): InjectionError {
  const name = nameOf(key)
  return fault(
    'AMBIGUOUS',
    `${entries.map(({ origin }) => label(origin)).join(' and ')} are all bound to ${name}, so none can be chosen`,
    path,
    `Ask for one by its own key, qualify them with .named(), or take them all with all(${name}).`,
  )
}

export function cycle(entry: Entry, path: Path): InjectionError {
  return fault(
    'CYCLE',
    `${label(entry)} depends on itself`,
    path,
    'Make one of these dependencies lazy(...), or move what they share into a class of its own.',
  )
}

export function tooDeep(path: Path): InjectionError {
  return fault(
    'TOO_DEEP',
    `A chain of dependencies is longer than ${MAX_DEPTH}`,
    path,
    'Shorten it, or cut it with lazy(...).',
  )
}

/** Something that only a scope has: a definition, or a provided key. */
export type Local = Entry | ProvidedKey

export function localName(local: Local): string {
  return 'recipe' in local ? nameOf(local.key) : local.name
}

export function localLabel(local: Local): string {
  if ('recipe' in local) return `${localName(local)} (${lifetimeOf(local)})`
  return `${local.name} (provided${local.kind === undefined ? '' : ` in ${local.kind.name}`})`
}

export function captive(holder: Entry, local: Local, path: Path): InjectionError {
  return fault(
    'CAPTIVE',
    `${label(holder)} would keep ${localLabel(local)} beyond its ${local.kind?.name ?? 'scope'}`,
    path,
    `Depend on lazy(${keyAt(path[path.indexOf(entryName(holder)) + 1] ?? localName(local))}), or make ${entryName(holder.origin)} scoped.`,
  )
}

export function outOfReach(holder: Entry, kind: ScopeKind, local: Local, path: Path): InjectionError {
  const name = localName(local)
  return fault(
    'CAPTIVE',
    `${label(holder)} needs ${localLabel(local)} in a ${kind.name} scope, which is never inside a ${local.kind?.name} scope`,
    path,
    `Depend on optional(${name}), or give what needs it a definition of its own for ${kind.name} scopes with .in().`,
  )
}
