// One set of listeners serves every container, so that the first to stop cannot end the process under another.
import { constants } from 'node:os'
import { setImmediate, setTimeout } from 'node:timers'
import { checkArray, checkFunction, checkName, invalid } from '../dsl/arguments.ts'
import { InjectionError } from '../dsl/errors.ts'
import { settlesWithin } from '../scope/deadline.ts'
import type { Container, StopOnSignalsOptions } from './container-types.ts'
import { Facade } from './container.ts'
import type { Core } from './core.ts'
import { currentJobScope } from './jobs.ts'
import { beginStop, checkStopOptions, DEFAULT_GRACE, interrupt, STOP_OPTIONS } from './stop.ts'

/** A terminal signals a whole group of processes, and npm or a cluster's primary then passes its own signal on. */
const ECHO_TIME = 500

interface Watch extends StopOnSignalsOptions {
  readonly core: Core
  readonly signals: NonNullable<StopOnSignalsOptions['signals']>
  readonly grace: number
}

const watched = new Set<Watch>()
let listening = new Set<string>()
let nextSignal: 'first' | 'echo' | 'second' = 'first'
let exiting = false
let failed = false

/**
 * Stops the container on SIGTERM, SIGINT and an uncaught error, waits for the whole stop, and exits: with
 * `process.exitCode` or 0 after a clean stop on a signal, else with 1 and the reason printed. A second signal, over
 * 500 ms after the first, exits at once. Returns its remover, and removes itself when the container stops some other way.
 */
export function stopOnSignals(container: Container, options?: StopOnSignalsOptions): () => void {
  const core = Facade.coreOf(container, 'The first argument of stopOnSignals')
  checkStopOptions('stopOnSignals', options, [...STOP_OPTIONS, 'signals', 'beforeExit'])
  const { signals = ['SIGTERM', 'SIGINT'], grace = DEFAULT_GRACE, beforeExit } = options ?? {}
  checkSignals(signals)
  if (beforeExit !== undefined) checkFunction('The beforeExit option of stopOnSignals', beforeExit)

  const watch = { ...options, core, signals: [...signals], grace }
  const remove = (): void => {
    if (watched.delete(watch)) updateListeners()
  }
  watched.add(watch)
  updateListeners()
  void core.stopped.then(remove)
  return remove
}

function checkSignals(signals: unknown): void {
  checkArray('The signals option of stopOnSignals', signals)
  for (const signal of signals as string[]) {
    checkName('Each of the signals of stopOnSignals', signal)
    const has = `The signals option of stopOnSignals has ${JSON.stringify(signal)}`
    if (signal === 'SIGKILL' || signal === 'SIGSTOP') throw invalid(`${has}, which no process can catch. Remove it.`)
    // Only Windows has SIGBREAK, and one list should serve every system.
    if (!Object.hasOwn(constants.signals, signal) && signal !== 'SIGBREAK') {
      throw invalid(`${has}, which is no signal of this system. Give names such as "SIGTERM".`)
    }
  }
}

function updateListeners(): void {
  if (exiting) return
  const wanted = new Set([...watched].flatMap(({ signals }) => [...signals, 'uncaughtException']))
  const listenerOf = (event: string): typeof onSignal => (event === 'uncaughtException' ? onUncaught : onSignal)
  for (const event of listening) if (!wanted.has(event)) process.off(event, listenerOf(event))
  for (const event of wanted) if (!listening.has(event)) process.on(event, listenerOf(event))
  listening = wanted
}

function onSignal(signal: string): void {
  if (nextSignal === 'echo') return
  if (nextSignal === 'second') {
    console.error(`Ambit got a second signal, ${signal}, and exits before its stop is over.`)
    process.exit(1)
  }
  nextSignal = 'echo'
  // If a hook has blocked the event loop, an echo is still unread when the timer fires. It is read before an immediate.
  setTimeout(() => setImmediate(() => (nextSignal = 'second')), ECHO_TIME)
  void stopAndExit(signal)
}

function onUncaught(error: unknown): void {
  // This is how a start that the stop has cut short comes back from a top-level await.
  if (exiting && error instanceof InjectionError && error.code === 'CONTAINER_STOPPED') return
  complain('Ambit is stopping after an uncaught error:', error)
  // Node calls this in the context of what threw. Handed back for free, that job would take down the next worker too.
  const job = currentJobScope()
  if (job !== undefined) interrupt(job, error ?? new Error(`The job threw ${error}`))
  void stopAndExit(undefined)
}

function complain(...why: unknown[]): void {
  failed = true
  console.error(...why)
}

function exitCode(): number {
  return failed ? 1 : Number(process.exitCode ?? 0)
}

async function stopAndExit(signal: string | undefined): Promise<void> {
  if (exiting) return
  exiting = true
  const outputs = [process.stdout, process.stderr]
  // Each write to a broken pipe fails anew. As an uncaught error that would be printed, and so fail again, for ever.
  for (const output of outputs) output.on('error', () => (failed = true))

  const watches = [...watched]
  const stops = watches.map(({ core, delay, timeout, grace }) =>
    beginStop(core, { delay: signal === 'SIGTERM' ? delay : 0, timeout, grace }).join(),
  )
  for (const stop of await Promise.allSettled(stops)) {
    if (stop.status === 'rejected') complain('Ambit did not stop cleanly:', stop.reason)
  }
  // Whoever awaits `container.stopped` has a turn first.
  await new Promise((resolve) => setImmediate(resolve))
  await Promise.all(watches.map(runBeforeExit))
  await settlesWithin(Math.max(...watches.map(({ grace }) => grace)), Promise.all(outputs.map(flush)))
  process.exit(exitCode())
}

async function runBeforeExit({ beforeExit, grace }: Watch): Promise<void> {
  const call = async (): Promise<unknown> => beforeExit?.(exitCode())
  const ended = call().catch((error: unknown) => complain("Ambit's beforeExit hook failed:", error))
  if (!(await settlesWithin(grace, ended))) complain(`Ambit's beforeExit hook overran the grace of ${grace} ms.`)
}

/** `process.exit` drops what a full pipe has yet to take. */
function flush(output: NodeJS.WriteStream): Promise<unknown> | undefined {
  return output.writableLength > 0 ? new Promise((resolve) => output.write('', resolve)) : undefined
}
