// A wrapper becomes one more definition for each that it wraps, which lists that one first. So it is verified, ordered
// and compiled by the code for definitions, and a container without any pays nothing.
import type { Lifetime } from '../dsl/definition-types.ts'
import { Recipe, UNMODIFIED } from '../dsl/definition.ts'
import { intern, KeyObject } from '../dsl/keys.ts'
import type { Wrapper } from '../dsl/wrap.ts'
import { entryName } from './messages.ts'
import type { Entry } from './registry.ts'

/** Stands for the one definition that a wrapper wraps, whatever answers to the keys of that. */
export class InnerKey extends KeyObject {
  readonly sort = 'token'
}

/** A container knows a definition by its recipe when its modules change, so the same wrapping must give the same one. */
const recipes = new WeakMap<Wrapper, WeakMap<Recipe, Map<Lifetime, Recipe>>>()

export function recipeAround(inner: Entry, wrapper: Wrapper, lifetime: Lifetime): Recipe {
  const byInner = intern(recipes, wrapper, () => new WeakMap<Recipe, Map<Lifetime, Recipe>>())
  const byLifetime = intern(byInner, inner.recipe, () => new Map<Lifetime, Recipe>())
  return intern(byLifetime, lifetime, () => {
    const { keys, members } = wrapper.listed
    const listed = { keys: [new InnerKey(entryName(inner)), ...keys], members }
    const settings = { ...UNMODIFIED, kind: inner.kind, role: 'wrapper' } as const
    return new Recipe(lifetime, wrapper.key, listed, 'function', wrapper.source, settings)
  })
}
