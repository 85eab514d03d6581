// Runs a benchmark from the command line.
import { execFileSync } from 'node:child_process'
import { availableParallelism, cpus, totalmem } from 'node:os'
import { nodeBinary } from '../../../integration/support/side-install.ts'
import { printTargets, printWorkload } from '../report/console.ts'
import { publish } from '../report/page.ts'
import { readOptions } from './options.ts'
import { type Figures, measure } from './rounds.ts'
import { stage, stageBuild, versionOf } from './stage.ts'
import type { Suite, Workload } from './suite.ts'

function hardware(): string {
  const memory = Math.round(totalmem() / 2 ** 30)
  return `${cpus()[0].model.trim()}, ${availableParallelism()} cores, ${memory} GB, ${process.platform} ${process.arch}`
}

/** A workload for each of Ambit's entries: the other build, which is staged in `folder`, and then this one. */
function beside(folder: string, workload: Workload): Workload[] {
  const own = workload.entries.filter(({ contender }) => contender.id === 'ambit')
  return own.map((entry) => ({
    ...workload,
    title: `${workload.title}: ${entry.label}`,
    entries: [
      { ...entry, id: 'before', label: 'the other build', folder },
      { ...entry, id: 'after', label: 'this build' },
    ],
  }))
}

async function run(suite: Suite): Promise<void> {
  const options = readOptions(suite)
  if (!options) return
  const { schedule } = options
  const folder = stage(options)
  const other = options.against && stageBuild(options.against)
  const workloads = other ? options.workloads.flatMap((workload) => beside(other, workload)) : options.workloads

  for (const node of options.nodes.length > 0 ? options.nodes.map(nodeBinary) : [process.execPath]) {
    const version = execFileSync(node, ['--print', 'process.versions.node'], { encoding: 'utf8' }).trim()
    const profileAs = options.profile ? `node${Number.parseInt(version)}` : undefined
    const began = performance.now()
    console.log(`\nNode ${version} on ${hardware()}`)

    const figures: Record<string, Figures> = {}
    for (const workload of workloads) {
      figures[workload.id] = await measure({ suite, node, folder, schedule, profileAs }, workload)
      printWorkload(workload, figures[workload.id])
    }
    printTargets(suite.workloads, figures)
    console.log(`\nTook ${Math.round((performance.now() - began) / 1000)} s.`)

    if (options.write) {
      const packages = ['ambit-di', ...suite.packages].map((name) => `${name} ${versionOf(name)}`).join(', ')
      publish({ suite: suite.id, node: version, hardware: hardware(), packages, figures })
    }
  }
}

/** A wrong result or a failed process makes the exit code 1. A missed target does not: timings vary. */
export async function main(suite: Suite): Promise<void> {
  try {
    await run(suite)
  } catch (error) {
    console.error(`\n${(error as Error).message}`)
    process.exitCode = 1
  } finally {
    await suite.end?.()
  }
}
