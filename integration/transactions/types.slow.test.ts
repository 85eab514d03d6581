// Compiles the shorthands as a user's project would: the built package, beside the real libraries.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { buildPackage, checkout } from '../support/package.ts'
import { Child } from '../support/processes.ts'
import { sideInstall } from '../support/side-install.ts'
import { installLibraries } from './install.ts'

const root = mkdtempSync(join(tmpdir(), 'ambit-transaction-types-'))
const project = join(root, 'project')

beforeAll(() => {
  buildPackage(root)
  mkdirSync(project)
  symlinkSync(join(checkout, 'node_modules'), join(root, 'node_modules'), 'junction')
  symlinkSync(join(installLibraries(), 'node_modules'), join(project, 'node_modules'), 'junction')
  cpSync(new URL('fixtures/types.ts', import.meta.url), join(project, 'types.ts'))
  const wrong = `
    import pg from 'pg'
    import { token } from 'ambit-di'
    import { pgTransaction } from 'ambit-di/transactions'
    pgTransaction(token<string>('Text'), pg.Pool)
    pgTransaction(token<pg.PoolClient>('Client'), pg.Client)`
  writeFileSync(join(project, 'wrong.ts'), wrong)
  const { compilerOptions } = JSON.parse(readFileSync(join(checkout, 'tsconfig.json'), 'utf8'))
  writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions: { ...compilerOptions, paths: {} } }))
}, 600_000)
afterAll(() => rmSync(root, { recursive: true, force: true }))

test.each([
  ['7', () => checkout],
  ['5.9', () => sideInstall({ typescript: '5.9' })],
])(
  "under TypeScript %s, the instance has the library's own type, and a wrong key is told why",
  async (_, install) => {
    const tsc = join(install(), 'node_modules/typescript/bin/tsc')
    const compiler = new Child(process.execPath, [tsc, '--pretty', 'false'], { cwd: project })
    await compiler.exited
    expect(compiler.output.split(/\n(?=\S)/)).toEqual([
      expect.stringMatching(/^wrong\.ts\(5,.*The transaction does not fit this key/s),
      expect.stringMatching(/^wrong\.ts\(6,.*This must be a key for a pg\.Pool/s),
    ])
  },
  600_000,
)
