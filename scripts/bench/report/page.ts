// Rewrites the figures in docs/performance.md, and redraws its chart.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { coreSuite } from '../core-suite.ts'
import { checkout } from '../../../integration/support/package.ts'
import { dbSuite } from '../db-suite.ts'
import { httpSuite } from '../http-suite.ts'
import { importSuite } from '../import-suite.ts'
import { chart } from './chart.ts'
import { columnsOf, type Run, save } from './runs.ts'
import { figuresTable, peerWinsTable, setupTable } from './tables.ts'

const docs = join(checkout, 'docs')
const suites = [coreSuite, httpSuite, dbSuite, importSuite]
const workloads = suites.flatMap((suite) => suite.workloads)

function replaceBlock(page: string, name: string, content: string): string {
  const block = new RegExp(`(<!-- figures: ${name} -->)[^]*?(<!-- /figures -->)`)
  if (!block.test(page)) throw new Error(`docs/performance.md has no "<!-- figures: ${name} -->" block.`)
  return page.replace(block, (_, open: string, close: string) => `${open}\n\n${content}\n\n${close}`)
}

export function publish(run: Run): void {
  const runs = save(run)
  const columns = columnsOf(runs, suites)
  const blocks = new Map([
    ['peer-wins', peerWinsTable(workloads, columns)],
    ['setup', setupTable(runs)],
  ])
  for (const name of new Set(workloads.map(({ table }) => table))) {
    blocks.set(
      name,
      figuresTable(
        workloads.filter(({ table }) => table === name),
        columns,
      ),
    )
  }

  let page = readFileSync(join(docs, 'performance.md'), 'utf8')
  for (const [name, content] of blocks) page = replaceBlock(page, name, content)
  writeFileSync(join(docs, 'performance.md'), page)

  const charted = workloads.filter(
    ({ unit, entries }) => unit !== 'bytes' && entries.some(({ contender }) => contender.role === 'peer'),
  )
  writeFileSync(join(docs, 'performance.svg'), chart(charted, columns))
  console.log('Wrote docs/performance.md and docs/performance.svg.')
}
