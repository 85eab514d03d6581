import { checkArray, checkOptions, invalid } from '../../dsl/arguments.ts'
import { Recipe, UNMODIFIED } from '../../dsl/definition.ts'
import { NO_DEPENDENCIES } from '../../dsl/dependencies.ts'
import { InjectionError, messageOf } from '../../dsl/errors.ts'
import type { Checked, DefinableKey, Inject } from '../../dsl/key-types.ts'
import { checkDefinable, checkValues, intern, nameOf } from '../../dsl/keys.ts'
import { checkKind } from '../../dsl/scope-kind.ts'
import { label } from '../../graph/messages.ts'
import type { Entry } from '../../graph/registry.ts'
import { invalidGraph } from '../../graph/verify.ts'
import {
  type Container,
  type ContainerOptions,
  createContainer,
  type Definition,
  type Module,
  type Scope,
  type ScopeOptions,
} from '../../index.ts'
import { beginDryRun, buildDefinition } from '../../container/checking.ts'

/**
 * An item of a module: an override that answers with `partial`, whatever the lifetime of what it replaces, and is never
 * disposed. Give it the members that the test uses.
 */
export function fake<K extends DefinableKey>(key: K & Checked<K>, partial: NoInfer<Partial<Inject<K>>>): Definition
export function fake(key: unknown, ...partial: unknown[]): Definition {
  checkDefinable('The key given to fake', key)
  if (partial.length !== 1) throw invalid(`fake(${nameOf(key)}) takes a key and one object: fake(key, partial).`)
  return new Recipe('single', key, NO_DEPENDENCIES, 'value', partial[0], {
    ...UNMODIFIED,
    override: true,
    role: 'fake',
  })
}

type Setting = Pick<ScopeOptions, 'kind' | 'values'>

export interface CheckOptions extends Pick<ContainerOptions, 'properties' | 'configurations'> {
  /**
   * The scopes to build in, outermost first. A definition passes if it builds in one of them, or in all of them nested.
   * By default there is a plain scope and one of each kind that the modules name, with no values.
   */
  readonly scopes?: readonly Setting[]
}

/**
 * Verifies the modules, then really builds every definition in a throwaway container, which finds what `inject()`
 * hides from `verify()`. It runs no `onStart` or `onComplete`, disposes all that it built, and rejects with one
 * `INVALID_GRAPH` that has every fault.
 */
export async function checkModules(modules: readonly Module[], options?: CheckOptions): Promise<void> {
  checkArray('The first argument of checkModules', modules)
  checkOptions('checkModules', options, ['properties', 'configurations', 'scopes'])
  const { properties, configurations, scopes } = options ?? {}
  if (scopes !== undefined) checkSettings(scopes)

  const faults = new Faults()
  const onError = (error: unknown): void => faults.add(error)
  let container: Container
  try {
    container = createContainer({ modules, properties, configurations, onError })
  } catch (error) {
    if ((error as InjectionError).code === 'INVALID_ARGUMENT') throw error
    faults.add(error)
    throw faults.toError()
  }
  try {
    container.verify()
  } catch (error) {
    for (const fault of (error as InjectionError).errors) faults.add(fault)
  }
  await buildAll(container, scopes, faults)
  await container.stop().catch(onError)
  if (faults.count > 0) throw faults.toError()
}

function checkSettings(scopes: unknown): void {
  checkArray('The scopes option of checkModules', scopes)
  for (const setting of scopes as readonly Setting[]) {
    checkOptions('each scope of checkModules', setting ?? null, ['kind', 'values'])
    if (setting.kind !== undefined) checkKind('The kind of each scope of checkModules', setting.kind)
    if (setting.values !== undefined) checkValues('The values of each scope of checkModules', setting.values)
  }
}

async function buildAll(container: Container, scopes: readonly Setting[] | undefined, faults: Faults): Promise<void> {
  const entries = beginDryRun(container)
  const kinds = [...new Set(entries.flatMap(({ kind }) => kind ?? []))]
  const settings = scopes?.length ? scopes : [{}, ...kinds.map((kind) => ({ kind }))]

  async function check(entry: Entry): Promise<void> {
    const errors: unknown[] = []
    for (const nest of entry.recipe.lifetime === 'single' ? [[]] : nestsFor(entry, settings)) {
      const opened: Scope[] = []
      for (const setting of nest) opened.push(opened.at(-1)?.createChild(setting) ?? container.createScope(setting))
      const owner = opened.findLast(({ kind }) => entry.kind === undefined || kind === entry.kind)
      const [built] = await Promise.allSettled([buildDefinition(container, entry, owner)])
      await opened[0]?.close().catch((error: unknown) => faults.add(error))
      if (built.status === 'fulfilled') return
      errors.push(built.reason)
    }
    faults.add(errors.find((error) => !isOutOfPlace(error)) ?? errors.at(-1), entry)
  }

  // As in `start`, the eager singles are begun together. What is async and not eager comes last, since to find it
  // built would excuse an `inject` that fails whenever it comes first.
  await Promise.all(entries.filter(({ eager }) => eager).map(check))
  const isLate = ({ recipe }: Entry): number => Number(recipe.form === 'async')
  for (const entry of entries.filter(({ eager }) => !eager).sort((a, b) => isLate(a) - isLate(b))) await check(entry)
}

/** The ways to try a definition: in each scope alone, then in each inside all the others that it can be inside. */
function nestsFor({ kind }: Entry, settings: readonly Setting[]): Setting[][] {
  const fitting = settings.filter((setting) => kind === undefined || setting.kind === kind)
  const innermost = fitting.length > 0 ? fitting : [{ kind }]
  const fitsIn = (inner: Setting, outer: Setting): boolean => !inner.kind?.outside.includes(outer.kind!)
  const nested = innermost.map((inner) => {
    const nest: Setting[] = []
    for (const outer of settings) {
      if (outer !== inner && fitsIn(inner, outer) && nest.every((above) => fitsIn(outer, above))) nest.push(outer)
    }
    return [...nest, inner]
  })
  // What belongs to a kind must not be given the values of a scope that is listed inside it.
  const allowed = nested.map((nest) => {
    const position = settings.indexOf(nest.at(-1)!)
    return kind === undefined || position < 0 ? nest : nest.filter((setting) => settings.indexOf(setting) <= position)
  })
  return [...innermost.map((inner) => [inner]), ...allowed.filter(({ length }) => length > 1).reverse()]
}

function isOutOfPlace(error: unknown): boolean {
  return error instanceof InjectionError && (error.code === 'NO_SCOPE' || error.code === 'NO_VALUE')
}

/** Gathers faults. One that many definitions run into counts once. */
class Faults {
  readonly #found = new Map<string, { readonly error: unknown; readonly entries: Entry[] }>()

  get count(): number {
    return this.#found.size
  }

  add(error: unknown, entry?: Entry): void {
    const { entries } = intern(this.#found, identityOf(error), () => ({ error, entries: [] }))
    if (entry !== undefined) entries.push(entry)
  }

  toError(): InjectionError {
    const faults = [...this.#found.values()]
    const lines = faults.map(({ error, entries }) => {
      if (isOutOfPlace(error)) return `${messageOf(error)} Here, list it in the scopes option of checkModules.`
      if (error instanceof InjectionError || entries.length === 0) return messageOf(error)
      const more = entries.length > 5 ? ` and ${entries.length - 5} more` : ''
      return `${entries.slice(0, 5).map(label).join(', ')}${more} could not be built: ${messageOf(error)}`
    })
    return invalidGraph(
      faults.map(({ error }) => error),
      lines,
    )
  }
}

/** The same for a fault, by whichever path it is reached. */
function identityOf(error: unknown): string {
  if (!(error instanceof InjectionError)) {
    const thrownAt = error instanceof Error ? /^\s+at .*/m.exec(error.stack ?? '')?.[0] : ''
    return `${messageOf(error)} ${thrownAt}`
  }
  const { code, path, message } = error
  if (code === 'CYCLE') return `${code} ${[...new Set(path.slice(path.indexOf(path.at(-1)!)))].sort().join()}`
  if (code === 'TOO_DEEP') return code
  return path.length === 0 ? message : `${code} ${message.split(/: |\.\n/)[0]}`
}
