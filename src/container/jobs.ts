// What the container knows of jobs, whatever queue they came from.
import { JobScope } from '../dsl/scope-kind.ts'
import { scopeUnder, storage } from '../scope/context.ts'
import type { ScopeNode } from '../scope/node.ts'

/** What runs a job, and waits for it in its `onStop` hook. */
export interface JobOwner {
  readonly isStopping: boolean
}

/** A job of a `jobHandler` has none: the user's own code takes and awaits it. */
export const jobOwners: WeakMap<ScopeNode, JobOwner> = new WeakMap()

/** The scope of the job that the running code is a part of. */
export function currentJobScope(): ScopeNode | undefined {
  let scope = scopeUnder(storage.getStore())
  while (scope !== undefined && scope.kind !== JobScope) scope = scope.parentNode
  return scope
}
