// The `onStart` and `onStop` hooks of singles, which open and close the ways in for work.
import { label } from '../graph/messages.ts'
import { enter, type Frame } from '../scope/context.ts'
import { disposeFailed, type HookError } from '../scope/disposal.ts'
import type { Owned } from '../scope/instances.ts'
import { precedence } from '../scope/order.ts'
import { type Role, Task } from '../scope/work.ts'
import type { Core } from './core.ts'

interface HookCall {
  /** Settles as the hook does. */
  readonly result: Promise<void>
  /** Resolves when it has ended, or is no longer waited for. */
  readonly over: Promise<void>
}

function callHook(
  core: Core,
  parent: Frame | undefined,
  role: Role,
  label: string,
  run: () => Promise<void>,
): HookCall {
  let abandoned!: () => void
  const over = new Promise<void>((resolve) => (abandoned = resolve))
  const task = new Task(core.root, parent, role, { label, abandoned })
  const result = enter(task, run, undefined).finally(() => {
    task.end()
    abandoned()
  })
  return { result, over }
}

const starting = new WeakMap<Owned, HookCall>()

export function startHookName({ maker }: Owned): string {
  return `the onStart hook of ${label(maker.entry)}`
}

export function awaitsStart({ maker, progress }: Owned): boolean {
  return progress === 'new' && maker.entry.recipe.settings.onStart !== undefined
}

export function awaitsStop({ maker, progress }: Owned): boolean {
  return progress !== 'stopped' && maker.entry.recipe.settings.onStop !== undefined
}

/** Whether its `onStart`, if it has one, has succeeded, and its `onStop` has not begun. */
export function isOpen({ maker, progress }: Owned): boolean {
  return progress === (maker.entry.recipe.settings.onStart === undefined ? 'new' : 'started')
}

export function runStartHook(core: Core, owned: Owned, parent: Task): Promise<void> {
  owned.progress = 'starting'
  const hook = callHook(core, parent, 'start', startHookName(owned), async () => {
    await owned.maker.entry.recipe.settings.onStart!(owned.instance)
    if (owned.progress === 'starting') return void (owned.progress = 'started')
    // The stop has passed it by, and it has only now opened its intake.
    const errors: HookError[] = []
    await runStopHookOf(owned, core, undefined, errors)
    if (errors.length > 0) core.report(disposeFailed(errors))
  })
  starting.set(owned, hook)
  return hook.result
}

export function runStopHook(
  core: Core,
  parent: Frame | undefined,
  what: string,
  run: (deadline: AbortSignal) => unknown,
  errors: HookError[],
): Promise<void> {
  return callHook(core, parent, 'stop', what, async () => {
    try {
      await run(core.deadline.signals.deadline)
    } catch (error) {
      if (core.state === 'stopped') core.report(disposeFailed([{ what, error }]))
      else errors.push({ what, error })
    }
  }).result
}

export async function runStopHookOf(
  owned: Owned,
  core: Core,
  parent: Frame | undefined,
  errors: HookError[],
): Promise<void> {
  const { maker, instance } = owned
  const { onStop } = maker.entry.recipe.settings
  const what = `the onStop hook of ${label(maker.entry)}`
  if (onStop !== undefined) await runStopHook(core, parent, what, (deadline) => onStop(instance, deadline), errors)
}

/**
 * Runs the `onStop` hooks of these singles together, except that a dependent's ends before its dependency's begins.
 * Once `cutOff` resolves, none waits for another.
 */
export async function closeIntake(
  core: Core,
  singles: readonly Owned[],
  parent: Frame | undefined,
  errors: HookError[],
  cutOff: Promise<void> = new Promise(() => {}),
): Promise<void> {
  const byMaker = new Map(singles.filter(awaitsStop).map((owned) => [owned.maker, owned]))

  async function stop(owned: Owned | undefined, earlier: readonly Promise<void>[]): Promise<void> {
    if (earlier.length > 0) await Promise.race([Promise.all(earlier), cutOff])
    if (owned === undefined) return
    if (owned.progress === 'starting') await Promise.race([starting.get(owned)!.over, cutOff])
    const wasOpen = isOpen(owned)
    owned.progress = 'stopped'
    if (wasOpen) await runStopHookOf(owned, core, parent, errors)
  }

  const places = precedence([...byMaker.keys()], core.root)
  const dependents = places.map((): Promise<void>[] => [])
  const stops = places.toReversed().map(({ maker, before, late, rank }) => {
    const stopped = stop(byMaker.get(maker!), dependents[rank])
    for (const target of [...before, ...late]) dependents[target.rank].push(stopped)
    return stopped
  })
  await Promise.all(stops)
}
