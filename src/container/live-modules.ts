// Changes a container's modules while it is in use. Changes take turns.
import { bullets, InjectionError } from '../dsl/errors.ts'
import { isModule, type ModuleNode, readModules } from '../dsl/module.ts'
import { entryName, fault, label } from '../graph/messages.ts'
import { Registry } from '../graph/registry.ts'
import { findFaults, verify } from '../graph/verify.ts'
import { adoptValue } from '../resolve/ownership.ts'
import type { Plan } from '../resolve/plan.ts'
import type { Wiring } from '../resolve/wiring.ts'
import { disown, ownedBy } from '../scope/instances.ts'
import { containerStopped } from '../scope/messages.ts'
import type { ScopeNode } from '../scope/node.ts'
import { isWithin, wouldWaitForItself } from '../scope/waiting.ts'
import type { Core } from './core.ts'
import { unlessDeadlocked } from './deadlock.ts'
import { holdersOf, noteArrival, stillHeld } from './holders.ts'
import { awaitsStop } from './intake.ts'
import { currentJobScope, jobOwners } from './jobs.ts'
import { Launch } from './start.ts'
import { Unload } from './unload.ts'

/** What is left of a change once the next can have its turn. */
interface Rest {
  readonly done?: Promise<void>
}

/** A change under way. `isInside` says that it would wait for its caller, whom `release` then lets go on. */
type Change = (launch: Launch, release: () => void, isInside: boolean) => Promise<Rest>

export class LiveModules {
  readonly #core: Core
  #queue: Promise<unknown> = Promise.resolve()
  /** How many changes keep their turn until their `onStop` hooks end. */
  #closingIntakes = 0

  constructor(core: Core) {
    this.#core = core
  }

  load(modules: unknown): Promise<void> {
    return this.#takeTurn(() => {
      const given = readModules('loadModules', modules)
      return (launch, _, isInside) => this.#load(given, launch, isInside)
    })
  }

  unload(modules: unknown): Promise<void> {
    return this.#takeTurn(() => {
      const given = readModules('unloadModules', modules)
      return (launch, release) => this.#unload(given, launch, release)
    })
  }

  #takeTurn(prepare: () => Change): Promise<void> {
    const core = this.#core
    const isInside = wouldWaitForItself(core.root)
    // A hook of the start, or of another change, has the turn already.
    const hasTurn = isWithin(({ role, scope }) => (role === 'modules' || role === 'start') && scope === core.root)

    let place: 'queued' | 'left' | Error = 'queued'

    const changed = new Promise<void>((resolve, reject) => {
      const change = prepare()
      let fail: (error: unknown) => void = reject
      const release = (): void => {
        if (!isInside) return
        fail = (error) => core.report(error)
        resolve()
      }
      const run = (): Promise<Rest> => {
        if (place !== 'queued') throw place
        place = 'left'
        if (core.isIntakeClosed) throw containerStopped('Its modules cannot change')
        const launch = new Launch(core, 'modules')
        return change(launch, release, isInside).finally(() => launch.task.end())
      }
      const turn = Promise.allSettled(hasTurn ? [] : [this.#queue, core.startup]).then(run)
      if (!hasTurn) this.#queue = turn
      turn.then(({ done }) => done).then(resolve, (error: unknown) => fail(error))
    })
    const job = currentJobScope()
    if (job === undefined) return changed
    const look = (): Error | undefined => (place === 'queued' && this.#holdsUp(job) ? heldUpByUnload() : undefined)
    return unlessDeadlocked(
      changed,
      () => look,
      (refusal) => (place = refusal),
    )
  }

  /** Whether a job that waits for its turn does so behind `onStop` hooks that may be waiting for the job. */
  #holdsUp(job: ScopeNode): boolean {
    return this.#closingIntakes > 0 && !job.closed && (jobOwners.get(job)?.isStopping ?? true)
  }

  async #closeIntake(unload: Unload): Promise<void> {
    this.#closingIntakes++
    await unload.closeIntake().finally(() => this.#closingIntakes--)
  }

  async #load(modules: readonly ModuleNode[], launch: Launch, isInside: boolean): Promise<Rest> {
    const core = this.#core
    const former = core.wiring
    const { roots, configurations, omitted } = former.registry
    const wanted = withNested(modules)
    const stillOmitted = new Set([...omitted].filter((module) => !wanted.has(module)))
    const next = former.successor(new Registry([...new Set([...roots, ...modules])], configurations, stillOmitted))
    const replaced = difference(former, next)
    const arriving = difference(next, former)
    const built = [...replaced].find((plan) => plan.built || plan.pending !== undefined)
    if (built !== undefined) {
      const what = `${label(built.entry)} is already built, so it cannot be overridden`
      throw fault('IN_USE', what, [entryName(built.entry)], 'Load the override before anything asks for it.')
    }
    checkWrappable(core, arriving)
    if (core.state !== 'new') verify(next.registry, core.properties)

    const eager = admit(core, arriving)
    try {
      // Work must not meet a definition that is half built. But what an override replaces must not be built meanwhile.
      if (replaced.size > 0) core.install(next)
      if (eager.length > 0) {
        await launch.build(eager)
        checkWrappable(core, arriving)
      }
      core.install(next)
      await launch.open(eager)
    } catch (cause) {
      if (core.isIntakeClosed) throw containerStopped('The loading was cut short')
      const unload = new Unload(core, launch.task, next, arriving)
      await this.#closeIntake(unload)
      const undone = unload.switchTo(former, { ok: false, error: cause }).catch((error: unknown) => core.report(error))
      const failure = launch.failure('The modules could not start', cause, 'None of them is loaded.')
      if (isInside) throw failure
      return { done: undone.then(() => Promise.reject(failure)) }
    }
    const values = ownedBy(core.root).filter(({ maker }) => maker.lifetime === 'single' && replaced.has(maker as Plan))
    disown(core.root, values)
    for (const plan of replaced) plan.retire()
    return {}
  }

  async #unload(modules: readonly ModuleNode[], launch: Launch, release: () => void): Promise<Rest> {
    const core = this.#core
    const former = core.wiring
    const next = former.successor(without(former.registry, modules))
    const staying = new Set([...next.dormant, ...next.allPlans()])
    const leaving = new Set([...former.dormant, ...former.allPlans()].filter((plan) => !staying.has(plan)))
    checkUnused(core, next, leaving)

    const unload = new Unload(core, launch.task, former, leaving)
    if (ownedBy(core.root).some((owned) => leaving.has(owned.maker as Plan) && awaitsStop(owned))) {
      // A worker's onStop waits for its jobs, and one of those can be the caller.
      release()
      await this.#closeIntake(unload)
    }
    // Unloading an override brings back what it replaced.
    const eager = admit(core, difference(next, former))
    const done = unload.switchTo(next)
    done.catch(() => {})
    try {
      await launch.build(eager)
      await launch.open(eager)
    } catch (cause) {
      if (!core.isIntakeClosed) {
        done.catch((error: unknown) => core.report(error))
        throw launch.failure('What the modules overrode could not start', cause, 'They are unloaded.')
      }
    }
    release()
    return { done }
  }
}

function withNested(modules: readonly ModuleNode[]): Set<ModuleNode> {
  const found = new Set(modules)
  for (const { items } of found) for (const item of items) if (isModule(item)) found.add(item)
  return found
}

function difference(wiring: Wiring, other: Wiring): Set<Plan> {
  const others = new Set(other.allPlans())
  return new Set(wiring.allPlans().filter((plan) => !others.has(plan)))
}

/** Takes in new plans, and returns those to launch. */
function admit(core: Core, plans: ReadonlySet<Plan>): Plan[] {
  noteArrival(core, plans)
  for (const plan of plans) if (plan.entry.recipe.form === 'value') adoptValue(plan)
  return core.state === 'new' ? [] : [...plans].filter(({ entry }) => entry.eager)
}

/** What holds a definition already would go round a wrapper that arrives now, and nothing would show it. */
function checkWrappable(core: Core, arriving: ReadonlySet<Plan>): void {
  const wrappers = [...arriving].filter(({ entry }) => entry.origin !== entry)
  const wrapped = new Set(wrappers.flatMap(({ links }) => links[0].plans).filter((plan) => !arriving.has(plan)))
  const [found] = wrapped.size === 0 ? [] : holdersOf(core, wrapped)
  if (found === undefined) return
  const [holder, held] = found.map(({ entry }) => entry)
  const what = `${label(holder)} is built, and holds ${label(held)}, so that cannot be wrapped`
  const fix = 'Load the wrapper before anything is given it, or have that depend on it through lazy(...).'
  throw fault('IN_USE', what, [entryName(holder), entryName(held)], fix)
}

function inUse(errors: readonly Error[]): InjectionError {
  const reasons = bullets(errors.map(({ message }) => message.split('\n')[0]))
  const message = `The modules are in use, so nothing was unloaded:${reasons}\nUnload what uses them too, or have that use lazy(optional(...)).`
  return new InjectionError('IN_USE', message, { errors, path: (errors[0] as InjectionError).path })
}

function heldUpByUnload(): InjectionError {
  return new InjectionError(
    'IN_USE',
    'A job cannot change the modules while an unloading waits for onStop hooks, which may be waiting for that job.\n' +
      'Nothing was changed. Make the change once the unloading has ended, or from outside the job.',
  )
}

function without({ roots, configurations, omitted }: Registry, modules: readonly ModuleNode[]): Registry {
  const kept = roots.filter((root) => !modules.includes(root))
  try {
    return new Registry(kept, configurations, new Set([...omitted, ...modules]))
  } catch (error) {
    throw inUse([error as Error])
  }
}

function checkUnused(core: Core, next: Wiring, leaving: ReadonlySet<Plan>): void {
  const faultsOf = ({ registry }: Wiring): InjectionError[] =>
    findFaults(registry, core.properties).map(({ error }) => error)
  const identity = ({ code, path }: InjectionError): string => JSON.stringify([code, path])
  const known = new Set(faultsOf(core.wiring).map(identity))
  const errors = faultsOf(next).filter((error) => !known.has(identity(error)))
  if (errors.length > 0) throw inUse(errors)

  const holders = Array.from(holdersOf(core, leaving), stillHeld)
  if (holders.length > 0) throw inUse(holders)
}
