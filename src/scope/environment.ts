// All that a scope knows of the layers above it.
import diagnostics from 'node:diagnostics_channel'
import type { Lifetime } from '../dsl/definition-types.ts'
import type { Entry } from '../graph/registry.ts'
import type { Deadline } from './deadline.ts'
import type { ScopeNode } from './node.ts'

/** Where events go. Ask `channel.hasSubscribers` before you make one. */
export const channel = diagnostics.channel('ambit-di')

/** What the scopes of one tree share. */
export interface Environment {
  readonly root: ScopeNode
  readonly deadline: Deadline
  /** The scopes that have an id, until they start to close. */
  readonly scopesById: Map<string, ScopeNode>
  /** Hands over an error that has no caller. It never throws. */
  report(error: unknown): void
  publishScope(phase: 'start' | 'end', scope: ScopeNode): void
  /** For the scope's end event: the `onComplete` hook of this maker's instance has thrown. */
  noteFailedCommit(scope: ScopeNode, maker: Maker): void
  /** Calls `run` between a start and an end event. If it returns a promise, the end is when that settles. */
  traced(type: Operation, maker: Maker, scope: ScopeNode, run: () => unknown, method?: string): unknown
}

export type Operation = 'construct' | 'dispose' | 'call'

/** What makes the instances of one definition. */
export interface Maker {
  readonly entry: Entry
  readonly lifetime: Lifetime
  /** Its bit in `ScopeNode.mask`, which saves a search for what a scope cannot have. Makers share bits. */
  readonly bit: number
  /** What its instances are given or ask for: what is built before them, or with `late`, what may be built after. */
  dependencies(late: boolean): readonly Maker[]
  /** Its instance in this scope has begun to commit or roll back, and none must be given out there any more. */
  seal(scope: ScopeNode): void
  /** This instance is disposed, and must not be given out again. */
  forget(scope: ScopeNode, instance: unknown): void
}
