// All that resolving knows of the container.
import type { Properties } from '../graph/properties.ts'
import type { Environment } from '../scope/environment.ts'
import type { Owned } from '../scope/instances.ts'
import type { ScopeNode } from '../scope/node.ts'
import type { Wiring } from './wiring.ts'

export interface Injector extends Environment {
  /** The public object, which no scope disposes. */
  readonly container: object
  readonly properties: Properties
  readonly wiring: Wiring
  /** The unloads that have yet to dispose, oldest first. Some code still sees what each one's `former` wiring has. */
  readonly unloads: readonly { readonly former: Wiring; spares(scope: ScopeNode): boolean }[]
  /** It only tries definitions out, so whatever they call, it never starts and completes nothing. */
  readonly isDryRun: boolean
  /** Releases an instance that was finished after its owner had stopped waiting for it. */
  releaseLate(scope: ScopeNode, owned: Owned): void
}

/** Every tree of scopes is a container's. */
export function injectorOf(scope: ScopeNode): Injector {
  return scope.environment as Injector
}
