import type { InjectionError } from '../dsl/errors.ts'
import { isPromise } from '../dsl/promises.ts'
import { isSchema, type Parser, type PropertyKey } from '../dsl/property.ts'
import { fault, type Path } from './messages.ts'

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i
const TRUE = ['true', 'yes', 'on', '1']
const FALSE = ['false', 'no', 'off', '0']

/** A property's value, or why it has none. The reason never quotes the value, nor a parser's message, which might. */
export type Reading = { readonly value: unknown } | { readonly problem: string; readonly fix: string }

/** `database.poolSize` is `DATABASE_POOL_SIZE`. */
function environmentName(name: string): string {
  return name
    .replace(/([\p{Ll}\d])(\p{Lu})/gu, '$1_$2')
    .replace(/(\p{Lu})(\p{Lu}\p{Ll}{2})/gu, '$1_$2')
    .replace(/[^\p{L}\d]/gu, '_')
    .toUpperCase()
}

function isUnset(raw: unknown): boolean {
  return raw === undefined || raw === null || raw === ''
}

/** One container's settings. They are private fields, so that logging a container prints none. */
export class Properties {
  readonly #values: Map<string, unknown>
  #readings = new WeakMap<PropertyKey, Reading>()

  constructor(record: object = {}) {
    this.#values = new Map(Object.entries(record))
  }

  get(name: string): unknown {
    const exact = this.#values.get(name)
    const raw = isUnset(exact) ? this.#values.get(environmentName(name)) : exact
    return isUnset(raw) ? undefined : raw
  }

  set(name: string, value: unknown): void {
    this.#values.set(name, value)
    if (isUnset(value)) this.#values.delete(environmentName(name))
    this.#readings = new WeakMap()
  }

  /** Reads a key's value. A parsed one is made anew each time: it may be an object, which requests must not share. */
  read(key: PropertyKey): Reading {
    if (key.parse !== undefined) return readParsed(key, key.parse, this.get(key.property))
    let reading = this.#readings.get(key)
    if (reading === undefined) this.#readings.set(key, (reading = readPlain(key, this.get(key.property))))
    return reading
  }
}

export function invalidProperty(
  key: PropertyKey,
  reading: Exclude<Reading, { value: unknown }>,
  path: Path,
): InjectionError {
  const spelling = environmentName(key.property)
  const names = spelling === key.property ? spelling : `${key.property} (or ${spelling})`
  return fault('INVALID_PROPERTY', `The property ${names} ${reading.problem}`, path, reading.fix)
}

const UNSET: Reading = { problem: 'is not set', fix: "Set it in the container's properties, or give it a default." }

function readPlain({ fallback }: PropertyKey, raw: unknown): Reading {
  if (raw === undefined) return fallback ?? UNSET
  const type = typeof (fallback?.value ?? '')
  const isScalar = ['string', 'number', 'boolean', 'bigint'].includes(typeof raw)
  if (!isScalar) return { problem: `is not a ${type}`, fix: `Set it to a ${type}, or read it with a parse option.` }
  if (type === 'string') return { value: String(raw) }

  const text = String(raw).trim().toLowerCase()
  if (text === '') return fallback!
  if (type === 'boolean') {
    if (TRUE.includes(text) || FALSE.includes(text)) return { value: TRUE.includes(text) }
    return { problem: 'is not a boolean', fix: `Set it to one of: ${[...TRUE, ...FALSE].join(', ')}.` }
  }
  const value = Number(text)
  const exact = /^[+-]?\d+$/.test(text) ? Number.isSafeInteger(value) : Number.isFinite(value)
  if (DECIMAL.test(text) && exact) return { value }
  return {
    problem: 'is not a number that can be read exactly',
    fix: 'Write it in plain decimal digits, with no separator or unit.',
  }
}

function readParsed({ fallback }: PropertyKey, parse: Parser, raw: unknown): Reading {
  if (raw === undefined && fallback !== undefined) return fallback
  if (raw === undefined && !isSchema(parse)) return UNSET
  const refused =
    raw === undefined
      ? UNSET
      : { problem: 'was refused by its parse option', fix: 'Set it to a value that the parser accepts.' }

  let result: unknown
  try {
    result = isSchema(parse) ? parse['~standard'].validate(raw) : parse(raw as string)
  } catch {
    return refused
  }
  if (isPromise(result)) {
    result.catch(() => {})
    return { problem: 'has an async parser', fix: 'Use a synchronous function or schema.' }
  }
  const { value, issues } = isSchema(parse)
    ? (result as { value?: unknown; issues?: unknown })
    : { value: result, issues: undefined }
  return issues !== undefined || Number.isNaN(value) ? refused : { value }
}
