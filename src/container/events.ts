// What the core publishes on node:diagnostics_channel. Every publisher first asks `channel.hasSubscribers`.
import { debuglog } from 'node:util'
import type { Lifetime } from '../dsl/definition-types.ts'
import { NamedKey, nameOf } from '../dsl/keys.ts'
import { isPromise } from '../dsl/promises.ts'
import { entryName } from '../graph/messages.ts'
import { channel, type Maker, type Operation } from '../scope/environment.ts'
import { scopeLabel } from '../scope/messages.ts'
import { isDiscarded, outcomeOf } from '../scope/outcome.ts'
import type { Container, ContainerState } from './container-types.ts'
import type { Scope } from './scope-types.ts'
import type { PublicScope } from './scope.ts'

/** A constructor or function, a disposer, or a monitored method has begun or ended. */
export interface InstanceEvent {
  readonly type: 'construct' | 'dispose' | 'call'
  readonly phase: 'start' | 'end'
  /** The same in a start and its end. */
  readonly id: number
  readonly container: Container
  readonly scope: Scope | undefined
  readonly key: string
  /** For a named key: `key` without its qualifier. */
  readonly unqualifiedKey?: string
  readonly lifetime: Lifetime
  readonly module: string
  readonly method?: string
  /** At the end: how many milliseconds it took, whether it went well, and if not, why. */
  readonly duration?: number
  readonly ok?: boolean
  readonly error?: unknown
}

/** A scope has opened, or has been disposed. */
export interface ScopeEvent {
  readonly type: 'scope'
  readonly phase: 'start' | 'end'
  readonly container: Container
  readonly scope: Scope
  /** At the end: the scope's outcome. */
  readonly ok?: boolean
  readonly error?: unknown
  /** At the end, if its work discarded it and then ended well. `error` is the reason that it gave. */
  readonly discarded?: true
  /** At the end, if an `onComplete` hook threw: the key of that hook's instance. */
  readonly failedCommit?: string
  /** At the end of a request's scope: the status of its response. */
  readonly status?: number
}

export interface StateEvent {
  readonly type: 'state'
  readonly container: Container
  readonly state: ContainerState
}

/** A message on the diagnostics channel `ambit-di`. */
export type AmbitEvent = InstanceEvent | ScopeEvent | StateEvent

/** Lets a tracer make its span current in the code that an event stands for, which a subscriber cannot. */
export const tracing: { around: (<R>(start: InstanceEvent, run: () => R) => R) | undefined } = { around: undefined }

let lastId = 0

export function publish(event: AmbitEvent): void {
  channel.publish(event)
}

type EndNotes = Pick<ScopeEvent, 'failedCommit' | 'status'>
const endNotes = new WeakMap<PublicScope, EndNotes>()

/** Adds members to the event of a scope's end. */
export function noteForEnd(scope: PublicScope, notes: EndNotes): void {
  endNotes.set(scope, { ...endNotes.get(scope), ...notes })
}

export function publishScope(phase: 'start' | 'end', scope: PublicScope): void {
  const event: ScopeEvent = { type: 'scope', phase, container: scope.container, scope }
  if (phase === 'start') return publish(event)
  publish({ ...event, ...outcomeOf(scope), ...(isDiscarded(scope) && { discarded: true }), ...endNotes.get(scope) })
}

export function traced(
  type: Operation,
  maker: Maker,
  scope: PublicScope,
  run: () => unknown,
  method?: string,
): unknown {
  let { key } = maker.entry
  while (key instanceof NamedKey) key = key.key
  const start: InstanceEvent = {
    type,
    phase: 'start',
    id: ++lastId,
    container: scope.container,
    scope: scope.isRoot ? undefined : scope,
    key: entryName(maker.entry),
    ...(key !== maker.entry.key && { unqualifiedKey: nameOf(key) }),
    lifetime: maker.lifetime,
    module: maker.entry.module,
    ...(method !== undefined && { method }),
  }
  publish(start)
  const began = performance.now()
  const succeed = (result: unknown): unknown => {
    publish({ ...start, phase: 'end', duration: performance.now() - began, ok: true })
    return result
  }
  const fail = (error: unknown): never => {
    publish({ ...start, phase: 'end', duration: performance.now() - began, ok: false, error })
    throw error
  }

  let result: unknown
  try {
    result = tracing.around === undefined ? run() : tracing.around(start, run)
  } catch (error) {
    fail(error)
  }
  // A derived promise keeps an unhandled rejection unhandled. One with members of its own cannot be replaced.
  const isPlain = isPromise(result) && result.constructor.name === 'Promise' && Object.keys(result).length === 0
  return isPlain ? (result as Promise<unknown>).then(succeed, fail) : succeed(result)
}

/** An event as a line of the log. It leaves out errors, whose messages can hold anything. */
function describe(event: AmbitEvent): string | undefined {
  if (event.type === 'state') return `container ${event.state}`
  if (event.type === 'scope') {
    const outcome = event.ok ? 'completed' : 'not completed'
    return event.phase === 'start' ? `open ${scopeLabel(event.scope)}` : `close ${scopeLabel(event.scope)}, ${outcome}`
  }
  if (event.phase === 'start') return undefined
  const name = JSON.stringify(event.method === undefined ? event.key : `${event.key}.${event.method}`)
  return `${event.type} ${name} (${event.lifetime}) ${event.ok ? 'took' : 'failed after'} ${event.duration!.toFixed(2)} ms`
}

const log = debuglog('ambit')
if (log.enabled) {
  channel.subscribe((event) => {
    const line = describe(event as AmbitEvent)
    if (line !== undefined) log('%s', line.replace(/\p{Cc}/gu, ' '))
  })
}
