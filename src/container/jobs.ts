// What the container knows of jobs, whatever queue they came from.
import { JobScope } from '../dsl/scope-kind.ts'
import { cycle, entryName } from '../graph/messages.ts'
import { currentFrame, enter, type Frame, here, scopeUnder, storage } from '../scope/context.ts'
import type { ScopeNode } from '../scope/node.ts'
import { isDiscarded, outcomeOf } from '../scope/outcome.ts'
import { isWithin, waitingChain } from '../scope/waiting.ts'
import { Task } from '../scope/work.ts'
import { unlessDeadlocked } from './deadlock.ts'
import type { Scope } from './scope-types.ts'
import type { PublicScope } from './scope.ts'
import { interrupt } from './stop.ts'

/** What runs a job, and waits for it in its `onStop` hook. */
export interface JobOwner {
  readonly isStopping: boolean
}

/** A job of a `jobHandler` has none: the user's own code takes and awaits it. */
export const jobOwners: WeakMap<object, JobOwner> = new WeakMap()

/** The scope of the job that the running code is a part of. */
export function currentJobScope(): ScopeNode | undefined {
  let scope = scopeUnder(storage.getStore())
  while (scope !== undefined && scope.kind !== JobScope) scope = scope.parentNode
  return scope
}

/** Fails a job, and aborts its signal. Returns whether that came too late, as the job was done. */
export function interruptJob(job: Scope, error: unknown): boolean {
  const scope = job as PublicScope
  interrupt(scope, error)
  return outcomeOf(scope).ok || isDiscarded(scope)
}

/** For a job that is about to begin: `undefined`, unless a construction is under way in the running code. */
export function detachCall(): DetachedCall | undefined {
  const isConstructing = here.scope !== undefined || isWithin(({ role }) => role === 'construction')
  return isConstructing ? new DetachedCall() : undefined
}

/**
 * A job is no part of the construction that begins it, so it may wait for that instance. If the construction awaits the
 * job too, neither can go on. This finds that out.
 */
class DetachedCall {
  #task: Task | undefined = undefined

  /** Calls the job's function in a way that lets a construction which it waits for be traced back to it. */
  async run<R>(scope: Scope, fn: () => R): Promise<Awaited<R>> {
    const task = (this.#task = new Task(scope as PublicScope, undefined, 'call'))
    // The constructor can still be on the stack, where asking for its instance is a cycle at once.
    await undefined
    try {
      return await enter(task, async () => fn(), undefined)
    } finally {
      task.end()
    }
  }

  /** Settles as `call` does, or rejects with `CYCLE` if what the job waits for awaits it. */
  watch<R>(call: Promise<R>): Promise<R> {
    const suspect = (): (() => Error | undefined) => {
      const awaiter = currentFrame()
      return () => awaiter && this.#cycleThrough(awaiter)
    }
    return unlessDeadlocked(call, suspect, (error) => interrupt(this.#task!.scope, error))
  }

  #cycleThrough(awaiter: Frame): Error | undefined {
    const chain = waitingChain((frame) => frame === this.#task, awaiter) ?? []
    const constructions = chain.filter((frame) => frame instanceof Task && frame.role === 'construction')
    const entries = constructions.flatMap(({ path }) => path?.maker.entry ?? [])
    const last = entries.at(-1)
    return last && cycle(last, [entryName(last), 'a job that it awaits', ...entries.map(entryName)])
  }
}
