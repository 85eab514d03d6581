import type { Checked, DefinableKey, Inject, Judged, Qualifier, WiringError } from './key-types.ts'
import type { ScopeKind } from './scope-kind.ts'

/** How an instance's work ended, as its disposer learns it. */
export interface Outcome {
  /**
   * For an instance with an `onComplete` hook: the hook succeeded. For any other in a scope: the scope completed and
   * did not fail. For a single: `start()` did not fail.
   */
  readonly ok: boolean
  /** The owner's first failure, if it had one. */
  readonly error?: unknown
}

export type Lifetime = 'single' | 'scoped' | 'factory'

/** A definition of any type and lifetime. */
export interface Definition {
  readonly lifetime: Lifetime
}

type Methods<T> = { [M in keyof T]-?: NonNullable<T[M]> extends (...args: never) => unknown ? M : never }[keyof T] &
  string

type Bindable<T, K> = [T] extends [Inject<K>]
  ? DefinableKey & Checked<K>
  : WiringError<'Cannot bind: the instance does not fit this key', { instance: T; key: Inject<K> }>

/** A definition is immutable: each modifier returns a new one. */
interface Modifiers<T> extends Definition {
  /** The same instance answers to this key too. */
  bind<K extends DefinableKey>(key: Judged<K, Bindable<T, K>>): this
  /** Qualifies the definition's own key and those that it binds. */
  named(qualifier: Qualifier): this
  /** Replaces whatever answers to its own and its bound keys, whatever the order of the modules. */
  override(): this
  /** Releases the instance, in place of `Symbol.asyncDispose` and `Symbol.dispose`. */
  onDispose(hook: (instance: T, outcome: Outcome) => unknown): this
  /** Publishes the calls of these methods, or of all, for tracing. */
  monitor(...methods: Methods<T>[]): this
}

/** One instance per container. */
export interface SingleDefinition<T> extends Modifiers<T> {
  readonly lifetime: 'single'
  /** Whether `start()` builds it. Beats the module's setting. */
  createdAtStart(flag?: boolean): this
  /** Opens intake (listens, consumes), after its dependencies have. Implies created at start. */
  onStart(hook: (instance: T) => unknown): this
  /** Closes intake, before its dependencies do. The signal aborts at the shutdown deadline. */
  onStop(hook: (instance: T, deadline: AbortSignal) => unknown): this
  /** A check for `container.health`. It fails if it throws, returns `false` or overruns, which aborts the signal. */
  onCheck(hook: (instance: T, signal: AbortSignal) => unknown): this
}

/** One instance per scope. */
export interface ScopedDefinition<T> extends Modifiers<T> {
  readonly lifetime: 'scoped'
  /** The instance belongs to the nearest open scope of this kind. */
  in(kind: ScopeKind): this
  /** Runs when the work has succeeded: commit here. If it throws, the work has failed. */
  onComplete(hook: (instance: T) => unknown): this
  /**
   * Runs in place of a successful `onComplete`: roll back here. It comes as soon as the scope has failed and its handler
   * has ended, and before `onDispose`. An instance with both hooks is not given out again once either has begun.
   */
  onFail(hook: (instance: T, error: unknown) => unknown): this
}

/** One instance per use. */
export interface FactoryDefinition<T> extends Modifiers<T> {
  readonly lifetime: 'factory'
  /** Each instance belongs to the nearest open scope of this kind. */
  in(kind: ScopeKind): this
}
