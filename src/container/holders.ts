// Who would be left with a disposed instance, if definitions were taken out of a container.
import { intern } from '../dsl/keys.ts'
import { entryName, fault, label } from '../graph/messages.ts'
import type { Plan } from '../resolve/plan.ts'
import { ownedBy } from '../scope/instances.ts'
import { isLocal } from '../scope/order.ts'
import { slotsFrom } from '../scope/slots.ts'
import { subtree } from '../scope/tree.ts'
import { isForWork } from '../scope/work.ts'
import type { Core } from './core.ts'

/** An instance that outlives any one piece of work. */
interface Resident {
  readonly plan: Plan
  /** The same object for as long as the instance is. */
  readonly identity: object
}

function isBuilt({ built, pending }: Plan): boolean {
  return built || pending !== undefined
}

function residentsOf(core: Core): Resident[] {
  const scopes = subtree(core.root).filter((scope) => !isForWork(scope))
  const slots = scopes.flatMap(({ slots }) => slotsFrom(slots))
  // A factory's instance has no slot, but stays with the scope that must dispose it. The root's go with their singles.
  const made = scopes
    .flatMap((scope) => (scope.isRoot ? [] : ownedBy(scope)))
    .filter(({ maker }) => maker.lifetime === 'factory')
  return [
    ...core.wiring.allPlans().flatMap((plan) => (isBuilt(plan) ? { plan, identity: plan } : [])),
    ...slots.filter(({ built, value }) => built || value).map((slot) => ({ plan: slot.key as Plan, identity: slot })),
    ...made.map((owned) => ({ plan: owned.maker as Plan, identity: owned })),
  ]
}

/** For a definition that was loaded into a container in use: the residents from before, which cannot hold it. */
const predecessors = new WeakMap<Plan, WeakSet<object>>()

export function noteArrival(core: Core, plans: Iterable<Plan>): void {
  const before = new WeakSet(residentsOf(core).map(({ identity }) => identity))
  for (const plan of plans) predecessors.set(plan, before)
}

/** These plans, and all that their instances were built from. */
export function withDependencies(plans: Iterable<Plan>): Set<Plan> {
  const found = new Set(plans)
  for (const plan of found) for (const target of plan.dependencies(false)) found.add(target)
  return found
}

/** The residents that stay, and may have been given an instance of what leaves. Each comes with one that it holds. */
export function holdersOf(core: Core, leaving: ReadonlySet<Plan>): Map<Plan, Plan> {
  const residents = residentsOf(core).filter(({ plan }) => !leaving.has(plan))
  const dependents = new Map<Plan, Plan[]>()
  for (const plan of withDependencies(residents.map(({ plan }) => plan))) {
    const exists = plan.lifetime !== 'single' || isBuilt(plan) || plan.retired
    if (exists) for (const target of plan.dependencies(false)) intern(dependents, target, () => []).push(plan)
  }
  const held = new Map([...leaving].map((plan) => [plan, plan]))
  const spread = (passes: (plan: Plan, dependent: Plan) => boolean): void => {
    for (const [plan, target] of held) {
      for (const dependent of dependents.get(plan) ?? []) {
        if (!held.has(dependent) && passes(plan, dependent)) held.set(dependent, target)
      }
    }
  }
  // A single is never given what only a scope can have, whatever it lists.
  spread((plan) => !isLocal(plan))
  spread((_, dependent) => dependent.lifetime !== 'single')
  const holders = residents.filter(
    ({ plan, identity }) => held.has(plan) && !predecessors.get(held.get(plan)!)?.has(identity),
  )
  return new Map(holders.map(({ plan }) => [plan, held.get(plan)!]))
}

export function stillHeld([{ entry }, held]: [holder: Plan, held: Plan]): Error {
  const what = `${label(entry)} is built, and holds ${label(held.entry)}`
  return fault('IN_USE', what, [entryName(entry), entryName(held.entry)], 'Have it depend on that through lazy(...).')
}
