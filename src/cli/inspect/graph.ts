import type { Graph } from '../../graph/describe.ts'
import { UsageError } from '../errors.ts'
import { count } from '../words.ts'
import { toDot } from './dot.ts'
import { loadSubjects, type Subject } from './load.ts'
import { toMermaid } from './mermaid.ts'
import { pictureOf } from './picture.ts'

const formats = new Map<string, (graph: Graph) => string>([
  ['mermaid', (graph) => toMermaid(pictureOf(graph))],
  ['dot', (graph) => toDot(pictureOf(graph))],
  ['json', (graph) => JSON.stringify(graph, undefined, 2)],
])

export async function graphCommand(file: string, format = 'mermaid', envFiles?: readonly string[]): Promise<number> {
  const draw = formats.get(format)
  if (!draw) throw new UsageError(`There is no format "${format}". The formats are ${[...formats.keys()].join(', ')}.`)
  const subjects = await loadSubjects(file, envFiles)
  const graph = subjects.length === 1 ? subjects[0].graph : sideBySide(subjects)
  console.log(draw(graph))
  if (graph.faults.length > 0)
    console.error(`The graph has ${count(graph.faults.length, 'fault')}: see ambit check ${file}`)
  return 0
}

/** Several containers as one graph, with each module's path under its container's name. */
function sideBySide(subjects: readonly Subject[]): Graph {
  let total = 0
  const parts = subjects.map(({ name, graph }): Graph => {
    const ids = new Map(graph.definitions.map(({ id }) => [id, total++]))
    const renumber = (id: number): number => ids.get(id)!
    return {
      definitions: graph.definitions.map((item) => ({
        ...item,
        id: renumber(item.id),
        module: `${name}: ${item.module}`,
      })),
      edges: graph.edges.map((edge) => ({
        ...edge,
        from: renumber(edge.from),
        to: edge.to === null ? null : renumber(edge.to),
      })),
      faults: graph.faults.map((fault) => ({ ...fault, definitions: fault.definitions.map(renumber) })),
    }
  })
  return {
    definitions: parts.flatMap(({ definitions }) => definitions),
    edges: parts.flatMap(({ edges }) => edges),
    faults: parts.flatMap(({ faults }) => faults),
  }
}
