import type { Module } from '../dsl/module.ts'
import type { Graph } from '../graph/describe.ts'
import type { Resolver, Scope, ScopeOptions } from './scope-types.ts'

export interface ContainerOptions {
  readonly modules?: readonly Module[]
  /** What `property` keys read, such as `process.env`. It is copied. */
  readonly properties?: object
  /** Chooses among the modules that name configurations. By default `['default']`. */
  readonly configurations?: readonly string[]
  /** Receives the errors that have no caller to go to. By default each is a process warning. */
  readonly onError?: (error: unknown) => unknown
}

export type ContainerState = 'new' | 'starting' | 'running' | 'stopping' | 'stopped'

export interface StartOptions {
  /** How many milliseconds the start may take, or `Infinity`. By default 60,000. */
  readonly timeout?: number
}

export interface StopOptions {
  /**
   * How many milliseconds intake stays open while health already fails, so that load balancers notice. `timeout` counts
   * from its end. By default 0. It is skipped unless the container runs.
   */
  readonly delay?: number
  /** How many milliseconds pass before every scope's signal aborts, or `Infinity`. By default 20,000. */
  readonly timeout?: number
  /** How many milliseconds work then has to end, and disposal after that. By default 2,000. */
  readonly grace?: number
}

export interface StopOnSignalsOptions extends StopOptions {
  /** As for `stop`, but on SIGTERM only: Ctrl-C and an uncaught error close intake at once. */
  readonly delay?: number
  /** The signals to stop on, in place of SIGTERM and SIGINT. */
  readonly signals?: readonly `SIG${string}`[]
  /**
   * Gets the exit code after the stop, and is awaited for at most `grace`: flush logs and traces here. A throw or an
   * overrun is printed, and makes the code 1.
   */
  readonly beforeExit?: (code: number) => unknown
}

export interface HealthOptions {
  /** How many milliseconds a check may take. By default 1,000. */
  readonly timeout?: number
}

/** Whether a container should be given work. */
export interface Health {
  /** The state is `'running'`, and every check has passed. */
  readonly ok: boolean
  readonly state: ContainerState
  readonly checks: readonly {
    /** The single's name, as in errors. */
    readonly key: string
    readonly ok: boolean
    /** How many milliseconds the check has taken. */
    readonly duration: number
    /** What it threw, or an error that says that it overran. */
    readonly error?: unknown
  }[]
}

/** How many scopes are open, and how many requests, jobs, `runInScope` calls and `waitUntil` promises run in them. */
export interface ContainerStats {
  readonly scopes: number
  readonly work: number
  /** The same for the scopes that have a kind, by its name. */
  readonly byKind: Readonly<Record<string, { readonly scopes: number; readonly work: number }>>
}

/** Holds the singles of a list of modules, and opens scopes. It shares nothing with any other container. */
export interface Container extends Resolver, AsyncDisposable {
  readonly state: ContainerState
  /** Resolves once the state is `'stopped'`, however the stop went. */
  readonly stopped: Promise<void>
  /**
   * Aborts when a stop closes intake: after its `delay`, and before the first `onStop` hook. End event streams, long
   * polls and consumer loops on it. Its reason is a `CONTAINER_STOPPED` error.
   */
  readonly stopSignal: AbortSignal
  /** Calls `fn` with this container current, and no scope. */
  run<R>(fn: () => R): R
  /** Opens a scope at the container's root, whichever scope is current. Closing it is up to you. */
  createScope(options?: ScopeOptions): Scope
  /**
   * Opens a scope, runs `fn` in it, waits for its `waitUntil` work, completes it, closes it, and gives `fn`'s result.
   * If the work fails, it rejects with that very error. Disposers' errors go to `onError`.
   */
  runInScope<R>(fn: (scope: Scope) => R, options?: ScopeOptions): Promise<Awaited<R>>
  /** The scope with this id, unless it has started to close. */
  getScope(id: string): Scope | undefined
  /** The scope with this id, opened with these options if there is none. */
  getOrCreateScope(id: string, options?: Omit<ScopeOptions, 'id'>): Scope
  /** A property's raw value, under its exact name or its environment spelling. */
  getProperty(name: string): unknown
  /** Sets a property for what is built afterwards. */
  setProperty(name: string, value: unknown): void
  /** Throws one `INVALID_GRAPH` with every fault in the listed dependencies. Builds nothing. */
  verify(): void
  /** The definitions, their listed dependencies and their faults, as JSON-ready data. */
  graph(): Graph
  stats(): ContainerStats
  /**
   * Runs the `onCheck` hooks of the built singles together, if the state is `'running'`. A check that still runs is
   * joined, not begun again. It builds nothing, and never rejects.
   */
  health(options?: HealthOptions): Promise<Health>
  /**
   * Resolves once no work runs, and the scopes of all ended work are disposed. From work that it would wait for, it
   * returns at once.
   */
  idle(): Promise<void>
  /**
   * Verifies, builds the eager singles, and runs the `onStart` hooks, dependencies first. On a failure it undoes all of
   * that, ends `'stopped'`, and rejects with `START_FAILED`. A second call joins the first.
   */
  start(options?: StartOptions): Promise<void>
  /**
   * Runs the `onStop` hooks, waits for all work, closes the scopes and disposes the singles. It settles within
   * `delay + timeout + 2 * grace`, and rejects with `SHUTDOWN_TIMEOUT` or `DISPOSE_FAILED`. A second call joins the first.
   */
  stop(options?: StopOptions): Promise<void>
  /** Adds a hook that closes intake when the container stops, and returns its remover. The signal aborts at the deadline. */
  onStop(hook: (deadline: AbortSignal) => unknown): () => void
  /** Adds the modules' definitions, all or none, and starts them if the container runs. */
  loadModules(modules: readonly Module[]): Promise<void>
  /**
   * Stops the modules' singles, lets the work already running end, and disposes them. Rejects with `IN_USE` if anything
   * that stays needs them. From work that it would wait for, it returns once it has begun.
   */
  unloadModules(modules: readonly Module[]): Promise<void>
}
