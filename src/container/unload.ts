// Takes definitions out of a container: for `unloadModules`, and to undo a load that failed.
import type { Outcome } from '../dsl/definition-types.ts'
import { bullets, InjectionError } from '../dsl/errors.ts'
import type { Plan } from '../resolve/plan.ts'
import type { Wiring } from '../resolve/wiring.ts'
import { settlesWithin } from '../scope/deadline.ts'
import { dispose, disposeFailed, type HookError } from '../scope/disposal.ts'
import { disown, type Owned, ownedBy } from '../scope/instances.ts'
import { until } from '../scope/lifecycle.ts'
import type { ScopeNode } from '../scope/node.ts'
import { dependentsFirst } from '../scope/order.ts'
import { recount } from '../scope/outcome.ts'
import { Gate, Phase } from '../scope/phases.ts'
import { slotsFrom } from '../scope/slots.ts'
import { subtree } from '../scope/tree.ts'
import { isWithin } from '../scope/waiting.ts'
import { isForWork, Task } from '../scope/work.ts'
import type { Core } from './core.ts'
import { holdersOf, stillHeld, withDependencies } from './holders.ts'
import { closeIntake } from './intake.ts'
import { STRAGGLER_WAIT } from './start.ts'

export class Unload {
  /** The wiring that has what leaves. */
  readonly former: Wiring
  readonly #core: Core
  readonly #task: Task
  readonly #leaving: ReadonlySet<Plan>
  readonly #errors: HookError[] = []
  /** What leaves, and is not disposed before the container stops, because something that stays has taken it. */
  #kept: ReadonlySet<Plan> = new Set()
  /** The scopes that had work running when the wiring changed. */
  #working = new Set<ScopeNode>()
  #over: Promise<unknown> | undefined = undefined

  constructor(core: Core, parent: Task, former: Wiring, leaving: ReadonlySet<Plan>) {
    this.#task = new Task(core.root, parent, 'modules')
    this.former = former
    this.#core = core
    this.#leaving = leaving
  }

  /** Whether the running code still sees what leaves: it is work from before, or a hook of what leaves. */
  spares(scope: ScopeNode): boolean {
    for (let at = scope; !at.isRoot; at = at.parentNode!) if (this.#working.has(at)) return true
    return isWithin(({ role }) => role === 'disposal' || role === 'stop')
  }

  closeIntake(): Promise<void> {
    const singles = ownedBy(this.#core.root).filter(({ maker }) => this.#leaving.has(maker as Plan))
    return closeIntake(this.#core, singles, this.#task, this.#errors)
  }

  /** Puts `next` in force at once, and disposes what leaves once the work that can have it is over. */
  switchTo(next: Wiring, outcome?: Outcome): Promise<void> {
    const core = this.#core
    if (core.wiring !== next) {
      this.#spareWhatIsHeld()
      this.#working = new Set(subtree(core.root).filter(({ isRoot, holds }) => !isRoot && holds > 0))
      core.install(next)
    }
    // What left earlier can depend on what leaves now.
    const earlier = core.unloads.map((unload) => unload.#over)
    core.unloads.push(this)
    const over = this.#leave(earlier, outcome).finally(() => {
      core.unloads.splice(core.unloads.indexOf(this), 1)
      this.#task.end()
    })
    return (this.#over = over)
  }

  #spareWhatIsHeld(): void {
    const holders = holdersOf(this.#core, this.#leaving)
    if (holders.size === 0) return
    this.#kept = withDependencies(holders.keys())
    const errors = Array.from(holders, stillHeld)
    const message = 'Something was taken while its module was being removed, and stays alive until the container stops:'
    this.#core.report(new InjectionError('IN_USE', message + bullets(errors.map(({ message }) => message)), { errors }))
  }

  async #leave(earlier: readonly unknown[], outcome: Outcome | undefined): Promise<void> {
    const isOver = (scope: ScopeNode): boolean => scope.phase === Phase.gone || (scope.holds === 0 && !isForWork(scope))
    await Promise.allSettled([...earlier, ...[...this.#working].map((scope) => until(scope, () => isOver(scope)))])
    const constructions = Promise.allSettled([...this.#leaving].map(({ pending }) => pending?.promise))
    await (outcome === undefined ? constructions : settlesWithin(STRAGGLER_WAIT, constructions))
    await this.closeIntake()

    for (const plan of this.#leaving) plan.beginRetiring()
    const goes = ({ maker, keeper }: Owned): boolean => this.#goes((keeper ?? maker) as Plan)
    for (const scope of subtree(this.#core.root).reverse()) {
      // A scope that is closing disposes its own, and those go before the singles.
      while (runsHooks(scope)) await until(scope, () => !runsHooks(scope))
      if (isForWork(scope) || scope.gate === Gate.shut || !ownedBy(scope).some(goes)) continue
      const queue = dependentsFirst(scope).filter(goes)
      disown(scope, queue)
      recount(scope)
      await dispose(scope, queue, this.#errors, outcome)
    }
    this.#forget()
    if (this.#errors.length > 0) throw disposeFailed(this.#errors)
  }

  #goes(plan: Plan): boolean {
    return this.#leaving.has(plan) && !this.#kept.has(plan)
  }

  #forget(): void {
    const { root, wiring } = this.#core
    for (const plan of this.#leaving) plan.retire()
    for (const scope of subtree(root)) {
      for (const { key } of isForWork(scope) ? [] : slotsFrom(scope.slots)) {
        if (this.#leaving.has(key as Plan)) (key as Plan).store(scope, false, undefined)
      }
    }
    for (const plan of wiring.allPlans()) plan.dropRecords((asked) => this.#goes(asked))
  }
}

/** Whether it is disposing its instances, or is long-lived and is completing them or rolling them back. */
function runsHooks(scope: ScopeNode): boolean {
  if (scope.isRoot || scope.phase === Phase.gone) return false
  return scope.closed || (!isForWork(scope) && (scope.isRollingBack || scope.completion !== undefined))
}
