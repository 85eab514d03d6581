// The signatures of `single` and its kin. Each wrong call gets a type that says what is wrong with it.
import type { FactoryDefinition, Lifetime, ScopedDefinition, SingleDefinition } from './definition-types.ts'
import type { AnyKey, Checked, DefinableKey, Inject, Judged, WiringError } from './key-types.ts'

type DefinitionOf<L extends Lifetime, T> = {
  single: SingleDefinition<T>
  scoped: ScopedDefinition<T>
  factory: FactoryDefinition<T>
}[L]

type List = readonly unknown[]
type Instances<D> = { -readonly [I in keyof D]: Inject<D[I]> }
type Arguments<D> = Instances<D> extends infer A extends List ? A : never
type AnyClass = abstract new (...args: never) => unknown
type Keys<D> = { readonly [I in keyof D]: AnyKey & Checked<D[I]> }

/** The parameters of each of a constructor's overloads, up to the last eight. */
type Overloads<C> = C extends {
  new (...args: infer P1): unknown
  new (...args: infer P2): unknown
  new (...args: infer P3): unknown
  new (...args: infer P4): unknown
  new (...args: infer P5): unknown
  new (...args: infer P6): unknown
  new (...args: infer P7): unknown
  new (...args: infer P8): unknown
}
  ? P1 | P2 | P3 | P4 | P5 | P6 | P7 | P8
  : never

type OfLength<P, D> = P extends unknown ? ({ -readonly [I in keyof D]: never } extends Readonly<P> ? P : never) : never

/** Puts the error on the dependencies that are wrong, where the list has the right length. */
type EachFits<D, P> = {
  readonly [I in keyof D]: I extends keyof P
    ? [Inject<D[I]>] extends [P[I]]
      ? unknown
      : WiringError<'This dependency does not fit its parameter', { parameter: P[I]; dependency: Inject<D[I]> }>
    : unknown
}

type ListError<D, P, Near = OfLength<P, D>> = [Near] extends [never]
  ? WiringError<'Wrong number of dependencies', { constructorTakes: P; listGives: Instances<D> }>
  : [D] extends [EachFits<D, Near>]
    ? WiringError<'The list does not fit the constructor', { constructorTakes: P; listGives: Instances<D> }>
    : EachFits<D, Near>

/** A type that says why class `C` cannot make a `T` from list `D`, or `never`. Each class of a union has to. */
type Misfit<C, D, T> = C extends new (...args: never) => unknown
  ? Instances<D> extends Readonly<Overloads<C>>
    ? C extends new (...args: Arguments<D>) => T
      ? never
      : WiringError<'With this list, the class does not fit the key', { key: T; listGives: Instances<D> }>
    : ListError<D, Overloads<C>>
  : WiringError<'This key cannot be constructed: add a class that implements it, or a function'>

/** What is expected of list `D`, for class `C` to make a `T` from it. */
type ListFor<C, D, T> = [D] extends [List]
  ? [D] extends [Keys<D>]
    ? [Misfit<C, D, T>] extends [never]
      ? unknown
      : Misfit<C, D, T>
    : Keys<D>
  : WiringError<'Dependencies go in a list: [First, Second]'>

type Returned<F> = F extends (...args: never) => infer R ? (0 extends 1 & R ? never : R) : never

/** The `then` of what `F` returns, or `unknown`. Unlike a test of the result, it is decided for a type parameter too. */
type Then<F> = F extends (...args: never) => { then: infer M } | {} | null | undefined | void ? M : unknown

/** `Expected`, unless `F` returns a native promise. A Fastify instance is a thenable, and a fine single. */
export type Sync<F, Expected, Reason extends string> =
  unknown extends Then<F>
    ? Expected
    : [Extract<Returned<F>, Promise<unknown>>] extends [never]
      ? Expected
      : WiringError<Reason>

type SyncFunction<F, D, T> = Sync<
  F,
  (...args: Arguments<D>) => T,
  'The function is async: use singleAsync, scopedAsync or factoryAsync'
>

type AsyncFunction<F, D, T> = [F] extends [AnyClass]
  ? WiringError<'An async form takes a function: to construct a class, use single, scoped or factory'>
  : unknown extends F
    ? // The compiler types the body against this. Unless every member has a `then`, it widens `async () => 'live'`.
      (...args: Arguments<D>) => PromiseLike<T> | (T & PromiseLike<T>)
    : (...args: Arguments<D>) => T | Promise<T> | PromiseLike<T>

/** What is expected of `S`, the second of two arguments. */
type Source<K, S> = [S] extends [List | Exclude<AnyKey, Function>]
  ? ListFor<K, S, Inject<K>>
  : [S] extends [AnyClass]
    ? [S] extends [new (...args: never) => Inject<K>]
      ? ListFor<S, [], Inject<K>>
      : new (...args: never) => Inject<K>
    : SyncFunction<S, [], Inject<K>>

/** What is expected of `R`, the last of three arguments. */
type Rest<K, S, R> = [S] extends [List]
  ? [R] extends [AnyClass]
    ? WiringError<'A class goes before its list: (Key, Class, [Dependency])'>
    : SyncFunction<R, S, Inject<K>>
  : ListFor<S, R, Inject<K>>

/** The shapes of `single`, `scoped` and `factory`. No two overloads take as many arguments, so an error comes from the right one. */
export interface Define<L extends Lifetime> {
  /** A class with no dependencies to list. */
  <K extends DefinableKey>(key: Judged<K, ListFor<K, [], Inject<K>>>): DefinitionOf<L, Inject<K>>
  /** A class and its dependencies; or a key and the class that implements it; or a key and a function. */
  <K extends DefinableKey, const S>(key: K & Checked<K>, source: Judged<S, Source<K, S>>): DefinitionOf<L, Inject<K>>
  /** A key, a class and its dependencies; or a key, dependencies and a function of them. */
  <K extends DefinableKey, const S, const R>(
    key: K & Checked<K>,
    source: Judged<S, [S] extends [List] ? Keys<S> : new (...args: never) => Inject<K>>,
    rest: Judged<R, Rest<K, S, R>>,
  ): DefinitionOf<L, Inject<K>>
}

/** The shapes of `singleAsync`, `scopedAsync` and `factoryAsync`. */
export interface DefineAsync<L extends Lifetime> {
  /** A key and an async function. */
  <K extends DefinableKey, F>(
    key: K & Checked<K>,
    create: Judged<F, AsyncFunction<F, [], Inject<K>>>,
  ): DefinitionOf<L, Inject<K>>
  /** A key, dependencies and an async function of them. */
  <K extends DefinableKey, const D extends List, F>(
    key: K & Checked<K>,
    dependencies: Judged<D, Keys<D>>,
    create: Judged<F, AsyncFunction<F, D, Inject<K>>>,
  ): DefinitionOf<L, Inject<K>>
}
