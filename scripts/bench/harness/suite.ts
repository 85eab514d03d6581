// What a benchmark is made of.
import type { ProfilerCommands } from '../measured/commands.ts'
import type { Worker } from './worker.ts'

export interface Contender {
  /** Its name in `--with`. */
  readonly id: string
  readonly label: string
  readonly role: 'hand' | 'ambit' | 'peer'
  /** Its file among the measured code, if that is not its id. */
  readonly file?: string
  readonly nodeFlags?: readonly string[]
}

/** One line of a workload: a contender running one of its trials. */
export interface Entry {
  readonly id: string
  readonly label: string
  readonly contender: Contender
  readonly trial: string
  /** The folder of its measured code, where that has another build of Ambit. */
  readonly folder?: string
}

/** A bound on one entry's cost, or on its ratio to another's. */
export interface Target {
  readonly label: string
  readonly of: string
  /** An entry's id, or `peers` for the fastest of them. */
  readonly over?: string
  readonly atMost: number
}

export interface Workload {
  /** Its name in `--only`. */
  readonly id: string
  readonly title: string
  /** The table of the manual that shows it. */
  readonly table: string
  readonly unit: 'ns' | 'µs' | 'ms' | 'bytes'
  /** The others are compared with the first. */
  readonly entries: readonly Entry[]
  readonly targets?: readonly Target[]
  /** The by-hand trial whose results every entry must match. */
  readonly reference?: string
  /** Where it differs from the suite's. */
  readonly schedule?: Partial<Schedule>
}

export interface Schedule {
  /** How many processes each entry gets, one after another. */
  readonly passes: number
  /** How many timed turns each process gets. */
  readonly rounds: number
  /** About how many milliseconds a turn takes. */
  readonly turn: number
}

export interface Sample {
  /** Nanoseconds or bytes per operation. */
  readonly cost: number
  /** Requests per second, for a server. */
  readonly rate?: number
  /** Round trips per request, for a server with a database. */
  readonly trips?: number
}

/** An entry whose process is up. */
export interface Runner {
  readonly worker: Worker<ProfilerCommands>
  /** Rejects if the entry's results are wrong. */
  check(): Promise<void>
  warmUp(): Promise<void>
  sample(milliseconds: number): Promise<Sample>
}

/** Starts a script of the measured code for the entry. The harness ends the process. */
export type Launch = <Commands>(script: string) => Promise<Worker<Commands & ProfilerCommands>>

export interface Suite {
  readonly id: 'core' | 'http' | 'db' | 'import'
  readonly workloads: readonly Workload[]
  readonly schedule: Schedule
  /** The packages whose versions belong with its figures. */
  readonly packages: readonly string[]
  start(launch: Launch, workload: Workload, entry: Entry): Promise<Runner>
  /** Stops what its entries have shared. */
  end?(): Promise<void>
}

export const hand: Contender = { id: 'hand', label: 'by hand', role: 'hand' }
export const bare: Contender = { id: 'bare', label: 'by hand, no storage', role: 'hand' }
export const ambit: Contender = { id: 'ambit', label: 'Ambit', role: 'ambit' }
export const ambitNoCodegen: Contender = {
  id: 'ambit-no-codegen',
  label: 'Ambit, no code generation',
  role: 'ambit',
  file: 'ambit',
  nodeFlags: ['--disallow-code-generation-from-strings'],
}

export function peer(id: string, label = id): Contender {
  return { id, label, role: 'peer' }
}

export function entries(trial: string, ...contenders: Contender[]): Entry[] {
  return contenders.map((contender) => ({ id: contender.id, label: contender.label, contender, trial }))
}
