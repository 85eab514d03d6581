import { messageOf } from '../dsl/errors.ts'
import { entryName } from '../graph/messages.ts'
import type { Properties } from '../graph/properties.ts'
import type { Registry } from '../graph/registry.ts'
import type { Injector } from '../resolve/injector.ts'
import { adoptValue } from '../resolve/ownership.ts'
import { Wiring } from '../resolve/wiring.ts'
import { Deadline } from '../scope/deadline.ts'
import { channel, type Maker, type Operation } from '../scope/environment.ts'
import type { Owned } from '../scope/instances.ts'
import type { Container, ContainerState } from './container-types.ts'
import { noteForEnd, publish, publishScope, traced } from './events.ts'
import { releaseLate } from './late-instances.ts'
import { PublicScope } from './scope.ts'
import type { Shutdown } from './stop.ts'
import type { Unload } from './unload.ts'

/** A container's insides. */
export class Core implements Injector {
  readonly container: Container
  readonly root: PublicScope
  readonly properties: Properties
  readonly scopesById = new Map<string, PublicScope>()
  readonly deadline = new Deadline()
  /** From `container.onStop`, until they are called. */
  readonly stopHooks = new Set<{ readonly hook: (deadline: AbortSignal) => unknown }>()
  readonly stopped: Promise<void>
  wiring: Wiring
  state: ContainerState = 'new'
  isDryRun = false
  /** The start, unless it has succeeded. */
  startup: Promise<void> | undefined = undefined
  shutdown: Shutdown | undefined = undefined
  readonly unloads: Unload[] = []
  readonly #onError: (error: unknown) => unknown
  #markStopped!: () => void

  constructor(
    container: Container,
    registry: Registry,
    properties: Properties,
    onError: (error: unknown) => unknown = warn,
  ) {
    this.container = container
    this.root = new PublicScope(this, undefined, undefined, undefined, undefined)
    this.properties = properties
    this.#onError = onError
    this.stopped = new Promise((resolve) => (this.#markStopped = resolve))
    this.wiring = new Wiring(this, registry)
    for (const entry of registry.entries) if (entry.recipe.form === 'value') adoptValue(this.wiring.planOf(entry))
  }

  /** A stop is past its delay. Until then a container that is `'stopping'` does all that a running one does. */
  get isIntakeClosed(): boolean {
    return this.deadline.hasStarted
  }

  become(state: ContainerState): void {
    this.state = state
    if (channel.hasSubscribers) publish({ type: 'state', container: this.container, state })
    if (state === 'stopped') this.#markStopped()
  }

  /** Puts other modules in force. */
  install(wiring: Wiring): void {
    if (this.wiring === wiring) return
    this.wiring = wiring
    wiring.claimPlans()
  }

  publishScope(phase: 'start' | 'end', scope: PublicScope): void {
    publishScope(phase, scope)
  }

  noteFailedCommit(scope: PublicScope, maker: Maker): void {
    noteForEnd(scope, { failedCommit: entryName(maker.entry) })
  }

  traced(type: Operation, maker: Maker, scope: PublicScope, run: () => unknown, method?: string): unknown {
    return traced(type, maker, scope, run, method)
  }

  releaseLate(scope: PublicScope, owned: Owned): void {
    void releaseLate(scope, owned)
  }

  /** If `onError` does, both errors become warnings. */
  report(error: unknown): void {
    const warnOfBoth = (second: unknown): void => {
      warn(error)
      if (second !== error) warn(second)
    }
    const onError = this.#onError
    try {
      Promise.resolve(onError(error)).catch(warnOfBoth)
    } catch (second) {
      warnOfBoth(second)
    }
  }
}

function warn(error: unknown): void {
  // A warning shows only an error's own message, which can be empty.
  if (error instanceof Error) process.emitWarning(error.message ? error : new Error(messageOf(error), { cause: error }))
  else process.emitWarning(messageOf(error))
}
