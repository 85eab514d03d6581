// Verifies what lists dependencies and is no definition, such as a route.
import { Recipe } from '../dsl/definition.ts'
import type { AnyKey } from '../dsl/key-types.ts'
import { token } from '../dsl/keys.ts'
import { ModuleNode } from '../dsl/module.ts'
import type { ScopeKind } from '../dsl/scope-kind.ts'
import type { Properties } from './properties.ts'
import { Registry } from './registry.ts'
import { verify } from './verify.ts'

export interface Handler {
  /** The first name on the path of a fault. */
  readonly name: string
  readonly keys: readonly AnyKey[]
}

/** Throws one `INVALID_GRAPH`. Each handler is judged as a factory that lives in scopes of this kind would be. */
export function verifyHandlers(
  { roots, configurations, omitted }: Registry,
  properties: Properties,
  kind: ScopeKind,
  handlers: readonly Handler[],
): void {
  const recipes = handlers.map(({ name, keys }) =>
    new Recipe('factory', token(name), { keys, members: undefined }, 'handler', undefined).in(kind),
  )
  verify(new Registry([...roots, new ModuleNode('handlers', recipes, {})], configurations, omitted), properties)
}
