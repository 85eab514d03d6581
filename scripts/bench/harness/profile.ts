// Takes a CPU profile of a warm process, saves it, and prints where the time went.
import { mkdirSync, writeFileSync } from 'node:fs'
import type { Profiler } from 'node:inspector'
import { join } from 'node:path'
import { checkout } from '../../../integration/support/package.ts'
import type { Runner } from './suite.ts'

const DURATION = 2000
const LINES = 20

/** Each function's share of the busy samples, highest first. An inlined function may count towards its caller. */
function selfTimes({ nodes }: Profiler.Profile): [place: string, share: number][] {
  const hits = new Map<string, number>()
  let total = 0
  for (const { callFrame, hitCount = 0 } of nodes) {
    const { functionName, url, lineNumber } = callFrame
    if (functionName === '(idle)') continue
    const file = url.replace(/^file:.*\/(node_modules|run-\w+)\//, '')
    const place = `${functionName || '(anonymous)'}  ${file && `${file}:${lineNumber + 1}`}`
    hits.set(place, (hits.get(place) ?? 0) + hitCount)
    total += hitCount
  }
  return [...hits].sort(([, a], [, b]) => b - a).map(([place, count]) => [place, count / total])
}

export async function profile({ worker, sample }: Runner, name: string): Promise<void> {
  await worker.call('startProfile')
  for (const end = performance.now() + DURATION; performance.now() < end;) await sample(100)
  const result = await worker.call('stopProfile')

  const file = join('reports', 'bench', `${name}.cpuprofile`)
  mkdirSync(join(checkout, 'reports', 'bench'), { recursive: true })
  writeFileSync(join(checkout, file), JSON.stringify(result))
  console.log(`\n${file}`)
  for (const [place, share] of selfTimes(result).slice(0, LINES)) {
    console.log(`${(share * 100).toFixed(1).padStart(7)}%  ${place}`)
  }
}
