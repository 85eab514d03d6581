// The container and the scope that code finds with none in hand.
import { InjectionError } from '../dsl/errors.ts'
import { ambientScope, getGlobalRoot, setGlobalRoot } from '../resolve/inject.ts'
import { scopeUnder, storage } from '../scope/context.ts'
import type { Container, ContainerOptions, StopOptions } from './container-types.ts'
import { Facade } from './container.ts'
import type { Scope } from './scope-types.ts'
import type { PublicScope } from './scope.ts'
import { checkStopOptions } from './stop.ts'

/**
 * Creates a container, makes it the global one, which `inject` falls back on, and starts it. It is global until it has
 * stopped. Rejects with `IN_USE` if there is one already.
 */
export async function startContainer(options?: ContainerOptions): Promise<Container> {
  if (getGlobalRoot() !== undefined) {
    throw new InjectionError(
      'IN_USE',
      'There is a global container already.\nAwait stopContainer() first, or use createContainer for one of its own.',
    )
  }
  const container = new Facade('startContainer', options)
  setGlobalRoot(Facade.coreOf(container).root)
  await container.start()
  return container
}

/** Stops the global container, if there is one. */
export async function stopContainer(options?: StopOptions): Promise<void> {
  checkStopOptions('stopContainer', options)
  await (getGlobalRoot() as PublicScope | undefined)?.container.stop(options)
}

/** The scope that `inject` resolves in, if there is one. A single's constructor sees none. */
export function currentScope(): Scope | undefined {
  const scope = scopeUnder(storage.getStore())
  return scope?.isRoot ? undefined : (scope as PublicScope | undefined)
}

/** The container that `inject` resolves in. Throws `NO_CONTAINER` if there is none. */
export function getContainer(): Container {
  return (ambientScope(storage.getStore()) as PublicScope).container
}
