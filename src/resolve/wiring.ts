import type { AnyKey } from '../dsl/key-types.ts'
import { checkKey, isDefinable, ProvidedKey, WrappedKey } from '../dsl/keys.ts'
import { PropertyKey } from '../dsl/property.ts'
import type { Answer, Entry, Registry } from '../graph/registry.ts'
import type { Injector } from './injector.ts'
import {
  allLink,
  choiceLink,
  lazyLink,
  type Link,
  missingLink,
  optionalLink,
  propertyLink,
  providedLink,
} from './links.ts'
import { Plan } from './plan.ts'

/** What keys mean in a container, for as long as its modules stay the same. Plans and links are made on first use. */
export class Wiring {
  readonly injector: Injector
  readonly registry: Registry
  /** By entry index. */
  readonly plans: (Plan | undefined)[]
  /** The plans that a later override has replaced. Open scopes can have their instances, and they can come back. */
  readonly dormant: Plan[] = []
  /** The links of keys that are defined, and so are few. */
  readonly #defined = new Map<AnyKey, Link>()
  readonly #derived = new WeakMap<AnyKey, Link>()

  constructor(injector: Injector, registry: Registry) {
    this.injector = injector
    this.registry = registry
    this.plans = registry.entries.map(() => undefined)
  }

  planOf(entry: Entry): Plan {
    return (this.plans[entry.index] ??= new Plan(this, entry))
  }

  allPlans(): Plan[] {
    return this.registry.entries.map((entry) => this.planOf(entry))
  }

  /** A wiring for other modules, which shares the plans of the definitions that both have. */
  successor(registry: Registry): Wiring {
    const next = new Wiring(this.injector, registry)
    const byRecipe = new Map([...this.dormant, ...this.allPlans()].map((plan) => [plan.entry.recipe, plan]))
    for (const { index, recipe } of registry.entries) next.plans[index] = byRecipe.get(recipe)
    const inForce = new Set(next.plans)
    for (const { recipe } of registry.replaced.keys()) {
      const plan = byRecipe.get(recipe)
      if (plan !== undefined && !inForce.has(plan)) next.dormant.push(plan)
    }
    return next
  }

  /** Moves the plans that it has inherited over to it. For when it comes into force. */
  claimPlans(): void {
    for (const entry of this.registry.entries) this.plans[entry.index]?.rewire(this, entry)
  }

  /** Throws `INVALID_ARGUMENT` for what is not a key. */
  link(key: AnyKey): Link {
    return this.#defined.get(key) ?? this.#make(key)
  }

  linksOf(keys: readonly AnyKey[]): Link[] {
    return keys.map((key) => {
      const entry = this.registry.sole(key)
      return entry === undefined ? this.link(key) : this.planOf(entry)
    })
  }

  #make(key: AnyKey): Link {
    const entry = this.registry.sole(key)
    if (entry !== undefined || this.registry.candidates(key).length > 0) {
      const link = entry === undefined ? this.#choice(key, this.registry.answers(key)) : this.planOf(entry)
      this.#defined.set(key, link)
      return link
    }
    // These two are new at each call of `property` or `lazy`, so keeping their links would only fill the table.
    if (key instanceof PropertyKey) return propertyLink(this, key)
    if (key instanceof WrappedKey && key.sort === 'lazy') {
      const inner = this.link(key.key)
      return lazyLink(key, inner, isDefinable(key.key) && inner.plans.length === 0)
    }
    let link = this.#derived.get(key)
    if (link === undefined) this.#derived.set(key, (link = this.#derive(key)))
    return link
  }

  #derive(key: AnyKey): Link {
    checkKey('What is asked for', key)
    if (key instanceof ProvidedKey) return providedLink(key)
    if (!(key instanceof WrappedKey)) return missingLink(this, key)
    if (key.sort === 'optional') return optionalLink(this.link(key.key))
    return allLink(this.registry.members(key.key).map((answers) => this.#choice(answers[0].entries[0].key, answers)))
  }

  #choice(key: AnyKey, answers: readonly Answer[]): Link {
    const [{ kind, entries }] = answers
    const isPlain = answers.length === 1 && kind === undefined && entries.length === 1
    return isPlain ? this.planOf(entries[0]) : choiceLink(this, key, answers)
  }
}
