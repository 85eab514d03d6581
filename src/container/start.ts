import { checkOptions, checkTimeout } from '../dsl/arguments.ts'
import { bullets, InjectionError, messageOf } from '../dsl/errors.ts'
import { label } from '../graph/messages.ts'
import { verify } from '../graph/verify.ts'
import type { Construction } from '../resolve/construction.ts'
import type { Plan } from '../resolve/plan.ts'
import { runFrom } from '../scope/context.ts'
import { settlesWithin } from '../scope/deadline.ts'
import type { Maker } from '../scope/environment.ts'
import { ownedBy } from '../scope/instances.ts'
import { containerStopped } from '../scope/messages.ts'
import { dependentsFirst } from '../scope/order.ts'
import { fail } from '../scope/outcome.ts'
import { isWithin, wouldWaitForItself } from '../scope/waiting.ts'
import { labelsOf, Task } from '../scope/work.ts'
import type { StartOptions } from './container-types.ts'
import type { Core } from './core.ts'
import { awaitsStart, runStartHook, startHookName } from './intake.ts'
import { beginStop } from './stop.ts'

export async function start(core: Core, options: StartOptions | undefined): Promise<void> {
  checkOptions('start', options, ['timeout'])
  checkTimeout('The timeout of start', options?.timeout)
  const isDelayingStop = core.state === 'stopping' && !core.isIntakeClosed
  if (core.state === 'running' || isDelayingStop || core.isDryRun) return
  const isFirst = core.state === 'new'
  if (!isFirst && (core.startup === undefined || core.state === 'stopped')) throw containerStopped('It cannot start')

  if (isFirst) core.startup = startUp(core, options?.timeout ?? 60_000)
  const startup = core.startup!
  if (isWithin(({ scope }) => scope === core.root)) {
    if (isFirst) startup.catch((error: unknown) => core.report(error))
    return
  }
  // A failed start stops the container, and a stop waits for work.
  const isWork = wouldWaitForItself(core.root)
  try {
    await startup
  } catch (error) {
    if (!isWork) await core.stopped
    throw error
  }
}

/** On a failure, it rejects as soon as the stop has begun. */
async function startUp(core: Core, timeout: number): Promise<void> {
  const launch = new Launch(core, 'start')
  const began = performance.now()
  core.become('starting')
  try {
    const launching = run(core, launch)
    if (!(await settlesWithin(timeout, Promise.race([launching, core.stopped])))) throw timedOut(core, timeout)
    if (core.shutdown === undefined) await launching
    else launching.catch((error: unknown) => isCutShort(error) || core.report(error))
  } catch (cause) {
    if (core.shutdown === undefined) {
      rollBack(core, cause, Math.min(STRAGGLER_WAIT, Math.max(0, began + timeout - performance.now())))
      throw launch.failure('The container could not start', cause, 'What had been built is disposed.')
    }
  } finally {
    launch.task.end()
  }
  if (core.shutdown !== undefined) throw containerStopped('The start was cut short')
  core.startup = undefined
  core.become('running')
}

async function run(core: Core, launch: Launch): Promise<void> {
  // The caller can be a constructor, whose chain this must not join.
  await undefined
  const { wiring } = core
  verify(wiring.registry, core.properties)
  const eager = wiring.registry.entries.filter((entry) => entry.eager).map((entry) => wiring.planOf(entry))
  await launch.build(eager)
  await launch.open(eager)
}

function isCutShort(error: unknown): boolean {
  return error instanceof InjectionError && error.code === 'CONTAINER_STOPPED'
}

function timedOut(core: Core, timeout: number): Error {
  const waiting = labelsOf([core.root])
  return new Error(`The timeout of ${timeout} ms passed. Raise it, or mend what it was waiting for:${bullets(waiting)}`)
}

function rollBack(core: Core, cause: unknown, patience: number): void {
  fail(core.root, cause)
  beginStop(core, undefined)
  void settlesWithin(patience, core.stopped).then(() => {
    for (const task of Task.of(core.root)) if (task.role === 'construction' || task.role === 'start') task.abandon()
  })
}

/** How long a launch that has failed waits for what it still has under way. That is disposed whenever it finishes. */
export const STRAGGLER_WAIT = 2000

/** Builds eager singles and opens their intake: for `start`, and for modules that are loaded later. */
export class Launch {
  readonly task: Task
  readonly #core: Core
  /** What was being done when the first thing failed. */
  #culprit: string | undefined = undefined

  constructor(core: Core, role: 'start' | 'modules') {
    this.#core = core
    this.task = new Task(core.root, undefined, role)
  }

  /** Builds them, independent ones concurrently. */
  async build(plans: readonly Plan[]): Promise<void> {
    const root = this.task.scope
    const pending: Promise<void>[] = []
    const blame = (plan: Plan, error: unknown): never => this.#blame(`building ${label(plan.entry)}`, error)
    const follow = ({ plan, promise }: Construction): void => {
      const followed = promise.catch((error: unknown) => blame(plan!, error))
      followed.catch(() => {})
      pending.push(followed)
    }
    const begin = (plan: Plan): void => {
      try {
        const result = plan.resolve(root, 0, true)
        if (!plan.built) follow(result as Construction)
      } catch (error) {
        blame(plan, error)
      }
    }
    const beginAll = (): void => {
      for (const plan of plans) if (this.task.calledOff === undefined) begin(plan)
    }
    runFrom(root, this.task, root, beginAll, undefined)
    await Promise.all(pending)
    this.#checkWanted()
  }

  /** Runs their `onStart` hooks one at a time, dependencies first. */
  async open(plans: readonly Plan[]): Promise<void> {
    if (!ownedBy(this.task.scope).some(awaitsStart)) return
    const wanted = new Set<Maker>(plans)
    for (const owned of dependentsFirst(this.task.scope).reverse()) {
      if (!wanted.has(owned.maker) || !awaitsStart(owned)) continue
      this.#checkWanted()
      await runStartHook(this.#core, owned, this.task).catch((error: unknown) =>
        this.#blame(`in ${startHookName(owned)}`, error),
      )
    }
    this.#checkWanted()
  }

  /** `what` failed, and `outcome` says what has become of it. */
  failure(what: string, cause: unknown, outcome: string): InjectionError {
    const where = this.#culprit === undefined ? '' : `, ${this.#culprit}`
    const { path, errors } = cause instanceof InjectionError ? cause : { path: [], errors: [] }
    return new InjectionError('START_FAILED', `${what}${where}: ${messageOf(cause)}\n${outcome}`, {
      cause,
      path,
      errors,
    })
  }

  #blame(culprit: string, error: unknown): never {
    if (this.task.calledOff === undefined) this.#culprit = culprit
    this.task.calledOff ??= new InjectionError('START_FAILED', `It was not built, because a start failed ${culprit}.`)
    throw error
  }

  #checkWanted(): void {
    if (this.task.calledOff !== undefined) throw this.task.calledOff
  }
}
