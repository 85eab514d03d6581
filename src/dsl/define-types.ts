// The signatures of `single` and its kin. Each wrong call gets a type that says what is wrong with it.
import type { FactoryDefinition, Lifetime, ScopedDefinition, SingleDefinition } from './definition-types.ts'
import type { Arguments, Extra, Instances, Keys, List, TakingAll } from './dependency-types.ts'
import type { AnyKey, Checked, DefinableKey, Inject, Judged, WiringError } from './key-types.ts'

type DefinitionOf<L extends Lifetime, T> = {
  single: SingleDefinition<T>
  scoped: ScopedDefinition<T>
  factory: FactoryDefinition<T>
}[L]

/** Any object but a function or a class. */
type Listing = object & { readonly [Symbol.hasInstance]?: never }
type AnyClass = abstract new (...args: never) => unknown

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

type Needed<P> = { [M in keyof P]-?: {} extends Pick<P, M> ? never : M }[keyof P]

/** Puts the error on the members that are wrong or extra, and asks for those that are missing. */
type MembersFit<D, P> = {
  readonly [M in keyof D | Needed<P>]: M extends keyof D
    ? M extends keyof P
      ? [Inject<D[M]>] extends [P[M]]
        ? unknown
        : WiringError<'This member does not fit', { member: M; parameter: P[M]; dependency: Inject<D[M]> }>
      : WiringError<'The constructor does not take this member', { member: M }>
    : AnyKey
}

/** Says why no overload in `P` takes object `D`, or is `never`. */
type ObjectError<D, P, Near = OfLength<P, [D]>> = [Near] extends [never]
  ? WiringError<'The constructor does not take one object', { constructorTakes: P }>
  : Near extends List
    ? [D] extends [MembersFit<D, NonNullable<Near[0]>>]
      ? WiringError<'The object does not fit the constructor', { constructorTakes: P; objectGives: Instances<D> }>
      : MembersFit<D, NonNullable<Near[0]>>
    : never

/** Whether an overload in `P` takes `D`, to its last member. */
type Takes<P, D> = [D] extends [List]
  ? Instances<D> extends Readonly<P>
    ? true
    : false
  : P extends List
    ? [Arguments<D>, Extra<D, P[0]>] extends [Readonly<P>, never]
      ? true
      : false
    : never

/** A type that says why class `C` cannot make a `T` from `D`, or `never`. Each class of a union has to. */
type Misfit<C, D, T> = C extends new (...args: never) => unknown
  ? true extends Takes<Overloads<C>, D>
    ? C extends new (...args: Arguments<D>) => T
      ? never
      : WiringError<'With this list, the class does not fit the key', { key: T; listGives: Instances<D> }>
    : [D] extends [List]
      ? ListError<D, Overloads<C>>
      : ObjectError<D, Overloads<C>>
  : WiringError<'This key cannot be constructed: add a class that implements it, or a function'>

/** What is expected of dependencies `D`, for class `C` to make a `T` from them. */
type ListFor<C, D, T> = [D] extends [Keys<D>]
  ? [Misfit<C, D, T>] extends [never]
    ? unknown
    : Misfit<C, D, T>
  : Keys<D>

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
  TakingAll<F, D, (...args: Arguments<D>) => T>,
  'The function is async: use singleAsync, scopedAsync or factoryAsync'
>

type AsyncFunction<F, D, T> = [F] extends [AnyClass]
  ? WiringError<'An async form takes a function: to construct a class, use single, scoped or factory'>
  : unknown extends F
    ? // The compiler types the body against this. Unless every member has a `then`, it widens `async () => 'live'`.
      (...args: Arguments<D>) => PromiseLike<T> | (T & PromiseLike<T>)
    : TakingAll<F, D, (...args: Arguments<D>) => T | Promise<T> | PromiseLike<T>>

/** What is expected of `S`, the second of two arguments. */
type Source<K, S> = [S] extends [Listing]
  ? [S] extends [List | AnyKey | Keys<S>]
    ? ListFor<K, S, Inject<K>>
    : [S] extends [Inject<K>]
      ? WiringError<'This is an instance: use value(Key, instance), or give a function'>
      : Keys<S>
  : [S] extends [AnyClass]
    ? [S] extends [new (...args: never) => Inject<K>]
      ? ListFor<S, [], Inject<K>>
      : new (...args: never) => Inject<K>
    : SyncFunction<S, [], Inject<K>>

/** What is expected of `R`, the last of three arguments. */
type Rest<K, S, R> = [S] extends [Listing]
  ? [R] extends [AnyClass]
    ? WiringError<'A class goes before its list: (Key, Class, [Dependency])'>
    : SyncFunction<R, S, Inject<K>>
  : ListFor<S, R, Inject<K>>

/**
 * The shapes of `single`, `scoped` and `factory`. Dependencies are a list of keys, each for one argument, or an object of
 * keys, for one argument with the same members. No two overloads take as many arguments, so an error comes from the right one.
 */
export interface Define<L extends Lifetime> {
  /** A class with no dependencies to list. */
  <K extends DefinableKey>(key: Judged<K, ListFor<K, [], Inject<K>>>): DefinitionOf<L, Inject<K>>
  /** A class and its dependencies; or a key and the class that implements it; or a key and a function. */
  <K extends DefinableKey, const S>(key: K & Checked<K>, source: Judged<S, Source<K, S>>): DefinitionOf<L, Inject<K>>
  /** A key, a class and its dependencies; or a key, dependencies and a function of them. */
  <K extends DefinableKey, const S, const R>(
    key: K & Checked<K>,
    source: Judged<S, [S] extends [Listing] ? Keys<S> : new (...args: never) => Inject<K>>,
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
  <K extends DefinableKey, const D extends object, F>(
    key: K & Checked<K>,
    dependencies: Judged<D, Keys<D>>,
    create: Judged<F, AsyncFunction<F, D, Inject<K>>>,
  ): DefinitionOf<L, Inject<K>>
}
