import { checkFunction, invalid } from './arguments.ts'
import type { Sync } from './define-types.ts'
import { type Dependencies, NO_DEPENDENCIES, readDependencies } from './dependencies.ts'
import type { Arguments, Keys, TakingAll } from './dependency-types.ts'
import type { Checked, DefinableKey, Inject, Judged } from './key-types.ts'
import { checkDefinable, nameOf } from './keys.ts'
import { type Module, ModuleNode } from './module.ts'
import { needsNew } from './sources.ts'

/** A module with no items, so that it is listed, loaded and unloaded as any other. The registry applies it. */
export class Wrapper extends ModuleNode {
  readonly key: DefinableKey
  readonly listed: Dependencies
  readonly source: unknown

  constructor(key: DefinableKey, listed: Dependencies, source: unknown) {
    super(`wrap(${nameOf(key)})`, [], {})
    this.key = key
    this.listed = listed
    this.source = source
  }
}

type Wrapping<F, D, T> = Sync<
  F,
  TakingAll<F, D, (inner: T, ...dependencies: Arguments<D>) => T, 1>,
  'The function of wrap must be sync: list what it would await'
>

/**
 * An item of a module. Whoever asks for `key` gets what the function makes of its instance, or of its override's. That
 * has the lifetime of what it wraps, and is not disposed. Several apply in module order, the last outermost.
 */
export function wrap<K extends DefinableKey, F>(
  key: K & Checked<K>,
  outer: Judged<F, Wrapping<F, [], Inject<K>>>,
): Module
/** The same, with dependencies for the function to take after the instance. */
export function wrap<K extends DefinableKey, const D extends object, F>(
  key: K & Checked<K>,
  dependencies: Judged<D, Keys<D>>,
  outer: Judged<F, Wrapping<F, D, Inject<K>>>,
): Module
export function wrap(key: unknown, ...rest: unknown[]): Module {
  checkDefinable('The key given to wrap', key)
  const where = `wrap(${nameOf(key)})`
  if (rest.length === 0 || rest.length > 2) {
    throw invalid(`${where} takes a key, any dependencies in one array, and a function: wrap(key, (inner) => outer).`)
  }
  const source = rest.at(-1)
  checkFunction(`The last argument of ${where}`, source)
  if (needsNew(source as Function)) {
    throw invalid(`${where} takes a function, and not a class. Write (inner) => new Class(inner).`)
  }
  return new Wrapper(key, rest.length === 1 ? NO_DEPENDENCIES : readDependencies(rest[0], () => where), source)
}
