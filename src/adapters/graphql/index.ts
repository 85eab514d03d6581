import { checkFunction, checkOptions, invalid, typeName } from '../../dsl/arguments.ts'
import { rethrow } from './errors.ts'
import { type Info, runResolver, runSubscriber } from './resolvers.ts'

type Resolver = (source: unknown, args: unknown, context: unknown, info: Info) => unknown

interface Field {
  resolve?: Resolver | undefined
  subscribe?: Resolver | undefined
}

interface NamedType {
  readonly name: string
  readonly [Symbol.toStringTag]?: string
  getFields(): Record<string, Field>
}

const wrappers = new WeakSet<Resolver>()

/**
 * Wraps the resolvers of a `GraphQLSchema` in place, once, and returns it. Each top-level mutation runs in a child of
 * the current scope, or with none in a scope of the current container. It commits before its result is known, its error
 * rolls back it alone, and a failed commit is its error. A subscription's scope lasts until its iterator ends. Every
 * other resolver holds its scope open while it runs, and its error fails nothing.
 *
 * Every field has a resolver afterwards, so if the server has a `fieldResolver`, give that here.
 */
export function scopeResolvers<Schema extends { getTypeMap(): object; getSubscriptionType(): unknown }>(
  schema: Schema,
  options?: { readonly fieldResolver?: (source: never, args: never, context: never, info: never) => unknown },
): Schema {
  if (typeof schema?.getTypeMap !== 'function') {
    throw invalid(
      `The argument of scopeResolvers must be a GraphQLSchema, but it is ${typeName(schema)}.\n` +
        'Build one from the type definitions and resolvers first. Under mercurius, it is app.graphql.schema.',
    )
  }
  checkOptions('scopeResolvers', options, ['fieldResolver'])
  const fieldResolver = (options?.fieldResolver ?? readField) as Resolver
  checkFunction('The fieldResolver option of scopeResolvers', fieldResolver)

  for (const type of Object.values(schema.getTypeMap()) as NamedType[]) {
    // All schemas share the types of introspection.
    if (type[Symbol.toStringTag] !== 'GraphQLObjectType' || type.name.startsWith('__')) continue
    for (const field of Object.values(type.getFields())) {
      keepWrapped(field, 'resolve', fieldResolver, runResolver)
      if (type === schema.getSubscriptionType()) keepWrapped(field, 'subscribe', readField, runSubscriber)
    }
  }
  return schema
}

/** Servers and plugins assign resolvers to a schema that they are given. Unwrapped, a failed mutation would commit. */
function keepWrapped(field: Field, name: keyof Field, fallback: Resolver, run: typeof runResolver): void {
  let wrapper: Resolver
  function set(given: Resolver | undefined): void {
    const resolver = given ?? fallback
    if (wrappers.has(resolver)) return void (wrapper = resolver)
    wrapper = (source, args, context, info) => {
      try {
        return run(info, () => resolver(source, args, context, info))
      } catch (error) {
        rethrow(error)
      }
    }
    wrappers.add(wrapper)
  }
  set(field[name])
  Object.defineProperty(field, name, { get: () => wrapper, set, enumerable: true, configurable: true })
}

/** What GraphQL does for a field without a resolver. */
function readField(source: unknown, args: unknown, context: unknown, info: Info): unknown {
  if (Object(source) !== source) return undefined
  const member = (source as Record<string, unknown>)[info.fieldName]
  return typeof member === 'function' ? member.call(source, args, context, info) : member
}
