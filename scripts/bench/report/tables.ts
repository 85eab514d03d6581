// The manual's tables, in Markdown.
import type { Figures } from '../harness/rounds.ts'
import type { Workload } from '../harness/suite.ts'
import { costText, fastestPeer, ratioText, trafficTexts } from './numbers.ts'
import type { Column, Run } from './runs.ts'

const UNKNOWN = '–'

function table(head: readonly string[], rows: readonly (readonly string[])[]): string {
  return [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')
}

function cell(workload: Workload, figures: Figures, id: string): string {
  if (!(id in figures)) return UNKNOWN
  const { cost } = figures[id]
  const first = workload.entries[0].id
  const ratio = id === first ? '' : ` (${ratioText(cost / figures[first].cost)})`
  return [`${costText(cost, workload)}${ratio}`, ...trafficTexts(figures[id])].join(', ')
}

/** Every entry's cost, and its ratio to the first of its workload. */
export function figuresTable(workloads: readonly Workload[], columns: readonly Column[]): string {
  const rows = workloads.flatMap((workload) =>
    workload.entries.map(({ id, label }, index) => [
      index === 0 ? workload.title : '',
      id === 'ambit' ? `**${label}**` : label,
      ...columns.map(({ figuresOf }) => cell(workload, figuresOf(workload), id)),
    ]),
  )
  return table(['work', '', ...columns.map(({ title }) => title)], rows)
}

/** The workloads in which a peer costs less than Ambit, in either of its modes. */
export function peerWinsTable(workloads: readonly Workload[], columns: readonly Column[]): string {
  const rows = workloads.flatMap((workload) =>
    workload.entries
      .filter(({ contender }) => contender.role === 'ambit')
      .flatMap(({ id, label }) => {
        const cells = columns.map(({ figuresOf }) => {
          const figures = figuresOf(workload)
          const peer = fastestPeer(workload, figures)
          const ratio = peer ? figures[id].cost / figures[peer.id].cost : 0
          return peer && ratio > 1 ? `${ratioText(ratio)} the cost of ${peer.label}` : UNKNOWN
        })
        return cells.some((text) => text !== UNKNOWN) ? [[workload.title, label, ...cells]] : []
      }),
  )
  if (rows.length === 0) return 'No peer costs less than Ambit in any workload on this page.'
  return table(['work', '', ...columns.map(({ title }) => title)], rows)
}

export function setupTable(runs: readonly Run[]): string {
  const rows = runs.map(({ suite, node, hardware, packages }) => [suite, node, hardware, packages])
  return table(['benchmark', 'Node', 'hardware', 'versions'], rows)
}
