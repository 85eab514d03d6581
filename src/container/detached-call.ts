// A job is no part of the construction that begins it, so it may wait for that instance. If the construction awaits the
// job too, neither can go on. This finds that out.
import { cycle, entryName } from '../graph/messages.ts'
import { currentFrame, enter, type Frame } from '../scope/context.ts'
import { waitingChain } from '../scope/waiting.ts'
import { Task } from '../scope/work.ts'
import { unlessDeadlocked } from './deadlock.ts'
import type { Scope } from './scope-types.ts'
import type { PublicScope } from './scope.ts'
import { interrupt } from './stop.ts'

/** A job that is begun during a construction. */
export class DetachedCall {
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
