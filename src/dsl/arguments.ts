// Checks for callers that no compiler has checked. They describe a wrong value by its type, as it may be a secret.
import { InjectionError } from './errors.ts'

/** The longest delay that Node's timers can hold. */
export const LONGEST_DELAY = 2 ** 31 - 1

export function invalid(message: string): InjectionError {
  return new InjectionError('INVALID_ARGUMENT', message)
}

export function typeName(value: unknown): string {
  if (value === undefined || value === null) return String(value)
  if (Array.isArray(value)) return 'an array'
  if (value === '') return 'an empty string'
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`
}

export function mismatch(where: string, expected: string, value: unknown): InjectionError {
  const hint = value === undefined ? ' The usual cause is a circular import: it is used before its file has run.' : ''
  return invalid(`${where} must be ${expected}, but it is ${typeName(value)}.${hint}`)
}

export function checkFunction(where: string, value: unknown): void {
  if (typeof value !== 'function') throw mismatch(where, 'a function', value)
}

export function checkName(where: string, value: unknown): void {
  if (typeof value !== 'string' || value === '') throw mismatch(where, 'a string with something in it', value)
}

export function checkArray(where: string, value: unknown): asserts value is readonly unknown[] {
  if (!Array.isArray(value)) throw mismatch(where, 'an array', value)
}

/** Accepts `undefined`, which stands for the default. */
export function checkFlag(where: string, value: unknown): void {
  if (value !== undefined && typeof value !== 'boolean') throw mismatch(where, 'true or false', value)
}

/** Accepts `undefined`, which stands for the default. */
export function checkDuration(where: string, value: unknown): void {
  if (value === undefined) return
  const expected = `a number of milliseconds from 0 to ${LONGEST_DELAY}`
  if (typeof value !== 'number') throw mismatch(where, expected, value)
  if (!(value >= 0 && value <= LONGEST_DELAY)) throw invalid(`${where} must be ${expected}, but it is ${value}.`)
}

/** Like `checkDuration`, and `Infinity` stands for no limit. */
export function checkTimeout(where: string, value: unknown): void {
  if (value !== Infinity) checkDuration(where, value)
}

/** Accepts `undefined`, or an object with no names but the allowed ones. */
export function checkOptions(where: string, options: unknown, allowed: readonly string[]): void {
  if (options === undefined) return
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw mismatch(`The options of ${where}`, `an object such as { ${allowed[0]} }`, options)
  }
  for (const name in options) {
    if (!allowed.includes(name)) throw unknownOption(where, name, allowed)
  }
}

export function unknownOption(where: string, name: string, allowed: readonly string[]): InjectionError {
  return invalid(`${where} has no option ${JSON.stringify(name)}. Its options are: ${allowed.join(', ')}.`)
}
