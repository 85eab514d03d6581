// The `onCheck` hooks of singles.
import { checkOptions, checkTimeout } from '../dsl/arguments.ts'
import { entryName, label } from '../graph/messages.ts'
import { enter } from '../scope/context.ts'
import { settlesWithin } from '../scope/deadline.ts'
import { type Owned, ownedBy } from '../scope/instances.ts'
import { Task } from '../scope/work.ts'
import type { Health, HealthOptions } from './container-types.ts'
import type { Core } from './core.ts'
import { isOpen } from './intake.ts'

type Result = Health['checks'][number]
type Verdict = Pick<Result, 'ok' | 'error'>

/** One call of a hook. */
interface Run {
  readonly began: number
  /** It resolves at the timeout at the latest, so that nothing gathers on the promise of a hook that hangs. */
  readonly verdict: Promise<Verdict>
}

/** Until the hook has ended, however long after its verdict that is. */
const runs = new WeakMap<Owned, Run>()

export function health(core: Core, options: HealthOptions | undefined): Promise<Health> {
  checkOptions('health', options, ['timeout'])
  checkTimeout('The timeout of health', options?.timeout)
  if (core.state !== 'running') return Promise.resolve({ ok: false, state: core.state, checks: [] })
  const singles = ownedBy(core.root).filter(hasCheck).reverse()
  return Promise.all(singles.map((owned) => check(core, owned, options?.timeout ?? 1000))).then((checks) => {
    const { state } = core
    return { ok: state === 'running' && checks.every(({ ok }) => ok), state, checks }
  })
}

/** A single that is being loaded or unloaded says nothing of the service's health. */
function hasCheck(owned: Owned): boolean {
  return owned.maker.entry.recipe.settings.onCheck !== undefined && isOpen(owned)
}

async function check(core: Core, owned: Owned, timeout: number): Promise<Result> {
  const joined = runs.get(owned)
  const { began, verdict } = joined ?? begin(core, owned, timeout)
  const isInTime = joined === undefined || (await settlesWithin(timeout, verdict))
  const outcome = isInTime ? await verdict : { ok: false, error: overran(owned, timeout) }
  return { key: entryName(owned.maker.entry), ...outcome, duration: performance.now() - began }
}

function begin(core: Core, owned: Owned, timeout: number): Run {
  const controller = new AbortController()
  // A stop does not dispose the instance under its check, unless that has overrun.
  const task = new Task(core.root, undefined, 'check', { label: hookName(owned) })
  const call = async (): Promise<Verdict> => {
    // The caller can be a constructor, whose chain this must not join.
    await undefined
    try {
      return { ok: (await owned.maker.entry.recipe.settings.onCheck!(owned.instance, controller.signal)) !== false }
    } catch (error) {
      return { ok: false, error }
    } finally {
      runs.delete(owned)
      task.end()
    }
  }
  const ended = enter(task, call, undefined)
  const verdict = settlesWithin(timeout, ended).then((isInTime) => {
    if (isInTime) return ended
    const error = overran(owned, timeout)
    enter(task, () => controller.abort(error), undefined)
    task.abandon()
    return { ok: false, error }
  })
  const run = { began: performance.now(), verdict }
  runs.set(owned, run)
  return run
}

function hookName({ maker }: Owned): string {
  return `the onCheck hook of ${label(maker.entry)}`
}

function overran(owned: Owned, timeout: number): Error {
  return new Error(`The timeout of ${timeout} ms passed in ${hookName(owned)}.`)
}
