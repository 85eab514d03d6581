import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, posix } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { checkout, entries, tsc } from '../support/package.ts'
import { reportApi } from './report.ts'

const HEADING = `# The public API of ambit-di

A test compares this report with the package's declarations. After a change that is meant, update it:

    npx vitest run integration/api --update

`

/** The report begins with these entries. The others follow by name. */
const FIRST = ['.', 'fastify', 'jobs', 'bullmq', 'pg-boss', 'testing', 'otel']

const scratch = mkdtempSync(join(tmpdir(), 'ambit-api-'))
afterAll(() => rmSync(scratch, { recursive: true, force: true }))

test('the public API is the one in docs/api-report.txt', async () => {
  const flags = ['--noCheck', '--removeComments', '--outDir', join(scratch, 'types')]
  execFileSync(process.execPath, [tsc, '-p', 'tsconfig.build.json', ...flags], { cwd: checkout, stdio: 'inherit' })

  const names = new Set([...FIRST.map((name) => posix.join('ambit-di', name)), ...Object.keys(entries)])
  const files = Array.from(names, (name) => [name, join(scratch, 'types', `${entries[name]}.d.ts`)])
  const report = HEADING + reportApi(Object.fromEntries(files))
  await expect(report).toMatchFileSnapshot(join(checkout, 'docs/api-report.txt'))
}, 120_000)

function reportOf(files: Record<string, string>): string {
  for (const [name, text] of Object.entries(files)) writeFileSync(join(scratch, `${name}.d.ts`), text)
  return reportApi({ shop: join(scratch, 'index.d.ts') })
}

test('the report follows re-exports and the types behind them, and leaves out what no user can reach', () => {
  const report = reportOf({
    index: "export { open, type Till } from './till.ts'",
    till: `import type { Base as Parent } from './base.ts'
      export declare class Till extends Parent {}
      export declare function open(): Till
      export declare function open(float: number): Till
      export declare function inner(): void`,
    base: 'type Cents = number\nexport declare class Base { total: Cents }\nexport interface Unused {}',
  })
  expect(report.split(/\n+/)).toEqual([
    '## shop',
    'export function open(): Till',
    'export function open(float: number): Till',
    'export (type only) class Till extends Parent {}',
    '## Not exported, but used above',
    'class Base { total: Cents }',
    'type Cents = number',
    '',
  ])
})

test('the report refuses an export that it would miss', () => {
  expect(() => reportOf({ index: "export * from './till.ts'" })).toThrow('the report cannot read')
})
