import { checkArray, checkName, invalid, mismatch } from './arguments.ts'
import type {
  AnyKey,
  Checked,
  DefinableKey,
  Inject,
  Named,
  Provided,
  ProvidedValue,
  Qualifier,
  Query,
  Token,
} from './key-types.ts'
import { checkKind, type ScopeKind } from './scope-kind.ts'

/** What every key but a class is at run time. */
export abstract class KeyObject {
  abstract readonly sort: Exclude<AnyKey, Function>['sort']
  readonly name: string

  constructor(name: string) {
    this.name = name
  }
}

class TokenKey extends KeyObject {
  readonly sort = 'token'
}

export class NamedKey extends KeyObject {
  readonly sort = 'named'
  readonly key: DefinableKey

  constructor(key: DefinableKey, qualifier: Qualifier) {
    const label =
      typeof qualifier === 'string'
        ? qualifier
        : typeof qualifier === 'symbol'
          ? qualifier.toString()
          : nameOf(qualifier)
    super(`${nameOf(key)}[${label}]`)
    this.key = key
  }
}

export class ProvidedKey extends KeyObject {
  readonly sort = 'provided'
  readonly kind: ScopeKind | undefined

  constructor(name: string, kind: ScopeKind | undefined) {
    super(name)
    this.kind = kind
  }
}

/** `optional`, `all` or `lazy` around another key. */
export class WrappedKey extends KeyObject {
  readonly sort: 'optional' | 'all' | 'lazy'
  readonly key: AnyKey
  /** For a lazy: the kind of scope that it is known to be read in. */
  readonly readIn: ScopeKind | undefined
  /** For a lazy: its value is a promise. */
  readonly isAsync: boolean

  constructor(sort: WrappedKey['sort'], key: AnyKey, readIn?: ScopeKind, isAsync: boolean = false) {
    super(`${sort}${isAsync ? 'Async' : ''}(${nameOf(key)})`)
    this.sort = sort
    this.key = key
    this.readIn = readIn
    this.isAsync = isAsync
  }
}

export class Pair implements ProvidedValue {
  readonly key: ProvidedKey
  readonly value: unknown

  constructor(key: ProvidedKey, value: unknown) {
    this.key = key
    this.value = value
  }
}

export function nameOf(key: AnyKey): string {
  return typeof key.name === 'string' && key.name !== '' ? key.name : '(anonymous class)'
}

/** A key, then the key that it qualifies, and so on. */
export function lineage(key: AnyKey): AnyKey[] {
  return key instanceof NamedKey ? [key, ...lineage(key.key)] : [key]
}

/** Arrow functions, methods and async functions have no prototype, and so cannot be classes. */
function isClass(value: unknown): value is Function {
  return typeof value === 'function' && value.prototype !== undefined
}

export function isKey(value: unknown): value is AnyKey {
  return isClass(value) || value instanceof KeyObject
}

export function isDefinable(value: unknown): value is DefinableKey {
  return isClass(value) || value instanceof TokenKey || value instanceof NamedKey
}

export function checkKey(where: string, value: unknown): asserts value is AnyKey {
  if (!isKey(value)) throw mismatch(where, 'a key (a class, or what token, named, provided or property returns)', value)
}

export function checkDefinable(where: string, value: unknown): asserts value is DefinableKey {
  if (isDefinable(value)) return
  if (!isKey(value)) throw mismatch(where, 'a class, a token or a named key', value)
  throw invalid(`${where} must be a class, a token or a named key. ${value.name} can be asked for, but not defined.`)
}

export function checkProvided(where: string, value: unknown): asserts value is ProvidedKey {
  if (value instanceof ProvidedKey) return
  if (!isKey(value)) throw mismatch(where, 'a key from provided()', value)
  throw invalid(`${where} must be a key from provided(), and ${nameOf(value)} is not. Define it in a module instead.`)
}

export function checkValues(where: string, values: unknown): asserts values is readonly Pair[] {
  checkArray(where, values)
  for (let at = 0; at < values.length; at++) {
    if (!(values[at] instanceof Pair))
      throw mismatch(`${where}, at index ${at},`, 'a pair from provide(key, value)', values[at])
  }
}

export function checkQualifier(where: string, value: unknown): asserts value is Qualifier {
  const fits =
    (typeof value === 'string' && value !== '') ||
    typeof value === 'symbol' ||
    isClass(value) ||
    value instanceof TokenKey
  if (!fits) throw mismatch(where, 'a string, a symbol, a class or a token', value)
}

/** The one place where a key object is given the type that it stands for. */
export function typed<K>(key: KeyObject): K {
  return key as K
}

interface Table<K, V> {
  get(key: K): V | undefined
  set(key: K, value: V): unknown
}

/** The table's value for a key, made on first need. */
export function intern<K, V>(table: Table<K, V>, key: K, make: () => V): V {
  let value = table.get(key)
  if (value === undefined) table.set(key, (value = make()))
  return value
}

const sharedTokens = new Map<string, TokenKey>()
const namedKeys = new WeakMap<DefinableKey, Map<Qualifier, NamedKey>>()
const optionalKeys = new WeakMap<AnyKey, WrappedKey>()
const allKeys = new WeakMap<AnyKey, WrappedKey>()

/** A key for an interface, a function or a plain value. Every call makes a new key; the name is for messages. */
export function token<T>(name: string): Token<T> {
  checkName('The name given to token', name)
  return typed(new TokenKey(name))
}

/** The same token for the same id, wherever it is called. */
token.for = function <T>(id: string): Token<T> {
  checkName('The id given to token.for', id)
  return typed(intern(sharedTokens, id, () => new TokenKey(id)))
}

/** One of several of a key. Equal arguments give the same key. */
export function named<K extends DefinableKey>(key: K & Checked<K>, qualifier: Qualifier): Named<Inject<K>> {
  return typed(qualify(key, qualifier))
}

export function qualify(key: DefinableKey, qualifier: Qualifier): NamedKey {
  checkDefinable('The key given to named', key)
  checkQualifier('The qualifier given to named', qualifier)
  const variants = intern(namedKeys, key, () => new Map<Qualifier, NamedKey>())
  return intern(variants, qualifier, () => new NamedKey(key, qualifier))
}

/** A value that no module defines: a scope holds it, or one call supplies it. `kind` tells `verify` which scopes hold it. */
export function provided<T>(name: string, kind?: ScopeKind): Provided<T> {
  checkName('The name given to provided', name)
  if (kind !== undefined) checkKind('The kind given to provided', kind)
  return typed(new ProvidedKey(name, kind))
}

/** Pairs a provided key with its value, for a scope's `values` or for one call. */
export function provide<T>(key: Provided<T>, value: NoInfer<T>): ProvidedValue {
  checkProvided('The key given to provide', key)
  return new Pair(key, value)
}

/** The instance, or `undefined` when nothing in reach defines or supplies it. A fault while building it still throws. */
export function optional<K extends AnyKey>(key: K & Checked<K>): Query<Inject<K> | undefined> {
  checkKey('The key given to optional', key)
  return typed(intern(optionalKeys, key, () => new WrappedKey('optional', key)))
}

/** Every definition of the key or bound to it, named ones too, in module order. */
export function all<K extends DefinableKey>(key: K & Checked<K>): Query<Inject<K>[]> {
  checkDefinable('The key given to all', key)
  return typed(intern(allKeys, key, () => new WrappedKey('all', key)))
}
