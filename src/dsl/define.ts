import { checkFunction, invalid } from './arguments.ts'
import type { Define, DefineAsync } from './define-types.ts'
import type { Lifetime, SingleDefinition } from './definition-types.ts'
import { Recipe } from './definition.ts'
import { type Dependencies, isListing, NO_DEPENDENCIES, readDependencies } from './dependencies.ts'
import type { AnyKey, Checked, DefinableKey, Inject } from './key-types.ts'
import { checkDefinable, isDefinable, nameOf } from './keys.ts'
import { callable, isConstructor, needsNew } from './sources.ts'

function definer(lifetime: Lifetime, async: boolean): (...args: unknown[]) => Recipe {
  const verb = async ? `${lifetime}Async` : lifetime
  const where = (key: AnyKey): string => `${verb}(${nameOf(key)})`
  const listed = (key: DefinableKey, list: unknown): Dependencies => readDependencies(list, () => where(key))

  function fromClass(key: DefinableKey, source: unknown, dependencies: Dependencies): Recipe {
    if (async)
      throw invalid(`${where(key)} needs a function that returns the instance. To construct a class, use ${lifetime}.`)
    if (typeof source !== 'function' || source.prototype === undefined) {
      throw invalid(
        `${where(key)} has no class to construct. Give it a class and then a list, or a list and then a function.`,
      )
    }
    return new Recipe(lifetime, key, dependencies, 'class', source)
  }

  function fromFunction(key: DefinableKey, source: unknown, dependencies: Dependencies): Recipe {
    if (typeof source !== 'function') checkFunction(`The last argument of ${where(key)}`, source)
    if (needsNew(source as Function)) {
      throw invalid(
        `${where(key)} has a class after its list. Write ${lifetime}(key, Class, list), or give a function.`,
      )
    }
    return new Recipe(lifetime, key, dependencies, async ? 'async' : 'function', callable(source as Function))
  }

  return (...args) => {
    const key = args[0] as DefinableKey
    const second = args[1]
    if (!isDefinable(key)) checkDefinable(`The key given to ${verb}`, key)
    if (args.length > 3)
      throw invalid(`${where(key)} takes at most three arguments. Put its dependencies in one array.`)
    if (args.length === 1) return fromClass(key, key, NO_DEPENDENCIES)
    if (isListing(second)) {
      if (args.length === 3) return fromFunction(key, args[2], listed(key, second))
      if (typeof key === 'function' || Array.isArray(second)) return fromClass(key, key, listed(key, second))
      throw invalid(
        `The second argument of ${where(key)} is an object, but there is no class to construct with it. ` +
          'Give a class before it or a function after it; or, if it is the instance, use value(key, instance).',
      )
    }
    checkFunction(`The second argument of ${where(key)}, unless it is a list or a plain object of keys,`, second)
    if (args.length === 3) return fromClass(key, second, listed(key, args[2]))
    return (isConstructor(second as Function) ? fromClass : fromFunction)(key, second, NO_DEPENDENCIES)
  }
}

/** Defines one instance per container. It sees no scope, whoever asks for it first. */
export const single = definer('single', false) as unknown as Define<'single'>

/** Defines one instance per scope, disposed when that scope closes. */
export const scoped = definer('scoped', false) as unknown as Define<'scoped'>

/** Defines a new instance for every use, disposed with the scope or single that it was built for. */
export const factory = definer('factory', false) as unknown as Define<'factory'>

/** Defines a single that takes time to build. `start()` builds it, and from then on `inject` can give it. */
export const singleAsync = definer('single', true) as unknown as DefineAsync<'single'>

/** Defines a scoped instance that takes time to build. Ask for it, and for what lists it, with `injectAsync`. */
export const scopedAsync = definer('scoped', true) as unknown as DefineAsync<'scoped'>

/** Defines a factory whose instances take time to build. Ask for them with `injectAsync`. */
export const factoryAsync = definer('factory', true) as unknown as DefineAsync<'factory'>

/** Defines a single from an object made elsewhere. Ambit disposes it only through an `onDispose` that you give. */
export function value<K extends DefinableKey>(
  key: K & Checked<K>,
  instance: NoInfer<Inject<K>>,
): SingleDefinition<Inject<K>>
export function value(key: unknown, ...instance: unknown[]): unknown {
  checkDefinable('The key given to value', key)
  if (instance.length !== 1) throw invalid(`value(${nameOf(key)}) takes a key and one instance: value(key, instance).`)
  return new Recipe('single', key, NO_DEPENDENCIES, 'value', instance[0])
}
