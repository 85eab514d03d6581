// Follows a name from where it is used to where it is declared, and finds how the output can import it.
import { isBuiltin } from 'node:module'
import { append } from '../groups.ts'
import { AMBIT, type Imported } from './code.ts'
import type { Declaration, Link, NameTable } from './declarations.ts'
import { shown } from './faults.ts'
import { DECLARATION_FILE, type Package, type Project, SOURCE_FILE, type SourceFile } from './project.ts'
import { inPlainWords } from './tsconfig.ts'

export type Meaning = 'type' | 'value'

export interface Found {
  readonly kind: 'found'
  readonly declaration: Declaration
  /** What is left of a dotted name that reads a value's members, as `Keys.Port` does. */
  readonly members: readonly string[]
  /** Some import or export on the way gives only its type. */
  readonly typeOnly: boolean
  /** The import that led into another package. */
  readonly entry?: Imported
}

export type Target =
  | Found
  /** In Node or in Ambit itself, whose declarations are not read. */
  | { readonly kind: 'known'; readonly from: string; readonly path: readonly string[] }
  | Lost

/** An import that leads nowhere. There is no `problem` if that was reported already. */
interface Lost {
  readonly kind: 'lost'
  readonly problem?: string
}

interface Search {
  readonly meaning: Meaning
  /** The links being followed, which tells a circle of re-exports. */
  readonly trail: Link[]
}

interface StarSource {
  readonly table: NameTable
  readonly via: readonly { readonly importer: SourceFile; readonly link: Link; readonly target: SourceFile }[]
}

/** What a file exports through `export *`, however deep. */
interface Stars {
  readonly sources: Map<string, StarSource[]>
  /** Why some of its exports are unknown: a file among them is broken, or cannot be found. */
  gap?: Lost
}

const MEANINGS: Record<Declaration['kind'], readonly Meaning[]> = {
  class: ['type', 'value'],
  enum: ['type', 'value'],
  interface: ['type'],
  alias: ['type'],
  function: ['value'],
  variable: ['value'],
  namespace: [],
}

const GENERATED: Lost = { kind: 'lost', problem: 'it comes from the file being generated' }

export function isAmbit(specifier: string): boolean {
  return specifier === AMBIT || specifier.startsWith(`${AMBIT}/`)
}

export class Names {
  readonly #project: Project
  readonly #home: Package
  readonly #starred = new Map<NameTable, Stars>()
  /** For each other package, the imports that have led into it. */
  readonly #entries = new Map<Package, Map<string, SourceFile>>()

  constructor(project: Project) {
    this.#project = project
    this.#home = project.packageOf(project.out)
  }

  /** What a dotted name stands for in a table or, with `from`, in a module that the table's file imports. */
  find(table: NameTable, path: readonly string[], meaning: Meaning, from?: string): Target | undefined {
    return this.#follow(table, { kind: 'link', from, path, typeOnly: false }, [], { meaning, trail: [] })
  }

  /** How the output imports this, or `undefined` if it cannot. */
  importOf(found: Found, meaning: Meaning): Imported | undefined {
    const { declaration, members } = found
    const { file } = declaration.table
    const hint = declaration.name === 'default' ? undefined : declaration.name
    const entry = file.package === this.#home ? undefined : (found.entry ?? this.#entryFor(found, meaning))
    if (entry)
      return meaning === 'value' && entry.typeOnly ? undefined : { ...entry, hint, typeOnly: meaning === 'type' }
    if (file.installed) return undefined

    const path = [...members]
    for (let at: NameTable['owner'] = declaration; at; at = at.table.owner) {
      const name = at.table.exportedAs(at.name, meaning === 'value')
      if (name === undefined) return undefined
      path.unshift(name)
    }
    return { from: file.path, path, hint, typeOnly: meaning === 'type' }
  }

  // A package's own files name each other by relative paths, as an inherited constructor's parameters do.
  #entryFor({ declaration, members }: Found, meaning: Meaning): Imported | undefined {
    for (const [from, importer] of this.#entries.get(declaration.table.file.package) ?? []) {
      const target = this.find(importer.names, [declaration.name, ...members], meaning, from)
      if (target?.kind === 'found' && target.declaration === declaration) return target.entry
    }
    return undefined
  }

  #follow(table: NameTable, link: Link, rest: readonly string[], search: Search): Target | undefined {
    if (search.trail.includes(link)) return undefined
    search.trail.push(link)
    const path = [...link.path, ...rest]
    const target =
      link.from === undefined ? this.#local(table, path, search) : this.#imported(table.file, link, path, search)
    search.trail.pop()
    return target?.kind === 'found' && link.typeOnly ? { ...target, typeOnly: true } : target
  }

  #local(start: NameTable, [name, ...rest]: readonly string[], search: Search): Target | undefined {
    for (let table: NameTable | undefined = start; table; table = table.owner?.table) {
      const target = best(table.locals.get(name), (binding) => {
        if (binding.kind === 'link') return this.#follow(table!, binding, rest, search)
        if (binding.kind === 'namespace') return this.#exported(binding.members, rest, search)
        const fits =
          MEANINGS[binding.kind].includes(search.meaning) && (rest.length === 0 || search.meaning === 'value')
        return fits ? { kind: 'found', declaration: binding, members: rest, typeOnly: false } : undefined
      })
      if (target) return target
    }
    return undefined
  }

  #imported(importer: SourceFile, link: Link, path: readonly string[], search: Search): Target | undefined {
    const from = link.from!
    const file = this.#open(importer, from)
    if (!('names' in file)) return file.kind === 'known' ? { ...file, path } : file

    const table = moduleTable(file, from)
    const target = this.#exported(table, path, search)
    if (target?.kind === 'found') return this.#entered(target, importer, from, file, path)
    const missing: Lost = { kind: 'lost', problem: `'${from}' exports no ${search.meaning} ${path.join('.')}` }
    return target ?? this.#stars(table).gap ?? missing
  }

  #open(importer: SourceFile, from: string): SourceFile | Exclude<Target, Found> {
    if (isAmbit(from) || from.startsWith('node:')) return { kind: 'known', from, path: [] }
    const { path, error } = this.#project.resolve(importer.path, from)
    // Node's own module wins over an installed package of its name, but not over a tsconfig path.
    if (isBuiltin(from) && (!path || path.includes('node_modules')))
      return { kind: 'known', from: `node:${from}`, path: [] }
    if (path === this.#project.out) return GENERATED
    if (path && SOURCE_FILE.test(path)) return this.#project.open(path)
    const cause =
      !error || error.startsWith('Cannot find module') ? this.#configProblem(importer, from) : inPlainWords(error)
    return { kind: 'lost', problem: `the types of '${from}' cannot be found${cause ? ` (${cause})` : ''}` }
  }

  #configProblem(importer: SourceFile, from: string): string | undefined {
    if (from.startsWith('.') || importer.installed) return undefined
    const { problem, incomplete, paths } = this.#project.tsconfigs.of(importer.path)
    return incomplete ? `${shown(paths[0])} extends a file that is not there` : problem
  }

  // Seen from outside, what another package declares is imported the way the project's own code imports it.
  #entered(found: Found, importer: SourceFile, from: string, file: SourceFile, path: readonly string[]): Found {
    if (from.startsWith('.') || file.package === importer.package) return found
    if (importer.installed) return { ...found, entry: undefined }
    if (!this.#entries.has(file.package)) this.#entries.set(file.package, new Map())
    this.#entries.get(file.package)!.set(from, importer)
    return { ...found, entry: { from, path, typeOnly: found.typeOnly } }
  }

  #exported(table: NameTable, path: readonly string[], search: Search): Target | undefined {
    const [name, ...rest] = path
    if (table.assigned) return this.#follow(table, table.assigned, name === 'default' ? rest : path, search)
    if (name === undefined) return undefined
    const own = (source: NameTable): Target | undefined =>
      best(source.exports.get(name), (link) => this.#follow(source, link, rest, search))

    const starred = (): Target | undefined =>
      best(this.#stars(table).sources.get(name), ({ table: source, via }) => {
        let target = own(source)
        for (const { importer, link, target: file } of via.toReversed()) {
          if (target?.kind !== 'found') break
          target = this.#entered(target, importer, link.from!, file, path)
          if (link.typeOnly) target = { ...target, typeOnly: true }
        }
        return target
      })

    // In a declaration file, what is declared is exported without saying so.
    const implied = (): Target | undefined => {
      if (!DECLARATION_FILE.test(table.file.path)) return undefined
      if (table.locals.has(name)) return this.#local(table, path, search)
      return name === 'default' && rest.length > 0 ? this.#exported(table, rest, search) : undefined
    }
    return own(table) ?? (name === 'default' ? undefined : starred()) ?? implied()
  }

  // Indexed once per barrel: searching its files for every name would be quadratic.
  #stars(barrel: NameTable): Stars {
    let index = this.#starred.get(barrel)
    if (index) return index
    this.#starred.set(barrel, (index = { sources: new Map() }))
    const sources = new Map<NameTable, StarSource>([[barrel, { table: barrel, via: [] }]])
    for (const source of sources.values()) {
      const importer = source.table.file
      if (importer.broken) index.gap = { kind: 'lost' }
      if (source.table !== barrel) {
        for (const name of source.table.exports.keys()) append(index.sources, name, source)
      }
      for (const link of source.table.stars) {
        const target = this.#open(importer, link.from!)
        if (!('names' in target)) {
          if (target.kind === 'lost' && target !== GENERATED) index.gap ??= target
          continue
        }
        const table = moduleTable(target, link.from!)
        if (!sources.has(table)) sources.set(table, { table, via: [...source.via, { importer, link, target }] })
      }
    }
    return index
  }
}

/** The file's names or, where it wraps them in `declare module 'name'`, those inside. */
function moduleTable(file: SourceFile, specifier: string): NameTable {
  const wrapper = file.names.exports.size === 0 ? file.names.locals.get(JSON.stringify(specifier))?.[0] : undefined
  return wrapper?.kind === 'namespace' ? wrapper.members : file.names
}

/** The first candidate that leads somewhere, else the first reason why one does not. */
function best<T>(candidates: readonly T[] = [], follow: (candidate: T) => Target | undefined): Target | undefined {
  let lost: Target | undefined
  for (const candidate of candidates) {
    const target = follow(candidate)
    if (target && target.kind !== 'lost') return target
    lost ??= target
  }
  return lost
}
