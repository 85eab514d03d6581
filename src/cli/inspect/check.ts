import { count } from '../words.ts'
import { loadSubjects } from './load.ts'

export async function checkCommand(file: string, envFiles?: readonly string[]): Promise<number> {
  const subjects = await loadSubjects(file, envFiles)
  for (const { name, graph } of subjects) {
    const definitions = count(graph.definitions.length, 'definition')
    if (graph.faults.length === 0) {
      console.log(`${name}: ${definitions}, no faults.`)
    } else {
      const faults = graph.faults.map(({ code, message }) => `${code}: ${message.replaceAll('\n', '\n  ')}\n\n`)
      console.error(`${faults.join('')}${name}: ${definitions}, ${count(graph.faults.length, 'fault')}.`)
    }
  }
  return subjects.some(({ graph }) => graph.faults.length > 0) ? 1 : 0
}
