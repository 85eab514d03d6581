import { checkDuration, checkOptions, checkTimeout } from '../dsl/arguments.ts'
import { bullets, InjectionError } from '../dsl/errors.ts'
import { groupBy } from '../graph/registry.ts'
import { getGlobalRoot, setGlobalRoot } from '../resolve/inject.ts'
import { enter, trail } from '../scope/context.ts'
import { settlesWithin } from '../scope/deadline.ts'
import { dispose, disposeFailed, type HookError, listHookErrors } from '../scope/disposal.ts'
import { ownedBy } from '../scope/instances.ts'
import { beginClosing, disposalErrorsOf, moveRoot, shutGates, until } from '../scope/lifecycle.ts'
import { containerStopped, scopeLabel } from '../scope/messages.ts'
import type { ScopeNode } from '../scope/node.ts'
import { dependentsFirst } from '../scope/order.ts'
import { fail, isComplete, isDiscarded } from '../scope/outcome.ts'
import { Phase } from '../scope/phases.ts'
import { abort } from '../scope/signal.ts'
import { subtree } from '../scope/tree.ts'
import { wouldWaitForItself } from '../scope/waiting.ts'
import { labelsOf, Task } from '../scope/work.ts'
import type { StopOptions } from './container-types.ts'
import type { Core } from './core.ts'
import { awaitsStop, closeIntake, runStopHook } from './intake.ts'

export const STOP_OPTIONS: readonly string[] = ['timeout', 'grace', 'delay']
export const DEFAULT_GRACE = 2000

export function checkStopOptions(where: string, options: unknown, allowed: readonly string[] = STOP_OPTIONS): void {
  checkOptions(where, options, allowed)
  const { delay, timeout, grace } = (options ?? {}) as StopOptions
  checkDuration(`The delay of ${where}`, delay)
  checkTimeout(`The timeout of ${where}`, timeout)
  checkDuration(`The grace of ${where}`, grace)
}

export async function stop(core: Core, options: StopOptions | undefined): Promise<void> {
  checkStopOptions('stop', options)
  const isInside = wouldWaitForItself(core.root)
  const shutdown = beginStop(core, options)
  if (!isInside) await shutdown.join()
}

export function beginStop(core: Core, options: StopOptions | undefined): Shutdown {
  if (core.shutdown === undefined) {
    const delay = core.state === 'running' ? (options?.delay ?? 0) : 0
    core.shutdown = new Shutdown(core, options?.timeout ?? 20_000, options?.grace ?? DEFAULT_GRACE)
    core.become('stopping')
    core.shutdown.beginAfter(delay)
  }
  return core.shutdown
}

/** A container's one stop. */
export class Shutdown {
  readonly #core: Core
  readonly #timeout: number
  readonly #grace: number
  readonly #errors: HookError[]
  readonly #cutOff: Promise<void>
  readonly #result: Promise<void>
  readonly #hooks: Promise<void>[] = []
  #markBegun!: () => void
  #markCutOff!: (done: void) => void
  #isOverdue = false
  #isJoined = false

  constructor(core: Core, timeout: number, grace: number) {
    this.#core = core
    this.#timeout = timeout
    this.#grace = grace
    this.#errors = disposalErrorsOf(core.root)
    this.#cutOff = new Promise((resolve) => (this.#markCutOff = resolve))
    this.#result = this.#run(new Promise((resolve) => (this.#markBegun = resolve)))
    this.#result.catch((error: unknown) => this.#isJoined || core.report(error))
  }

  /** Until then, only the container's state and its health tell of the stop. */
  beginAfter(delay: number): void {
    const { root, deadline } = this.#core
    const due = performance.now() + delay
    const begin = (): void => {
      const times = { began: Math.min(due, performance.now()), timeout: this.#timeout, grace: this.#grace }
      this.#markBegun()
      deadline.start(times, {
        stop: () => this.#callOffStarts(),
        deadline: () => this.#passDeadline(),
        cutOff: () => this.#markCutOff(this.#cutOffWork()),
      })
    }
    // The listeners of the stop's signals must not find themselves in the request that asked for it.
    if (delay === 0) enter(root, begin, undefined)
    else setTimeout(() => enter(root, begin, undefined), delay)
  }

  /** The outcome. If nobody has asked for it, a failure goes to `onError`. */
  join(): Promise<void> {
    this.#isJoined = true
    return this.#result
  }

  async #run(begun: Promise<void>): Promise<void> {
    const core = this.#core
    const { root, deadline } = core
    await begun
    await this.#drain()

    moveRoot(root, Phase.emptying)
    await until(root, () => root.lastChild === undefined)
    // With their work gone, hooks that were waiting for it can end while their singles are still alive.
    if (deadline.isCutOff && !(await settlesWithin(deadline.share(Infinity), this.#closeIntake()))) this.#noteTasks()

    const singles = dependentsFirst(root)
    moveRoot(root, Phase.disposing)
    await dispose(root, singles, this.#errors)
    this.#finish()
    if (this.#isOverdue) throw this.#overdue()
    if (this.#errors.length > 0) throw disposeFailed(this.#errors)
  }

  /** Work can build singles that have an intake to close, and closing one can begin work. */
  async #drain(): Promise<void> {
    const { root, deadline, stopHooks } = this.#core
    do {
      const drained = this.#closeIntake().then(() => until(root, () => root.busy === 0))
      await Promise.race([drained, this.#cutOff])
    } while (!deadline.isCutOff && (root.busy > 0 || stopHooks.size > 0 || ownedBy(root).some(awaitsStop)))
    // In the same tick as the last look, or work could slip in between.
    shutGates(root)
  }

  /** Begins the hooks that have not begun, and resolves when all have ended. */
  #closeIntake(): Promise<unknown> {
    const core = this.#core
    for (const entry of core.stopHooks) {
      core.stopHooks.delete(entry)
      const what = `the hook${entry.hook.name && ` ${entry.hook.name}`} given to container.onStop`
      this.#hooks.push(runStopHook(core, undefined, what, entry.hook, this.#errors))
    }
    this.#hooks.push(closeIntake(core, ownedBy(core.root), undefined, this.#errors, this.#cutOff))
    return Promise.all(this.#hooks)
  }

  #callOffStarts(): unknown {
    for (const task of Task.of(this.#core.root)) {
      if (task.role === 'start' || task.role === 'modules')
        task.calledOff ??= containerStopped('Nothing more is started')
    }
    return containerStopped('It takes no new work')
  }

  #passDeadline(): unknown {
    const { root, deadline } = this.#core
    this.#isOverdue = true
    const working = subtree(root).filter(({ work, closed }) => work > 0 && !closed)
    for (const [where, { length }] of groupBy(working, scopeLabel)) {
      deadline.overran.add(length === 1 ? `work in one ${where}` : `work in ${length} ${where}s`)
    }
    this.#noteTasks()
    const reason = new InjectionError('SHUTDOWN_TIMEOUT', 'The container is stopping, and its deadline has passed.')
    abort(root, reason)
    return reason
  }

  #cutOffWork(): void {
    const scopes = subtree(this.#core.root)
    this.#noteTasks()
    shutGates(this.#core.root)
    for (const scope of scopes) {
      if (isUnfinished(scope)) fail(scope, cutShort(scope))
      for (const task of Task.of(scope)) task.purpose?.hurry?.()
    }
    for (const scope of scopes) if (!scope.isRoot) beginClosing(scope)
  }

  #noteTasks(): void {
    const { root, deadline } = this.#core
    for (const label of labelsOf(subtree(root))) deadline.overran.add(label)
  }

  #finish(): void {
    const core = this.#core
    core.deadline.clear()
    for (const plan of core.wiring.plans) plan?.retire()
    moveRoot(core.root, Phase.gone)
    trail.fill(undefined)
    if (getGlobalRoot() === core.root) setGlobalRoot(undefined)
    core.become('stopped')
  }

  #overdue(): InjectionError {
    const overran = [...this.#core.deadline.overran]
    const listed = overran.length > 30 ? [...overran.slice(0, 30), `and ${overran.length - 30} more`] : overran
    return new InjectionError(
      'SHUTDOWN_TIMEOUT',
      `The container has stopped, but these overran its timeout of ${this.#timeout} ms:${bullets(listed)}\n` +
        `Have work follow scope.signal, or give stop a longer timeout.${listHookErrors(this.#errors)}`,
      { errors: this.#errors.map(({ error }) => error) },
    )
  }
}

/** Fails work from outside, unless it has committed, and aborts its signal. It is not ended, and closes when it ends. */
export function interrupt(scope: ScopeNode, error: unknown): void {
  if (scope.closed) return
  if (isUnfinished(scope)) fail(scope, error)
  abort(scope, error)
}

/** Work that has ended and committed is not failed for what its children or disposers still do. */
function isUnfinished(scope: ScopeNode): boolean {
  if (scope.isRoot) return false
  if (scope.workState !== 'ended') return scope.holds > 0
  return scope.phase === Phase.open || !(isComplete(scope) || isDiscarded(scope))
}

function cutShort(scope: ScopeNode): InjectionError {
  return new InjectionError(
    'SCOPE_CLOSED',
    `The shutdown deadline closed this ${scopeLabel(scope)} before its work had ended.\n` +
      'Have the work follow scope.signal, or give stop a longer timeout.',
  )
}
