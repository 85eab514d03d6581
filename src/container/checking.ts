// Checks that go beyond `verify`: for checked routes, and for `checkModules`.
import type { ScopeKind } from '../dsl/scope-kind.ts'
import { type Handler, verifyHandlers } from '../graph/handlers.ts'
import type { Entry } from '../graph/registry.ts'
import { Construction } from '../resolve/construction.ts'
import { runFrom } from '../scope/context.ts'
import type { Container } from './container-types.ts'
import { Facade } from './container.ts'
import type { Scope } from './scope-types.ts'
import type { PublicScope } from './scope.ts'

/** Throws one `INVALID_GRAPH`, unless all that these handlers list can be had in scopes of this kind. */
export function checkHandlers(container: Container, kind: ScopeKind, handlers: readonly Handler[]): void {
  const { wiring, properties } = Facade.coreOf(container)
  verifyHandlers(wiring.registry, properties, kind, handlers)
}

/** From here on the container runs no `onStart` or `onComplete`. Returns its definitions. */
export function beginDryRun(container: Container): readonly Entry[] {
  const core = Facade.coreOf(container)
  core.isDryRun = true
  return core.wiring.registry.entries
}

/** Builds this very definition, whatever its key resolves to, in a scope or else at the root. */
export async function buildDefinition(container: Container, entry: Entry, scope: Scope | undefined): Promise<void> {
  const { root, wiring } = Facade.coreOf(container)
  const owner = (scope as PublicScope | undefined) ?? root
  const result = runFrom(owner, undefined, owner, (plan) => plan.resolve(owner, 0, true), wiring.planOf(entry))
  if (result instanceof Construction) await result.promise
}
