// Prints figures as they come.
import type { Figures } from '../harness/rounds.ts'
import type { Workload } from '../harness/suite.ts'
import { boundText, costText, ratioText, trafficTexts, verdict } from './numbers.ts'

export function printWorkload(workload: Workload, figures: Figures): void {
  const [first] = workload.entries
  console.log(`\n${workload.title} [${workload.id}]`)
  for (const { id, label } of workload.entries) {
    const { cost, spread } = figures[id]
    const cells = [
      costText(cost, workload),
      ratioText(cost / figures[first.id].cost),
      ...trafficTexts(figures[id]),
      ...(spread === undefined ? [] : [`spread ${Math.round(spread * 100)}%`]),
    ]
    console.log(`  ${label.padEnd(30)}${cells.map((cell) => cell.padStart(15)).join('')}`)
  }
}

export function printTargets(workloads: readonly Workload[], figures: Readonly<Record<string, Figures>>): void {
  const lines = workloads.flatMap((workload) =>
    (workload.targets ?? []).flatMap((target) => {
      const text = verdict(target, workload, figures[workload.id] ?? {})
      return text ? [`  ${workload.id.padEnd(9)}${target.label.padEnd(32)}${boundText(target).padEnd(14)}${text}`] : []
    }),
  )
  if (lines.length > 0) console.log(`\nTargets\n${lines.join('\n')}`)
}
