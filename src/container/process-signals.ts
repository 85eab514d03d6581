// One set of listeners serves every container, so that the first to stop cannot end the process under another.
import { InjectionError } from '../dsl/errors.ts'
import type { Container, StopOptions } from './container-types.ts'
import { Facade } from './container.ts'
import type { Core } from './core.ts'
import { beginStop, checkStopOptions } from './stop.ts'

const watched = new Set<{ readonly core: Core; readonly options: StopOptions }>()
let exiting = false
let signalled = false
let failed = false

/**
 * Stops the container on SIGTERM, SIGINT and an uncaught error, waits for the whole stop, and exits: with 0 after a
 * clean stop on a signal, else with 1 and the reason printed. A second signal exits at once. Returns its remover, and
 * removes itself when the container stops some other way.
 */
export function stopOnSignals(container: Container, options?: StopOptions): () => void {
  const core = Facade.coreOf(container, 'The first argument of stopOnSignals')
  checkStopOptions('stopOnSignals', options)
  const watch = { core, options: { ...options } }
  const remove = (): void => {
    if (watched.delete(watch) && watched.size === 0 && !exiting) listen('off')
  }
  if (watched.size === 0 && !exiting) listen('on')
  watched.add(watch)
  void core.stopped.then(remove)
  return remove
}

function listen(how: 'on' | 'off'): void {
  process[how]('SIGTERM', onSignal)
  process[how]('SIGINT', onSignal)
  process[how]('uncaughtException', onUncaught)
}

function onSignal(signal: string): void {
  if (signalled) {
    console.error(`Ambit got a second signal, ${signal}, and exits before its stop is over.`)
    process.exit(1)
  }
  signalled = true
  void stopAndExit()
}

function onUncaught(error: unknown): void {
  // This is how a start that the stop has cut short comes back from a top-level await.
  if (exiting && error instanceof InjectionError && error.code === 'CONTAINER_STOPPED') return
  complain('Ambit is stopping after an uncaught error:', error)
  void stopAndExit()
}

function complain(why: string, error: unknown): void {
  failed = true
  console.error(why, error)
}

async function stopAndExit(): Promise<void> {
  if (exiting) return
  exiting = true
  const stops = Array.from(watched, ({ core, options }) => beginStop(core, options).join())
  for (const stop of await Promise.allSettled(stops)) {
    if (stop.status === 'rejected') complain('Ambit did not stop cleanly:', stop.reason)
  }
  // Whoever awaits `container.stopped` has a turn first.
  setImmediate(() => process.exit(failed ? 1 : 0))
}
