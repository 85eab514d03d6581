// The published runs, kept so that one benchmark on one Node can be run again without the others.
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Figures } from '../harness/rounds.ts'
import type { Suite, Workload } from '../harness/suite.ts'

export interface Run {
  readonly suite: string
  readonly node: string
  readonly hardware: string
  readonly packages: string
  /** By workload. */
  readonly figures: Readonly<Record<string, Figures>>
}

/** What is known about one major version of Node. */
export interface Column {
  readonly title: string
  readonly figuresOf: (workload: Workload) => Figures
}

const file = join(import.meta.dirname, 'runs.json')

const majorOf = (run: Run): number => Number.parseInt(run.node)

/** Saves the run in place of the last of its benchmark and major version, and returns all that are saved. */
export function save(run: Run): Run[] {
  const saved: Run[] = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : []
  const others = saved.filter((other) => other.suite !== run.suite || majorOf(other) !== majorOf(run))
  const runs = [...others, run].sort((a, b) => a.suite.localeCompare(b.suite) || majorOf(a) - majorOf(b))
  const shortened = (_: string, value: unknown): unknown =>
    typeof value === 'number' ? Number(value.toPrecision(5)) : value
  const text = `${JSON.stringify(runs, shortened, 2)}\n`
  writeFileSync(file, text)
  return JSON.parse(text)
}

export function columnsOf(runs: readonly Run[], suites: readonly Suite[]): Column[] {
  // A workload's id is unique only within its suite.
  const suiteOf = new Map(suites.flatMap(({ id, workloads }) => workloads.map((workload) => [workload, id] as const)))
  return [...new Set(runs.map(majorOf))]
    .sort((a, b) => a - b)
    .map((major) => ({
      title: `Node ${major}`,
      figuresOf: (workload) =>
        runs.find((run) => majorOf(run) === major && run.suite === suiteOf.get(workload))?.figures[workload.id] ?? {},
    }))
}
