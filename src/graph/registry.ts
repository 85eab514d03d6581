import type { Lifetime } from '../dsl/definition-types.ts'
import type { Recipe } from '../dsl/definition.ts'
import type { AnyKey, DefinableKey, Qualifier } from '../dsl/key-types.ts'
import { intern, lineage, qualify } from '../dsl/keys.ts'
import { isModule, type ModuleNode, type ModuleOptions } from '../dsl/module.ts'
import type { ScopeKind } from '../dsl/scope-kind.ts'
import { Wrapper } from '../dsl/wrap.ts'
import { duplicateDefinition, overridesNothing, wrapsNothing } from './messages.ts'
import { InnerKey, recipeAround } from './wrappers.ts'

const NONE: readonly never[] = []

/** A definition in its place in a container. */
export class Entry {
  readonly recipe: Recipe
  /** Its own key, with its qualifier. */
  readonly key: DefinableKey
  /** The other keys that it answers to. */
  binds: readonly DefinableKey[]
  readonly kind: ScopeKind | undefined
  /** The path of its module, for messages. */
  readonly module: string
  readonly eager: boolean
  /** Its position in `Registry.entries`. */
  index: number
  /** The definition inside all its wrapping. That is itself, unless it is a wrapper. */
  readonly origin: Entry
  /** For a definition: the wrappers around it, for any of its keys, innermost first. */
  wrappers: readonly Entry[]

  /** `createdAtStart` is its module's setting. */
  constructor(recipe: Recipe, module: string, createdAtStart: boolean | undefined, origin?: Entry) {
    const { settings } = recipe
    const { qualifier } = settings
    const eager =
      settings.onStart !== undefined || (settings.createdAtStart ?? createdAtStart ?? recipe.form === 'async')
    this.recipe = recipe
    this.key = qualifier === undefined ? recipe.key : qualify(recipe.key, qualifier)
    this.binds = qualifier === undefined ? settings.binds : qualifyAll(settings.binds, qualifier)
    this.kind = settings.kind
    this.module = module
    this.eager = eager && recipe.lifetime === 'single'
    this.index = -1
    this.origin = origin ?? this
    this.wrappers = NONE
  }
}

function qualifyAll(keys: readonly DefinableKey[], qualifier: Qualifier): DefinableKey[] {
  return keys.map((key) => qualify(key, qualifier))
}

/** What answers to a key in one kind of scope, or without a kind. More than one entry is ambiguous. */
export interface Answer {
  readonly kind: ScopeKind | undefined
  readonly entries: readonly Entry[]
}

/** The definitions that a list of modules amounts to, with overrides and wrappers applied. It never changes once made. */
export class Registry {
  readonly roots: readonly ModuleNode[]
  readonly configurations: readonly string[]
  /** Every module that was loaded, nested ones too. */
  readonly modules = new Set<ModuleNode>()
  /** The nested modules that were left out, because they have been unloaded. */
  readonly omitted = new Set<ModuleNode>()
  /** The definitions in force, in module order, and then the wrappers. */
  readonly entries: Entry[] = []
  /** Each overridden definition, and what replaced it. */
  readonly replaced = new Map<Entry, Entry>()
  /** Most keys have one entry, which needs no array. */
  readonly #byKey = new Map<AnyKey, Entry | Entry[]>()
  #families: Map<AnyKey, Entry[]> | undefined

  /** Throws `DUPLICATE_DEFINITION`, or `NO_DEFINITION` for an override or a wrapper of nothing. */
  constructor(
    roots: readonly ModuleNode[],
    configurations: readonly string[],
    omitted: ReadonlySet<ModuleNode> = new Set(),
  ) {
    this.roots = roots
    this.configurations = configurations
    const overrides: Entry[] = []
    const wrappers: [Wrapper, module: string][] = []
    // The modules that are being read, outermost first. A loop, so that nesting is no limit.
    const reading: { items: Iterator<Recipe | ModuleNode, undefined>; path: string; options: ModuleOptions }[] = [
      { items: roots.values(), path: '', options: {} },
    ]
    while (reading.length > 0) {
      const { items, path, options } = reading[reading.length - 1]
      const item = items.next().value
      if (item === undefined) reading.pop()
      else if (!isModule(item)) {
        const entry = new Entry(item, path, options.createdAtStart)
        if (item.settings.override ?? options.override) overrides.push(entry)
        else this.#add(entry)
      } else if (this.#admits(item, omitted)) {
        if (item instanceof Wrapper) wrappers.push([item, path || item.name])
        const { createdAtStart = options.createdAtStart, override = options.override } = item.options
        const inner = path === '' ? item.name : `${path}/${item.name}`
        reading.push({ items: item.items.values(), path: inner, options: { createdAtStart, override } })
      }
    }
    if (overrides.length > 0) this.#applyOverrides(overrides)
    for (const [wrapper, module] of wrappers) this.#applyWrapper(wrapper, module)
  }

  /** Every definition of this very key or bound to it, or the outermost wrapper of each. */
  candidates(key: AnyKey): readonly Entry[] {
    const entries = this.#byKey.get(key) ?? NONE
    return entries instanceof Entry ? [entries] : entries
  }

  /** The definition that the key means in every scope, if it is the only one. */
  sole(key: AnyKey): Entry | undefined {
    const entry = this.#byKey.get(key)
    return entry instanceof Entry && entry.kind === undefined ? entry : undefined
  }

  /** What `inject(key)` chooses among: one answer for each kind of scope that has any. */
  answers(key: AnyKey): readonly Answer[] {
    return [...groupBy(this.candidates(key), (entry) => entry.kind)].map(([kind, entries]) => {
      const own = entries.find(({ origin }) => origin.key === key)
      return { kind, entries: own === undefined ? entries : [own] }
    })
  }

  /** Every definition of the key or bound to it, under any qualifier, in module order. */
  family(key: AnyKey): readonly Entry[] {
    if (this.#families === undefined) {
      this.#families = new Map()
      for (const entry of this.entries) {
        if (entry.origin !== entry) break
        for (const base of new Set(keysOf(entry).flatMap(lineage))) intern(this.#families, base, () => []).push(entry)
      }
    }
    return this.#families.get(key) ?? NONE
  }

  /** The members of `all(key)`. Definitions of one key in different kinds are one member. */
  members(key: AnyKey): readonly (readonly Answer[])[] {
    const variants = groupBy(this.family(key), (entry) => entry.key).values()
    return Array.from(variants, (entries) =>
      entries.map((entry) => ({ kind: entry.kind, entries: [asMember(entry, key)] })),
    )
  }

  keys(): Iterable<AnyKey> {
    return [...this.#byKey.keys()].filter((key) => !(key instanceof InnerKey))
  }

  #admits(module: ModuleNode, omitted: ReadonlySet<ModuleNode>): boolean {
    if (omitted.has(module)) this.omitted.add(module)
    const wanted = module.options.configurations?.some((name) => this.configurations.includes(name)) ?? true
    if (!wanted || this.modules.has(module) || omitted.has(module)) return false
    this.modules.add(module)
    return true
  }

  #add(entry: Entry): void {
    if (this.#byKey.has(entry.key)) {
      const twin = this.candidates(entry.key).find((other) => other.key === entry.key && other.kind === entry.kind)
      if (twin !== undefined) throw duplicateDefinition(twin, entry)
    }
    entry.index = this.entries.push(entry) - 1
    this.#list(entry.key, entry)
    for (const key of entry.binds) this.#list(key, entry)
  }

  #list(key: AnyKey, entry: Entry): void {
    const others = this.#byKey.get(key)
    if (Array.isArray(others)) others.push(entry)
    else this.#byKey.set(key, others === undefined ? entry : [others, entry])
  }

  #applyOverrides(overrides: readonly Entry[]): void {
    for (const override of overrides) {
      const answering = new Set(keysOf(override).flatMap((key) => this.candidates(key)))
      const targets = [...answering].filter((entry) => override.kind === undefined || entry.kind === override.kind)
      if (targets.length === 0) throw overridesNothing(override)

      const inForce = targets.filter((entry) => !this.replaced.has(entry))
      const binds = new Set([...override.binds, ...inForce.flatMap((entry) => entry.binds)])
      binds.delete(override.key)
      override.binds = [...binds]
      // It takes the first one's place, so that `all` keeps its order.
      override.index = targets.reduce((first, entry) => Math.min(first, entry.index), Infinity)
      for (const entry of inForce) this.replaced.set(entry, override)
      for (const key of keysOf(override)) this.#list(key, override)
    }

    const kept = [...this.entries.splice(0), ...overrides].filter((entry) => !this.replaced.has(entry))
    this.#byKey.clear()
    for (const entry of kept.sort((a, b) => a.index - b.index)) this.#add(entry)
  }

  #applyWrapper(wrapper: Wrapper, module: string): void {
    const targets = this.candidates(wrapper.key)
    if (targets.length === 0) throw wrapsNothing(this, wrapper.key, module)
    this.#byKey.delete(wrapper.key)
    for (const inner of targets) {
      const { origin } = inner
      const entry = new Entry(recipeAround(inner, wrapper, this.#lifetimeAround(inner)), module, inner.eager, origin)
      entry.index = this.entries.push(entry) - 1
      origin.wrappers = [...origin.wrappers, entry]
      this.#list(wrapper.key, entry)
      this.#list(entry.recipe.dependencies[0], inner)
    }
  }

  /** A fake fits any lifetime, so its wrappers keep the one that they were written for. */
  #lifetimeAround(entry: Entry): Lifetime {
    if (entry.recipe.settings.role !== 'fake') return entry.recipe.lifetime
    const replaced = [...this.replaced].flatMap(([before, override]) => (override === entry ? [before] : []))
    return this.#lifetimeAround(replaced.find(({ kind }) => kind === undefined) ?? replaced[0])
  }
}

/** What `all(key)` gives for a definition: its outermost wrapper for that key or, if it lacks the key, for a named one. */
function asMember(entry: Entry, key: AnyKey): Entry {
  if (entry.wrappers.length === 0) return entry
  const keys = keysOf(entry).filter((own) => lineage(own).includes(key))
  const asked = keys.find((own) => own === key) ?? keys[0]
  return entry.wrappers.findLast((wrapper) => wrapper.key === asked) ?? entry
}

function keysOf(entry: Entry): DefinableKey[] {
  return [entry.key, ...entry.binds]
}

export function groupBy<T, G>(items: Iterable<T>, groupOf: (item: T) => G): Map<G, T[]> {
  const groups = new Map<G, T[]>()
  for (const item of items) intern(groups, groupOf(item), () => []).push(item)
  return groups
}
