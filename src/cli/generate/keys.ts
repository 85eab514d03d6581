// Decides which key a type stands for.
import { createRequire } from 'node:module'
import type * as Ast from 'oxc-parser'
import type { Code, Imported } from './code.ts'
import type { Declaration } from './declarations.ts'
import { shown } from './faults.ts'
import { type Found, isAmbit, type Names, type Target } from './names.ts'
import { idOf, spellNamed } from './spelling.ts'
import type { TagIndex } from './tagged.ts'
import { MAX_DEPTH, reference, type Site, siteIn, sourceOf, type Written } from './written.ts'

/** The declaration that a type names, with the site for reading what is written inside it. */
export interface Origin {
  readonly declaration: Declaration
  readonly site: Site
}

export interface Key {
  readonly kind: 'key'
  /** Equal for equal keys. */
  readonly id: string
  readonly code: Code
  readonly origin?: Origin
  /** For the token of `Repository<User>`, the class `Repository` itself. */
  readonly bare?: Key
  /** It is a token that the output declares. */
  readonly generated?: true
}

export interface NoKey {
  readonly kind: 'none'
  readonly why: string
  readonly fix: string
  /** `shape`: an object or function type that only lacks a name. `lost`: it may be a key, but cannot be found. */
  readonly cause?: 'shape' | 'lost' | 'reported'
  readonly origin?: Origin
}

export type Reading =
  | Key
  | NoKey
  | {
      readonly kind: 'all' | 'lazy' | 'optional' | 'nullable' | 'promise'
      readonly of: Reading
      readonly origin?: undefined
    }

const USE_INJECT = 'Declare a token or a property for it, and use the type Inject<typeof ThatKey>.'
const KEY_MAKERS = new Set(['token', 'token.for', 'provided', 'property', 'named'])
const WRAPPERS = new Map<string, 'all' | 'promise'>([
  ['Array', 'all'],
  ['ReadonlyArray', 'all'],
  ['Promise', 'promise'],
])
const SHAPES = /^TS(TypeLiteral|(Function|Constructor|Intersection|Mapped|Conditional|IndexedAccess)Type|TypeQuery)$/

export function noKey(why: string, fix = USE_INJECT, cause?: NoKey['cause']): NoKey {
  return { kind: 'none', why, fix, cause }
}

export function foundOf(declaration: Declaration): Found {
  return { kind: 'found', declaration, members: [], typeOnly: false }
}

export class Keys {
  readonly #names: Names
  readonly #tags: TagIndex
  readonly #classes = new Map<Declaration, Key>()

  constructor(names: Names, tags: TagIndex) {
    this.#names = names
    this.#tags = tags
  }

  /** Reads a type. Given a class node, it reads what that class extends. */
  read(written: Written): Reading {
    const { type, site } = written
    const inner = (node: Ast.Node): Reading => this.read({ type: node, site })
    if (site.depth > MAX_DEPTH) return noKey(`${sourceOf(written)} is defined by itself`)
    if (type.type === 'TSArrayType') return { kind: 'all', of: inner(type.elementType) }
    if (type.type === 'TSTypeOperator' && type.operator === 'readonly') return inner(type.typeAnnotation)
    if (type.type === 'TSUnionType') {
      const rest = type.types.filter((part) => part.type !== 'TSUndefinedKeyword' && part.type !== 'TSNullKeyword')
      if (rest.length !== 1) return noKey(`the union ${sourceOf(written)} is not a key`)
      if (type.types.length === 1) return inner(rest[0])
      const optional = type.types.some((part) => part.type === 'TSUndefinedKeyword')
      return { kind: optional ? 'optional' : 'nullable', of: inner(rest[0]) }
    }

    const named = reference(written)
    if (!named) {
      if (!SHAPES.test(type.type)) return noKey(`${sourceOf(written)} is not a key`)
      return noKey('a type without a name is not a key', 'Export it as an interface or a type alias.', 'shape')
    }
    const { path, from, given } = named
    const name = path.join('.')
    if (!from && site.parameters.has(name)) {
      const argument = site.parameters.get(name)
      return argument ? this.read(argument) : noKey(`the type parameter ${name} is not a key`)
    }

    const target = this.#names.find(site.table, path, 'type', from)
    if (target?.kind === 'known' && isAmbit(target.from) && given.length === 1) {
      if (target.path[0] === 'Lazy') return { kind: 'lazy', of: this.read(given[0]) }
      if (target.path[0] === 'Inject') return this.#injected(given[0])
    }
    if (target) return this.ofType(target, given, site.depth + 1)
    const wrapper = WRAPPERS.get(name)
    if (wrapper && given.length === 1) return { kind: wrapper, of: this.read(given[0]) }
    if (name === 'Lazy' || name === 'Inject')
      return noKey(`${name} is not imported`, "Import it from 'ambit-di'.", 'lost')
    const fix = `Import ${name} if it is a class or an interface of yours. Else: ${USE_INJECT}`
    return noKey(`${name} is global or not imported, and so not a key`, fix, given.length > 0 ? 'shape' : undefined)
  }

  /** The key of a class, an interface or an alias. */
  ofType(target: Target, given: readonly Written[] = [], depth = 0): Reading {
    if (target.kind !== 'found') return target.kind === 'known' ? nodeClass(target) : this.ofValue(target)
    const { declaration } = target
    const origin = { declaration, site: siteIn(declaration, given, depth) }
    if (declaration.kind === 'class') {
      // As a key, `Queue` gives a `Queue<unknown>`, which is no `Queue<Order>`. A tagged class has no other key.
      const specific = given.some(isSpecific) && !this.#tags.taggedIn(declaration.table.file).has(declaration)
      const token = specific ? this.#sharedToken(target, given) : undefined
      const key = this.ofValue(target)
      if (token?.kind === 'key') return { ...token, origin, bare: key.kind === 'key' ? key : undefined }
      // A package can export a class as a type only, and then it is as good as an interface.
      if (key.kind === 'key' || !target.entry) return { ...key, origin }
    }

    const token = this.#namesake(target)
    if (token) return { ...token, origin }
    if (declaration.kind === 'enum') return noKey(`the enum ${declaration.name} is not a key`)
    if (declaration.kind === 'alias') {
      const aliased = this.read({ type: declaration.node.typeAnnotation, site: origin.site })
      if (aliased.kind !== 'none' || aliased.cause !== 'shape') return aliased
    }
    return { ...this.#sharedToken(target, given), origin }
  }

  /** A value used as a key. Whether it is one, `tsc` tells. */
  ofValue(target: Target): Key | NoKey {
    if (target.kind === 'lost') {
      return noKey(
        target.problem ?? '',
        'Mend the import, or install the package with its types.',
        target.problem ? 'lost' : 'reported',
      )
    }
    if (target.kind === 'known') return knownKey(target)
    const { declaration, members } = target
    const cached = members.length === 0 ? this.#classes.get(declaration) : undefined
    if (cached) return cached
    const code = this.#names.importOf(target, 'value')
    if (!code) return notExported(declaration)
    const key: Key = { kind: 'key', id: idOf(declaration, members), code }
    if (members.length === 0) this.#classes.set(declaration, key)
    return key
  }

  #injected(argument: Written): Reading {
    const { type, site } = argument
    const query = type.type === 'TSTypeQuery' ? reference({ type: type.exprName, site }) : undefined
    if (!query) {
      const passed = site.parameters.get(sourceOf(argument))
      if (passed) return this.#injected(passed)
      return noKey('Inject takes the type of a key', `Write Inject<typeof ${sourceOf(argument)}>.`, 'lost')
    }
    const target = this.#names.find(site.table, query.path, 'value', query.from)
    const key = target
      ? this.ofValue(target)
      : noKey(`${query.path.join('.')} is not declared or imported`, 'Import it.')
    // Whoever wrote Inject meant a key, so an optional parameter does not fall back on its default.
    return key.kind === 'none' ? { ...key, cause: key.cause ?? 'lost' } : key
  }

  /** The exported key of the same name as a type. A schema or a helper object of that name is not one. */
  #namesake({ declaration: { table, name }, entry }: Found): Key | undefined {
    const target = this.#names.find(table, [name], 'value')
    if (target?.kind !== 'found' || target.declaration.node.type !== 'VariableDeclarator') return undefined
    const { id, init } = target.declaration.node
    let value = init
    while (value?.type === 'TSAsExpression' || value?.type === 'TSSatisfiesExpression') value = value.expression

    const ambitName = (type: Ast.Node | undefined, meaning: 'type' | 'value'): string | undefined => {
      const named = type && reference({ type, site: siteIn(target.declaration) })
      const source = named && this.#names.find(target.declaration.table, named.path, meaning, named.from)
      return source?.kind === 'known' && isAmbit(source.from) ? source.path.join('.') : undefined
    }
    const made = value?.type === 'CallExpression' && KEY_MAKERS.has(ambitName(value.callee, 'value') ?? '')
    if (!made && !ambitName(id.typeAnnotation?.typeAnnotation, 'type')) return undefined
    const key = this.ofValue({ ...target, entry })
    return key.kind === 'key' ? key : undefined
  }

  #sharedToken(found: Found, given: readonly Written[]): Key | NoKey {
    const { declaration } = found
    if (!this.#names.importOf(found, 'type')) return notExported(declaration)
    const spelling = spellNamed(this.#names, found, given)
    if (!spelling) {
      const why = `the type arguments of ${declaration.name} have no name to make a key of`
      return noKey(why, 'Export the whole type as an alias, and use that.', 'shape')
    }
    const { id, name, code: type } = spelling
    return {
      kind: 'key',
      id: `type ${id}`,
      generated: true,
      code: { id, name, file: declaration.table.file.path, type },
    }
  }
}

function isSpecific(written: Written): boolean {
  const passed = written.site.parameters.get(sourceOf(written))
  if (passed && written.site.depth <= MAX_DEPTH) return isSpecific(passed)
  return written.type.type !== 'TSAnyKeyword' && written.type.type !== 'TSUnknownKeyword'
}

function notExported({ name, table: { file } }: Declaration): NoKey {
  if (file.installed) return noKey(`${file.package.name} does not export ${name}`)
  return noKey(`${name} is not exported`, `Export it from ${shown(file.path)}.`)
}

function knownKey({ from, path }: Omit<Imported, 'typeOnly'>): Key {
  return { kind: 'key', id: `${from}#${path.join('.')}`, code: { from, path, typeOnly: false } }
}

/** Node itself can say which of its names are classes. */
function nodeClass({ from, path }: Omit<Imported, 'typeOnly'>): Key | NoKey {
  const parts = path[0] === 'default' ? path.slice(1) : path
  let value: unknown
  try {
    value = isAmbit(from) ? undefined : createRequire(import.meta.url)(from)
  } catch {
    // A module that this version of Node lacks has no classes to offer.
  }
  for (const part of parts) value = (value as Record<string, unknown> | undefined)?.[part]
  if (typeof value === 'function') return knownKey({ from, path: parts.length > 0 ? parts : path })
  return noKey(`${path.join('.')} of '${from}' is not a key`)
}
