import { cycle, entryName, label } from '../graph/messages.ts'
import { type Frame, here, runFrom, storage } from '../scope/context.ts'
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

/** Hears how a construction has ended. Its methods do not throw. */
export interface Waiter {
  built(instance: unknown): void
  failed(error: unknown): void
}

/**
 * An instance that is not ready: its function is async, or one of its arguments is a construction itself.
 *
 * Under an `AsyncLocalStorage` a promise costs more than most constructions. So a construction calls the dependent that
 * began it, which has the same context in other libraries' storages too, and only those that join it get a promise.
 */
export class Construction implements Purpose, Waiter {
  readonly #task: Task
  /** Without one, the instance is the array of arguments, as for `all`. */
  readonly plan: Plan | undefined
  #state: 'pending' | 'built' | 'failed' = 'pending'
  /** The instance or the error. */
  #result: unknown = undefined
  #waiter: Waiter | undefined = undefined
  #laterWaiters: Waiter[] | undefined = undefined
  /** What its own code has asked for and may not have awaited. */
  #requests: [Link, Construction][] | undefined = undefined

  /** While it waits for them, and how many are still missing. */
  #arguments: unknown[] | undefined = undefined
  #missing = 0
  /** Who else wants it: nobody, a part of the same task, or another, so that it cannot be called off. */
  #joinedBy: 'nobody' | 'same task' | 'another' = 'nobody'

  /** `depth` counts this construction, if it has a plan. It keeps `args`. */
  constructor(plan: Plan | undefined, scope: ScopeNode, depth: number, args: unknown[]) {
    this.#task = capture(new Task(scope, here.frame, 'construction', this), depth)
    this.plan = plan
    plan?.store(scope, false, this)

    for (let at = 0; at < args.length; at++) {
      const arg = args[at]
      if (!(arg instanceof Construction)) continue
      this.#missing++
      arg.#addJoiner(this.#task)
      if (arg.#joinedBy === 'nobody') arg.#add(this)
      else this.#follow(arg.promise)
    }
    if (this.#missing === 0 && depth % DEEPEST_STACK === 0) {
      this.#missing++
      this.#follow(Promise.resolve())
    }
    if (this.#missing === 0) this.#await(args)
    else this.#arguments = args
  }

  /** A new promise, which settles with nothing, since an instance may be a thenable. */
  get promise(): Promise<void> {
    return new Promise((resolve, reject) => this.tell({ built: () => resolve(), failed: reject }))
  }

  /** Tells the waiter once it has ended, which can be at once. */
  tell(waiter: Waiter): void {
    if (this.#state === 'pending') this.#add(waiter)
    else this.#notify(waiter)
  }

  /** One of its arguments is ready. */
  built(): void {
    if (--this.#missing > 0 || this.#state !== 'pending') return
    const args = this.#arguments!
    for (let at = 0; at < args.length; at++) {
      const arg = args[at]
      if (arg instanceof Construction) args[at] = arg.#result
    }
    this.#proceed(args)
  }

  failed(error: unknown): void {
    if (this.#state !== 'pending') return
    this.plan?.store(this.#task.scope, false, undefined)
    this.#end('failed', error)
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
    else if (this.#joinedBy === 'nobody') this.#joinedBy = 'same task'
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
    if (this.#joinedBy === 'another') return
    this.#joinedBy = 'another'
    for (const arg of this.#arguments ?? []) if (arg instanceof Construction) arg.#claim()
  }

  #addJoiner(frame: Frame): void {
    // A first push would allocate room for seventeen.
    if (this.#task.joiners === undefined) this.#task.joiners = [frame]
    else this.#task.joiners.push(frame)
  }

  #add(waiter: Waiter): void {
    if (this.#waiter === undefined) this.#waiter = waiter
    else (this.#laterWaiters ??= []).push(waiter)
  }

  #follow(argument: Promise<void>): void {
    argument.then(
      () => this.built(),
      (error: unknown) => this.failed(error),
    )
  }

  #proceed(args: unknown[]): void {
    const { plan } = this
    if (plan === undefined) return this.#end('built', args)
    let instance: unknown
    try {
      this.#checkWanted()
      if (plan.entry.recipe.form === 'async') return this.#await(args)
      // A sync function is over before anything can look for its task in the storage.
      const { scope } = this.#task
      instance = runFrom(scope, this.#task, storage.getStore() === scope ? undefined : this.#task, create, args)
    } catch (error) {
      return this.failed(error)
    }
    this.#arrive(instance)
  }

  /** A construction that has yet to begin does not, if its owner has closed or the start that wanted it is over. */
  #checkWanted(): void {
    if (this.#task.scope.gate === Gate.shut) throw this.#tooLate()
    const calledOff = nearestTask(this.#task.parent)?.calledOff
    if (calledOff !== undefined && this.#joinedBy !== 'another') throw calledOff
  }

  #await(args: unknown[]): void {
    let result: Promise<unknown>
    try {
      result = runFrom(this.#task.scope, this.#task, this.#task, createAsync, args)
    } catch (error) {
      result = Promise.reject(error)
    }
    result.then(
      (instance) => this.#arrive(instance),
      (error: unknown) => this.failed(error),
    )
  }

  #arrive(instance: unknown): void {
    const plan = this.plan!
    const { scope, keeper, values } = this.#task
    try {
      adopt(plan, scope, instance, keeper, values)
    } catch (error) {
      return this.failed(error)
    }
    if (scope.closed) return this.failed(this.#tooLate())
    plan.store(scope, true, instance)
    if (this.#requests !== undefined) {
      for (const [link, request] of this.#requests) if (request.#state === 'pending') recordLate(plan, link, scope)
    }
    this.#end('built', instance)
  }

  #end(state: 'built' | 'failed', result: unknown): void {
    const first = this.#waiter
    const later = this.#laterWaiters
    this.#state = state
    this.#result = result
    this.#requests = this.#arguments = this.#waiter = this.#laterWaiters = undefined
    this.#task.end()
    if (first !== undefined) this.#notify(first)
    if (later !== undefined) for (const waiter of later) this.#notify(waiter)
  }

  #notify(waiter: Waiter): void {
    if (this.#state === 'built') waiter.built(this.#result)
    else waiter.failed(this.#result)
  }

  #tooLate(): Error {
    const path = stepsOf(this.#task.path).map(({ maker }) => entryName(maker.entry))
    return tooLate(this.#task.scope, `${path.at(-1)} cannot be resolved`, path)
  }
}

/** Calls the class or the function of the construction whose task is `here.frame`. */
function create(args: unknown[]): unknown {
  const { maker, scope, depth } = here.frame!.path!
  return (maker as Plan).create(scope, depth - 1, args)
}

/** A query builder does its work in `then`, so that is called in the construction's context too. */
function createAsync(args: unknown[]): Promise<unknown> {
  return Promise.resolve(create(args))
}

function constructionOf(frame: Frame | undefined): Construction | undefined {
  return frame instanceof Task && frame.purpose instanceof Construction ? frame.purpose : undefined
}

/** Notes a dependency that may be built after what needs it, so the order of creation is not the one to dispose in. */
function recordLate(asker: Plan, link: Link, scope: ScopeNode): void {
  asker.record(link, true)
  markForSorting(scope)
}
