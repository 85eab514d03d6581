// The fixtures are programs written against the first release: the examples of its manual, among them a module that
// `ambit generate` wrote, and its fixtures of right types. They are never edited. If one fails, mend the package.
import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { globSync } from 'tinyglobby'
import { beforeAll, expect, test } from 'vitest'
import { testExamples } from '../manual/examples.ts'
import { readManual } from '../manual/pages.ts'
import { Workspace } from '../manual/workspace.ts'

const fixtures = join(import.meta.dirname, 'fixtures')
const pages = readManual(['integration/release/fixtures/manual/*.md'])
const workspace = new Workspace()

beforeAll(() => workspace.compile(pages, join(fixtures, 'types')))
testExamples(workspace, pages)

test('the record is as it was released', () => {
  const hash = createHash('sha256')
  for (const path of globSync('**', { cwd: fixtures }).sort()) {
    hash.update(path).update(readFileSync(join(fixtures, path), 'utf8').replaceAll('\r\n', '\n'))
  }
  expect(hash.digest('hex')).toBe('1e712aae634af664cc645d5368447e3cbc1160ea8d05ed210699c74ac8de07a9')
})
