import { cycle, entryName, label } from '../graph/messages.ts'
import { type Frame, here, runFrom } from '../scope/context.ts'
import { markForSorting } from '../scope/instances.ts'
import { tooLate } from '../scope/messages.ts'
import type { ScopeNode } from '../scope/node.ts'
import { Gate } from '../scope/phases.ts'
import { nearestTask, waitingChain } from '../scope/waiting.ts'
import { type Purpose, Task } from '../scope/work.ts'
import { capture } from './chain.ts'
import type { Link } from './links.ts'
import { asyncRequired, namesAt, stepsOf } from './messages.ts'
import { adopt } from './ownership.ts'
import type { Plan } from './plan.ts'

/** An async function that asks at once for another runs it on its own stack. So every so often, one waits a tick. */
const DEEPEST_STACK = 100

/** An instance that is not ready: its function is async, or one of its arguments is a construction itself. */
export class Construction implements Purpose {
  readonly #task: Task
  /** Without one, the instance is the array of arguments: that is `all`. */
  readonly plan: Plan | undefined
  /** Settles with nothing, since an instance may be a thenable. */
  readonly promise: Promise<void>
  instance: unknown = undefined
  /** What its own code has asked for and may not have awaited. */
  #requests: [Link, Construction][] | undefined = undefined

  /** While it waits for them. */
  #arguments: readonly unknown[] | undefined = undefined
  /** Something other than what began it waits for it, so it cannot be called off. */
  #claimed = false

  /** `depth` counts this construction, if it has a plan. */
  constructor(plan: Plan | undefined, scope: ScopeNode, depth: number, args: unknown[]) {
    this.#task = capture(new Task(scope, here.frame, 'construction', this), depth)
    this.plan = plan
    plan?.store(scope, false, this)

    let waits = false
    for (const arg of args) {
      if (!(arg instanceof Construction)) continue
      arg.#addJoiner(this.#task)
      waits = true
    }
    // Going on through a promise, and not a callback, keeps the caller's context in other libraries' storages.
    if (!waits && depth % DEEPEST_STACK !== 0) this.promise = this.#await(args)
    else {
      this.#arguments = args
      this.promise = whenBuilt(args).then(
        () => this.#proceed(args.map(instanceOf)),
        (error: unknown) => this.#fail(error),
      )
    }
  }

  get label(): string | undefined {
    return this.plan && `the construction of ${label(this.plan.entry)}`
  }

  get isWaitingForCaller(): boolean {
    return waitingChain((frame) => frame === this.#task) !== undefined
  }

  /** For another that wants the same instance. Throws if this construction is itself waiting for that other. */
  join(depth: number, wait: boolean): Construction {
    const plan = this.plan!
    const chain = waitingChain((frame) => frame === this.#task)
    if (chain !== undefined) {
      const path = namesAt(depth)
      for (const frame of chain) {
        const waiter = constructionOf(frame)?.plan
        if (waiter === undefined) continue
        const name = entryName(waiter.entry)
        const closesCycle = path.includes(name)
        path.push(name)
        if (closesCycle) break
      }
      throw cycle(plan.entry, path)
    }
    if (!wait) throw asyncRequired(plan, depth)
    if (here.frame !== undefined) this.#addJoiner(here.frame)
    if (nearestTask(here.frame) !== nearestTask(this.#task.parent)) this.#claim()
    return this
  }

  /** Notes that `asker`, which is under construction, has asked for this through `link`. */
  requestedBy(asker: Plan, link: Link): void {
    let frame = here.frame
    while (frame !== undefined && constructionOf(frame) === undefined) frame = frame.parent
    const outer = constructionOf(frame)
    if (outer?.plan === asker) (outer.#requests ??= []).push([link, this])
    else recordLate(asker, link, here.scope!)
  }

  #claim(): void {
    if (this.#claimed) return
    this.#claimed = true
    for (const arg of this.#arguments ?? []) if (arg instanceof Construction) arg.#claim()
  }

  #addJoiner(frame: Frame): void {
    ;(this.#task.joiners ??= []).push(frame)
  }

  #proceed(args: unknown[]): Promise<void> | void {
    const { plan } = this
    if (plan === undefined) return this.#arrive(args)
    let instance: unknown
    try {
      this.#checkWanted()
      if (plan.entry.recipe.form === 'async') return this.#await(args)
      instance = this.#create(args)
    } catch (error) {
      this.#fail(error)
    }
    this.#arrive(instance)
  }

  /** A construction that has yet to begin does not, if its owner has closed or the start that wanted it is over. */
  #checkWanted(): void {
    if (this.#task.scope.gate === Gate.shut) throw this.#tooLate()
    const calledOff = nearestTask(this.#task.parent)?.calledOff
    if (calledOff !== undefined && !this.#claimed) throw calledOff
  }

  #create(args: unknown[]): unknown {
    const task = this.#task
    const { scope } = task
    const plan = this.plan!
    const create = (): unknown => {
      const made = plan.create(scope, task.path!.depth - 1, args)
      // A query builder does its work in `then`, so that is called in this context too.
      return plan.entry.recipe.form === 'async' ? Promise.resolve(made) : made
    }
    return runFrom(scope, task, task, create, undefined)
  }

  #await(args: unknown[]): Promise<void> {
    let result: Promise<unknown>
    try {
      result = this.#create(args) as Promise<unknown>
    } catch (error) {
      result = Promise.reject(error)
    }
    const settled: Promise<void> = result.then(
      (instance) => this.#arrive(instance),
      (error: unknown) => this.#fail(error),
    )
    return settled
  }

  #arrive(instance: unknown): void {
    const { plan } = this
    const { scope } = this.#task
    if (plan !== undefined) {
      try {
        adopt(plan, scope, instance, this.#task.keeper, this.#task.values)
      } catch (error) {
        this.#fail(error)
      }
      if (scope.closed) this.#fail(this.#tooLate())
      plan.store(scope, true, instance)
      for (const [link, request] of this.#requests ?? []) if (!request.#task.done) recordLate(plan, link, scope)
    }
    this.#requests = this.#arguments = undefined
    this.instance = instance
    this.#task.end()
  }

  #fail(error: unknown): never {
    if (!this.#task.done) {
      this.plan?.store(this.#task.scope, false, undefined)
      this.#requests = this.#arguments = undefined
      // Nobody may be left to hear: whoever listed this has already failed on another dependency.
      this.promise.catch(() => {})
      this.#task.end()
    }
    throw error
  }

  #tooLate(): Error {
    const path = stepsOf(this.#task.path).map(({ maker }) => entryName(maker.entry))
    return tooLate(this.#task.scope, `${path.at(-1)} cannot be resolved`, path)
  }
}

/** Resolves once the constructions among these results have. */
export function whenBuilt(results: readonly unknown[]): Promise<unknown> {
  const promises: Promise<void>[] = []
  for (const result of results) if (result instanceof Construction) promises.push(result.promise)
  return promises.length === 1 ? promises[0] : Promise.all(promises)
}

export function instanceOf(result: unknown): unknown {
  return result instanceof Construction ? result.instance : result
}

function constructionOf(frame: Frame | undefined): Construction | undefined {
  return frame instanceof Task && frame.purpose instanceof Construction ? frame.purpose : undefined
}

/** Notes a dependency that may be built after what needs it, so the order of creation is not the one to dispose in. */
function recordLate(asker: Plan, link: Link, scope: ScopeNode): void {
  asker.record(link, true)
  markForSorting(scope)
}
