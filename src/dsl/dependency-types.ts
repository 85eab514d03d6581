// The types of listed dependencies, as an array of keys or as an object of keys. A signature infers `const D` from
// `Judged<D, Keys<D>>`, and gives its function `...Arguments<D>`.
import type { AnyKey, Checked, Inject, WiringError } from './key-types.ts'

export type List = readonly unknown[]

/** What is expected of `D`: that each of its items or members is a key. */
export type Keys<D> = [D] extends [List]
  ? EachKey<D>
  : [D] extends [AnyKey | string | number | boolean | null | undefined]
    ? WiringError<'Dependencies go in a list or an object: [First, Second] or { first: First }'>
    : EachKey<D>

type EachKey<D> = { readonly [I in keyof D]: AnyKey & Checked<D[I]> }

/** What the keys resolve to, in the same form. */
export type Instances<D> = { -readonly [I in keyof D]: Inject<D[I]> }

/** What a class or a function is called with: one argument for each item of a list, or one object. */
export type Arguments<D> = [D] extends [List]
  ? Instances<D> extends infer A extends List
    ? A
    : never
  : [dependencies: { -readonly [M in keyof D]: Inject<D[M]> }]

type MemberOf<P> = P extends unknown ? keyof P : never

/** The members of `D` that a parameter of type `P` does not have. One that names no member takes any. */
export type Extra<D, P> = [MemberOf<P>] extends [never] ? never : Exclude<keyof D, MemberOf<P>>

/** `Expected`, unless `D` is an object with a member that parameter `At` of function `F` does not declare. */
export type TakingAll<F, D, Expected, At extends number = 0> = [D] extends [List]
  ? Expected
  : [F] extends [(...args: infer P) => unknown]
    ? [Extra<D, P[At]>] extends [never]
      ? Expected
      : WiringError<'The function does not take this member', { member: Extra<D, P[At]> }>
    : Expected
