import type { AnyKey, Checked, Inject, Lazy, Provided, ProvidedValue } from '../dsl/key-types.ts'
import type { ScopeKind } from '../dsl/scope-kind.ts'
import type { Container } from './container-types.ts'

/** What a container and a scope share: resolving with no context. */
export interface Resolver {
  /** The key's instance. `values` go to the factories that this call builds. */
  get<K extends AnyKey>(key: K & Checked<K>, values?: readonly ProvidedValue[]): Inject<K>
  /** The key's instance, once its listed async dependencies are built. */
  getAsync<K extends AnyKey>(key: K & Checked<K>, values?: readonly ProvidedValue[]): Promise<Inject<K>>
  /** Resolves the key each time that `value` is read, as `get` does. A factory is built once per scope. */
  lazy<K extends AnyKey>(key: K & Checked<K>): Lazy<Inject<K>>
}

export interface ScopeOptions {
  /** Definitions with `.in(kind)` belong to the nearest scope of that kind. */
  readonly kind?: ScopeKind
  /** `container.getScope(id)` finds the scope until it starts to close. */
  readonly id?: string
  /** Pairs from `provide`, for this scope and its children. */
  readonly values?: readonly ProvidedValue[]
  /** The scope's own signal aborts with this one. */
  readonly signal?: AbortSignal
}

/** Owns the scoped and factory instances built in it, and disposes them when it closes. */
export interface Scope extends Resolver, AsyncDisposable {
  readonly id: string | undefined
  readonly kind: ScopeKind | undefined
  /** The scope that this one is nested in, if any. */
  readonly parent: Scope | undefined
  readonly container: Container
  /** True from when disposal begins. */
  readonly closed: boolean
  /** Aborts with the parent's, with the `signal` option, and at the shutdown deadline. Aborting closes nothing. */
  readonly signal: AbortSignal
  /** Supplies a provided key to this scope and its children. */
  set<T>(key: Provided<T>, value: NoInfer<T>): void
  /** Calls `fn` with this scope current. It does not hold the scope open. */
  run<R>(fn: () => R): R
  /** A function that calls `fn` with this scope current, for emitters and shared queues. It does not hold the scope open. */
  bind<This, Args extends unknown[], R>(fn: (this: This, ...args: Args) => R): (this: This, ...args: Args) => R
  /** Keeps the scope open until `work` settles. A rejection fails the scope. */
  waitUntil(work: PromiseLike<unknown>): void
  /** Opens a nested scope. It sees this one's provided values, and closes before this one does. */
  createChild(options?: ScopeOptions): Scope
  /** Like `container.runInScope`, in a nested scope. */
  runInChild<R>(fn: (scope: Scope) => R, options?: ScopeOptions): Promise<Awaited<R>>
  /**
   * Runs the `onComplete` hooks that have not run yet, dependents first. The first to throw fails the scope. On a
   * failed scope it runs none, and rejects.
   */
  complete(): Promise<void>
  /**
   * Rolls back with nothing thrown. The scope has failed, with `reason` as its error, but the reply goes out as it is,
   * `runInScope` gives its result, and a job is done. What has completed stays so. A later throw still fails the work.
   */
  discard(reason?: unknown): void
  /**
   * Calls `fn` once the scope has completed, and never if it fails first. Each call is work in a child scope of its own,
   * and they run one at a time, in order. No reply waits for them. An error goes to `onError`, and fails nothing else.
   */
  afterComplete(fn: (child: Scope) => unknown): void
  /**
   * Waits for the scope's work, closes its children and disposes its instances. It never completes; an `error` fails
   * the scope. From work that it would wait for, it begins and returns at once. Rejects with `DISPOSE_FAILED`.
   */
  close(error?: unknown): Promise<void>
}
