import type { Lifetime } from '../dsl/definition-types.ts'
import type { ErrorCode } from '../dsl/errors.ts'
import { nameOf, ProvidedKey } from '../dsl/keys.ts'
import { PropertyKey } from '../dsl/property.ts'
import { listingOf } from './listing.ts'
import { entryName } from './messages.ts'
import type { Properties } from './properties.ts'
import type { Entry, Registry } from './registry.ts'
import { answersIn, findFaults, ownPlace } from './verify.ts'

/** A container's definitions and listed dependencies, as JSON-ready data. It holds no instance and no property's value. */
export interface Graph {
  readonly definitions: readonly {
    readonly id: number
    readonly key: string
    readonly lifetime: Lifetime | 'value'
    readonly async: boolean
    /** The path of its module, such as `app/mail`. */
    readonly module: string
    /** The name of the kind of scope that it belongs to. */
    readonly kind?: string
    readonly binds: readonly string[]
  }[]
  /** One for each definition that a listed key can stand for, or one with no target. */
  readonly edges: readonly {
    readonly from: number
    readonly to: number | null
    readonly key: string
    /** What wraps the key, outermost first. */
    readonly via: readonly ('optional' | 'all' | 'lazy')[]
    /** Set if its lazy is a `lazyAsync`. */
    readonly async?: true
    readonly source: 'definition' | 'provided' | 'property' | 'none'
  }[]
  /** What `verify` would report, each with the ids of the definitions on its path. */
  readonly faults: readonly {
    readonly code: ErrorCode
    readonly message: string
    readonly path: readonly string[]
    readonly definitions: readonly number[]
  }[]
}

export function describe(registry: Registry, properties: Properties): Graph {
  return {
    definitions: registry.entries.map((entry) => ({
      id: entry.index,
      key: entryName(entry),
      lifetime: entry.recipe.form === 'value' ? 'value' : entry.recipe.lifetime,
      async: entry.recipe.form === 'async',
      module: entry.module,
      ...(entry.kind && { kind: entry.kind.name }),
      binds: entry.binds.map(nameOf),
    })),
    edges: registry.entries.flatMap((entry) => edgesOf(registry, entry)),
    faults: findFaults(registry, properties).map(({ error: { code, message, path }, entries }) => ({
      code,
      message,
      path,
      definitions: entries.map(({ index }) => index),
    })),
  }
}

function edgesOf(registry: Registry, entry: Entry): Graph['edges'] {
  return entry.recipe.dependencies.flatMap((listed): Graph['edges'] => {
    const { key, via, readIn, isAsync, choices } = listingOf(registry, listed)
    const edge = { from: entry.index, key: nameOf(key), via, ...(isAsync && { async: isAsync }) }
    const place = (via.includes('lazy') ? readIn : ownPlace(entry)) ?? 'any scope'
    const targets = choices.flatMap((answers) => {
      const winners = answersIn(place, answers)
      // An edge to what is out of reach stays, so that a fault's path is whole.
      return (winners.length > 0 ? winners : answers).flatMap(({ entries }) => entries)
    })
    if (targets.length > 0) return targets.map(({ index }) => ({ ...edge, to: index, source: 'definition' }))
    return [
      {
        ...edge,
        to: null,
        source: key instanceof ProvidedKey ? 'provided' : key instanceof PropertyKey ? 'property' : 'none',
      },
    ]
  })
}
