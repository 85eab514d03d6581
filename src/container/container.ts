import { inspect } from 'node:util'
import { checkFunction, checkName, checkOptions, mismatch } from '../dsl/arguments.ts'
import type { AnyKey, Checked, Inject, Lazy, ProvidedValue } from '../dsl/key-types.ts'
import { type Module, readConfigurations, readModules } from '../dsl/module.ts'
import { describe, type Graph } from '../graph/describe.ts'
import { Properties } from '../graph/properties.ts'
import { groupBy, Registry } from '../graph/registry.ts'
import { verify } from '../graph/verify.ts'
import { InjectedLazy } from '../resolve/lazy.ts'
import { resolveAsync, resolveInContainer, scopeIn } from '../resolve/resolve.ts'
import { storage } from '../scope/context.ts'
import { idle } from '../scope/lifecycle.ts'
import type { ScopeNode } from '../scope/node.ts'
import { subtree } from '../scope/tree.ts'
import { visit } from '../scope/waiting.ts'
import type {
  Container,
  ContainerOptions,
  ContainerState,
  ContainerStats,
  Health,
  HealthOptions,
  StartOptions,
  StopOptions,
} from './container-types.ts'
import { Core } from './core.ts'
import { health } from './health.ts'
import { LiveModules } from './live-modules.ts'
import type { Scope, ScopeOptions } from './scope-types.ts'
import { call, checkScopeOptions, duplicateScope, openScope, runInNewScope } from './scope.ts'
import { start } from './start.ts'
import { stop } from './stop.ts'

/** Makes a container. It is usable at once, and shares nothing with any other. Throws `DUPLICATE_DEFINITION`. */
export function createContainer(options?: ContainerOptions): Container {
  return new Facade('createContainer', options)
}

/** The public face of a `Core`. */
export class Facade implements Container {
  readonly #core: Core
  #liveModules: LiveModules | undefined = undefined

  /** `where` is the function that the user called. */
  constructor(where: string, options: ContainerOptions | undefined) {
    checkOptions(where, options, ['modules', 'properties', 'configurations', 'onError'])
    const { modules = [], properties = {}, configurations, onError } = options ?? {}
    if (
      typeof properties !== 'object' ||
      properties === null ||
      Array.isArray(properties) ||
      properties instanceof Map
    ) {
      throw mismatch(`The properties of ${where}`, 'a plain record, such as process.env', properties)
    }
    if (onError !== undefined) checkFunction(`The onError option of ${where}`, onError)
    const registry = new Registry(readModules(where, modules), readConfigurations(where, configurations) ?? ['default'])
    this.#core = new Core(this, registry, new Properties(properties), onError)
  }

  /** Throws `INVALID_ARGUMENT` for what is not a container. */
  static coreOf(container: unknown, where: string = 'The container'): Core {
    if (container instanceof Facade) return container.#core
    throw mismatch(where, 'a container, from createContainer', container)
  }

  get state(): ContainerState {
    return this.#core.state
  }

  get stopped(): Promise<void> {
    return this.#core.stopped
  }

  get stopSignal(): AbortSignal {
    return this.#core.deadline.signals.stop
  }

  get<K extends AnyKey>(key: K & Checked<K>, values?: readonly ProvidedValue[]): Inject<K> {
    return resolveInContainer(this.#core, key, values) as Inject<K>
  }

  getAsync<K extends AnyKey>(key: K & Checked<K>, values?: readonly ProvidedValue[]): Promise<Inject<K>> {
    const context = storage.getStore()
    return resolveAsync(scopeIn(this.#core, context), context, key, values) as Promise<Inject<K>>
  }

  lazy<K extends AnyKey>(key: K & Checked<K>): Lazy<Inject<K>> {
    return new InjectedLazy(this.#core, key, undefined, undefined) as Lazy<Inject<K>>
  }

  run<R>(fn: () => R): R {
    checkFunction('The argument of container.run', fn)
    return visit(this.#core.root, call, fn)
  }

  createScope(options?: ScopeOptions): Scope {
    return openScope('createScope', this.#core.root, options)
  }

  runInScope<R>(fn: (scope: Scope) => R, options?: ScopeOptions): Promise<Awaited<R>> {
    return runInNewScope('runInScope', this.#core.root, fn, options)
  }

  getScope(id: string): Scope | undefined {
    checkName('The id of a scope', id)
    return this.#core.scopesById.get(id)
  }

  getOrCreateScope(id: string, options?: Omit<ScopeOptions, 'id'>): Scope {
    checkName('The id of a scope', id)
    checkOptions('getOrCreateScope', options, ['kind', 'values', 'signal'])
    checkScopeOptions('getOrCreateScope', options ?? {})
    const existing = this.#core.scopesById.get(id)
    if (existing === undefined) return this.createScope({ ...options, id })
    if (options?.kind === undefined || options.kind === existing.kind) return existing
    throw duplicateScope(existing, `It is not a ${options.kind.name} scope. Give each kind ids of its own.`)
  }

  getProperty(name: string): unknown {
    checkName('The name given to getProperty', name)
    return this.#core.properties.get(name)
  }

  setProperty(name: string, value: unknown): void {
    checkName('The name given to setProperty', name)
    this.#core.properties.set(name, value)
  }

  verify(): void {
    verify(this.#core.wiring.registry, this.#core.properties)
  }

  graph(): Graph {
    return describe(this.#core.wiring.registry, this.#core.properties)
  }

  stats(): ContainerStats {
    const count = (scopes: readonly ScopeNode[]): { scopes: number; work: number } => ({
      scopes: scopes.length,
      work: scopes.reduce((sum, { work }) => sum + work, 0),
    })
    const scopes = subtree(this.#core.root).slice(1)
    const kinds = [...groupBy(scopes, ({ kind }) => kind?.name)].filter(([name]) => name !== undefined)
    return { ...count(scopes), byKind: Object.fromEntries(kinds.map(([name, members]) => [name, count(members)])) }
  }

  health(options?: HealthOptions): Promise<Health> {
    return health(this.#core, options)
  }

  idle(): Promise<void> {
    return idle(this.#core.root)
  }

  start(options?: StartOptions): Promise<void> {
    return start(this.#core, options)
  }

  stop(options?: StopOptions): Promise<void> {
    return stop(this.#core, options)
  }

  [Symbol.asyncDispose](): Promise<void> {
    return stop(this.#core, undefined)
  }

  onStop(hook: (deadline: AbortSignal) => unknown): () => void {
    checkFunction('The argument of container.onStop', hook)
    const { stopHooks } = this.#core
    const entry = { hook }
    stopHooks.add(entry)
    return () => void stopHooks.delete(entry)
  }

  loadModules(modules: readonly Module[]): Promise<void> {
    return (this.#liveModules ??= new LiveModules(this.#core)).load(modules)
  }

  unloadModules(modules: readonly Module[]): Promise<void> {
    return (this.#liveModules ??= new LiveModules(this.#core)).unload(modules)
  }

  [inspect.custom](): string {
    return `Container ${inspect({ state: this.state })}`
  }
}
