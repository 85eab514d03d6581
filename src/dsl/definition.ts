import { checkFlag, checkFunction, checkName, invalid } from './arguments.ts'
import type { Definition, Lifetime, Outcome } from './definition-types.ts'
import type { Dependencies, Members } from './dependencies.ts'
import { messageOf } from './errors.ts'
import type { AnyKey, DefinableKey, Qualifier } from './key-types.ts'
import { checkDefinable, checkQualifier, nameOf } from './keys.ts'
import { checkKind, type ScopeKind } from './scope-kind.ts'

/**
 * What `source` is: a class to construct, a function to call, one to call and await, or the instance itself.
 * A `'handler'` has none, and is only verified.
 */
export type Form = 'class' | 'function' | 'async' | 'value' | 'handler'

/** What the modifiers have set. */
export interface Settings {
  readonly binds: readonly DefinableKey[]
  readonly qualifier?: Qualifier
  readonly override?: true
  readonly kind?: ScopeKind
  readonly createdAtStart?: boolean
  readonly onStart?: (instance: unknown) => unknown
  readonly onStop?: (instance: unknown, deadline: AbortSignal) => unknown
  readonly onCheck?: (instance: unknown, signal: AbortSignal) => unknown
  readonly onComplete?: (instance: unknown) => unknown
  readonly onFail?: (instance: unknown, error: unknown) => unknown
  readonly onDispose?: (instance: unknown, outcome: Outcome) => unknown
  /** The methods to monitor; all of them if empty. */
  readonly monitor?: readonly string[]
  /** Set by `wrap` and `fake`, which have no modifiers. */
  readonly role?: 'wrapper' | 'fake'
}

type HookName = 'onStart' | 'onStop' | 'onCheck' | 'onComplete' | 'onFail' | 'onDispose'

export const UNMODIFIED: Settings = {
  binds: [],
  qualifier: undefined,
  override: undefined,
  kind: undefined,
  createdAtStart: undefined,
  onStart: undefined,
  onStop: undefined,
  onCheck: undefined,
  onComplete: undefined,
  onFail: undefined,
  onDispose: undefined,
  monitor: undefined,
  role: undefined,
}

/** A definition with its types erased. */
export class Recipe implements Definition {
  readonly lifetime: Lifetime
  readonly key: DefinableKey
  readonly dependencies: readonly AnyKey[]
  /** Set if the last of the dependencies are passed as one object. */
  readonly members: Members | undefined
  readonly form: Form
  readonly source: unknown
  readonly settings: Settings

  constructor(
    lifetime: Lifetime,
    key: DefinableKey,
    listed: Dependencies,
    form: Form,
    source: unknown,
    settings: Settings = UNMODIFIED,
  ) {
    this.lifetime = lifetime
    this.key = key
    this.dependencies = listed.keys
    this.members = listed.members
    this.form = form
    this.source = source
    this.settings = settings
  }

  bind(key: DefinableKey): Recipe {
    checkDefinable(`The key given to ${where(this, 'bind')}`, key)
    const { binds } = this.settings
    return modified(this, { binds: key === this.key || binds.includes(key) ? binds : [...binds, key] })
  }

  named(qualifier: Qualifier): Recipe {
    checkQualifier(`The qualifier given to ${where(this, 'named')}`, qualifier)
    return modified(this, { qualifier })
  }

  override(): Recipe {
    return modified(this, { override: true })
  }

  in(kind: ScopeKind): Recipe {
    checkLifetime(this, 'in', ['scoped', 'factory'])
    checkKind(`The kind given to ${where(this, 'in')}`, kind)
    return modified(this, { kind })
  }

  createdAtStart(flag: boolean = true): Recipe {
    checkLifetime(this, 'createdAtStart', ['single'])
    checkFlag(`The flag given to ${where(this, 'createdAtStart')}`, flag)
    return modified(this, { createdAtStart: flag })
  }

  onStart(hook: unknown): Recipe {
    checkLifetime(this, 'onStart', ['single'])
    return hooked(this, 'onStart', hook)
  }

  onStop(hook: unknown): Recipe {
    checkLifetime(this, 'onStop', ['single'])
    return hooked(this, 'onStop', hook)
  }

  onCheck(hook: unknown): Recipe {
    checkLifetime(this, 'onCheck', ['single'])
    return hooked(this, 'onCheck', hook)
  }

  onComplete(hook: unknown): Recipe {
    checkLifetime(this, 'onComplete', ['scoped'])
    return hooked(this, 'onComplete', hook)
  }

  onFail(hook: unknown): Recipe {
    checkLifetime(this, 'onFail', ['scoped'])
    return hooked(this, 'onFail', hook)
  }

  onDispose(hook: unknown): Recipe {
    return hooked(this, 'onDispose', hook)
  }

  monitor(...methods: string[]): Recipe {
    for (const method of methods) checkName(`Each method given to ${where(this, 'monitor')}`, method)
    const before = this.settings.monitor
    const everything = methods.length === 0 || before?.length === 0
    return modified(this, { monitor: everything ? [] : [...(before ?? []), ...methods] })
  }
}

function where(recipe: Recipe, modifier: string): string {
  return `${recipe.lifetime}(${nameOf(recipe.key)}).${modifier}`
}

function modified(recipe: Recipe, change: Partial<Settings>): Recipe {
  const { lifetime, key, dependencies: keys, members, form, source, settings } = recipe
  return new Recipe(lifetime, key, { keys, members }, form, source, { ...settings, ...change })
}

/** A hook that is given twice runs both, in order, so that adding one to a worker's definition cannot drop its own. */
function hooked(recipe: Recipe, name: HookName, hook: unknown): Recipe {
  checkFunction(`The hook given to ${where(recipe, name)}`, hook)
  type Hook = (...args: unknown[]) => unknown
  const first = recipe.settings[name] as Hook | undefined
  const second = hook as Hook
  if (first === undefined) return modified(recipe, { [name]: second })

  if (name === 'onCheck') {
    return modified(recipe, { onCheck: async (...args) => (await first(...args)) !== false && second(...args) })
  }

  const releases = name === 'onStop' || name === 'onFail' || name === 'onDispose'
  const both: Hook = async (...args) => {
    try {
      await first(...args)
    } catch (error) {
      try {
        if (releases) await second(...args)
      } catch (later) {
        throw new AggregateError([error, later], `${messageOf(error)}; and then: ${messageOf(later)}`)
      }
      throw error
    }
    await second(...args)
  }
  return modified(recipe, { [name]: both })
}

function checkLifetime(recipe: Recipe, modifier: string, fitting: readonly Lifetime[]): void {
  if (fitting.includes(recipe.lifetime)) return
  const lifetimes = fitting.join(' or ')
  throw invalid(
    `${where(recipe, modifier)} does not fit: it is for ${lifetimes} definitions. Remove it, or make ${nameOf(recipe.key)} ${lifetimes}.`,
  )
}
