// The command line that every benchmark takes.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import type { Schedule, Suite, Workload } from './suite.ts'

export interface Options {
  /** The major versions to measure on. None means the running Node. */
  readonly nodes: readonly (20 | 24)[]
  /** The chosen workloads, with only the chosen entries. */
  readonly workloads: readonly Workload[]
  readonly schedule: Partial<Schedule>
  /** Another checkout, to compare this one with. */
  readonly against: string | undefined
  readonly build: boolean
  readonly profile: boolean
  readonly write: boolean
}

const USAGE = `
  --node 20,24      the Node versions to measure on (default: the running one)
  --only a,b        only these workloads: WORKLOADS
  --with a,b        only these contenders beside Ambit: CONTENDERS
  --against DIR     only Ambit, in turns with the build of another checkout
  --rounds N        timed rounds in each process
  --passes N        processes for each contender
  --cpu-prof        after the timing, profile Ambit's processes into reports/bench
  --no-build        measure the existing dist
  --write           put the figures of a whole run into docs/performance.md, and draw its chart
`

function listOf(flag: string, text: string | undefined, known: readonly string[]): string[] | undefined {
  const names = text?.split(',')
  const unknown = names?.find((name) => !known.includes(name))
  if (unknown !== undefined) throw new Error(`--${flag} takes ${known.join(', ')}; not "${unknown}".`)
  return names
}

function countOf(flag: 'rounds' | 'passes', text: string | undefined): Partial<Schedule> {
  if (text === undefined) return {}
  if (!/^[1-9]\d{0,2}$/.test(text)) throw new Error(`--${flag} takes a number from 1 to 999; not "${text}".`)
  return { [flag]: Number(text) }
}

/** Reads the command line. For `--help` it prints the usage and returns nothing. */
export function readOptions(suite: Suite): Options | undefined {
  const text = { type: 'string' } as const
  const flag = { type: 'boolean', default: false } as const
  const { values } = parseArgs({
    options: {
      node: text,
      only: text,
      with: text,
      against: text,
      rounds: text,
      passes: text,
      'cpu-prof': flag,
      'no-build': flag,
      write: flag,
      help: flag,
    },
  })
  const workloadIds = suite.workloads.map(({ id }) => id)
  const contenderIds = [
    ...new Set(suite.workloads.flatMap(({ entries }) => entries.map(({ contender }) => contender.id))),
  ]
  if (values.help) {
    console.log(USAGE.replace('WORKLOADS', workloadIds.join(', ')).replace('CONTENDERS', contenderIds.join(', ')))
    return undefined
  }

  const only = listOf('only', values.only, workloadIds)
  const contenders = listOf('with', values.with, contenderIds)
  const { against } = values
  if (values.write && (only || contenders || against)) {
    throw new Error('--write takes a whole run: leave out --only, --with and --against.')
  }
  if (against !== undefined && !existsSync(join(against, 'dist'))) {
    throw new Error(`--against takes a checkout that has been built, but ${against} has no dist. Run npm ci there.`)
  }
  const workloads = suite.workloads
    .filter(({ id }) => only?.includes(id) ?? true)
    .map((workload) => ({
      ...workload,
      entries: workload.entries.filter(({ contender: { id } }) => id === 'ambit' || (contenders?.includes(id) ?? true)),
    }))
    .filter(({ entries }) => entries.length > 0)

  return {
    nodes: (listOf('node', values.node, ['20', '24']) ?? []).map((major) => Number(major) as 20 | 24),
    workloads,
    against,
    schedule: { ...countOf('rounds', values.rounds), ...countOf('passes', values.passes) },
    build: !values['no-build'],
    profile: values['cpu-prof'],
    write: values.write,
  }
}
