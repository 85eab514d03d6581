// Lets a workload's entries take turns, and reduces their samples to one figure each.
import { join } from 'node:path'
import { profile } from './profile.ts'
import type { Entry, Runner, Sample, Schedule, Suite, Workload } from './suite.ts'
import { Worker } from './worker.ts'

/** In these, each process finds how much work fills a turn. */
const UNCOUNTED_ROUNDS = 2

export interface Figure extends Sample {
  /** How far apart its processes were: the highest cost less the lowest, as a share of the figure. */
  readonly spread?: number
}

/** A workload's figures by entry. */
export type Figures = Readonly<Record<string, Figure>>

export interface Setting {
  readonly suite: Suite
  readonly node: string
  /** The folder of the compiled measured code. */
  readonly folder: string
  readonly schedule: Partial<Schedule>
  /** If set, Ambit's entries are profiled, into files whose names start with this. */
  readonly profileAs?: string
}

function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

/**
 * Reduces each entry's values, one per round, to one. The machine's speed drifts, and takes a whole round with it.
 * So each value is first divided by the pace of its round, and the medians are then scaled to the usual pace.
 */
function reduce(series: readonly (readonly number[])[]): { value: number; scaled: number[] }[] {
  const usual = series.map(median)
  const paces = series[0].map((_, round) => median(series.map((values, entry) => values[round] / usual[entry])))
  return series.map((values) => {
    const scaled = values.map((value, round) => value / paces[round])
    return { value: median(scaled), scaled }
  })
}

async function blaming<T>(workload: Workload, entry: Entry, step: () => Promise<T>): Promise<T> {
  try {
    return await step()
  } catch (cause) {
    throw new Error(`${entry.label} failed in "${workload.id}". ${(cause as Error).message}`, { cause })
  }
}

/** Gives each entry a new process, and returns each entry's samples. */
async function pass(setting: Setting, workload: Workload, { rounds, turn }: Schedule): Promise<Sample[][]> {
  const { suite, node, folder, profileAs } = setting
  const workers: { end(): Promise<void> }[] = []

  async function ready(entry: Entry): Promise<Runner> {
    const { id, file = id, nodeFlags = [] } = entry.contender
    async function launch<Commands>(script: string): Promise<Worker<Commands>> {
      const worker = new Worker<Commands>(node, [
        '--expose-gc',
        ...nodeFlags,
        join(entry.folder ?? folder, script),
        file,
        entry.trial,
      ])
      workers.push(worker)
      await worker.ready
      return worker
    }
    const runner = await suite.start(launch, workload, entry)
    await runner.check()
    await runner.warmUp()
    return runner
  }

  try {
    const players = await Promise.all(
      workload.entries.map(async (entry) => {
        const runner = await blaming(workload, entry, () => ready(entry))
        return { entry, runner, samples: [] as Sample[] }
      }),
    )
    for (let round = -UNCOUNTED_ROUNDS; round < rounds; round++) {
      for (const { entry, runner, samples } of round % 2 === 0 ? players : players.toReversed()) {
        const sample = await blaming(workload, entry, () => runner.sample(turn))
        if (round >= 0) samples.push(sample)
      }
    }
    for (const { entry, runner } of players) {
      // Hot code can take another path than cold code, so its results are checked too.
      await blaming(workload, entry, runner.check)
      if (profileAs && entry.contender.role === 'ambit')
        await profile(runner, `${profileAs}-${workload.id}-${entry.id}`)
    }
    return players.map(({ samples }) => samples)
  } finally {
    await Promise.all(workers.map((worker) => worker.end()))
  }
}

export async function measure(setting: Setting, workload: Workload): Promise<Figures> {
  const schedule = { ...setting.suite.schedule, ...workload.schedule, ...setting.schedule }
  const { passes, rounds } = schedule
  const results: Sample[][][] = []
  for (let left = passes; left > 0; left--) {
    results.push(await pass(left === 1 ? setting : { ...setting, profileAs: undefined }, workload, schedule))
  }

  const samples = workload.entries.map((_, index) => results.flatMap((result) => result[index]))
  const costs = reduce(samples.map((series) => series.map(({ cost }) => cost)))
  const rates = samples[0][0].rate === undefined ? [] : reduce(samples.map((series) => series.map(({ rate }) => rate!)))
  return Object.fromEntries(
    workload.entries.map(({ id }, index) => {
      const { value: cost, scaled } = costs[index]
      const byProcess = results.map((_, nth) => median(scaled.slice(nth * rounds, (nth + 1) * rounds)))
      const spread = passes > 1 ? (Math.max(...byProcess) - Math.min(...byProcess)) / cost : undefined
      const trips = samples[index][0].trips && median(samples[index].map((sample) => sample.trips!))
      return [id, { cost, rate: rates[index]?.value, trips, spread }]
    }),
  )
}
