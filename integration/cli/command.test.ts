import { existsSync, rmSync, statSync } from 'node:fs'
import { describe, expect, onTestFinished, test } from 'vitest'
import { Child } from '../support/processes.ts'
import { Project } from './projects.ts'

const tagged = (name: string): string => `/** @single */ export class ${name} {}`
const OUT = 'src/order-lines.generated.ts'
const GENERATE = ['generate', 'src/**/*.ts', '--out', OUT]

describe('the command line', () => {
  const project = new Project({ 'app.ts': '' }).install([])

  test('has help with examples, and a version', async () => {
    const { version } = JSON.parse(project.read('node_modules/ambit-di/package.json'))
    expect(await project.ambit('--version')).toEqual({ status: 0, stdout: `${version}\n`, stderr: '' })
    expect(await project.ambit('graph', '--help')).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('Examples:'),
    })
  })

  test.each([
    ['', 'No command was given'],
    ['genrate', 'There is no command "genrate". The commands are generate, check, graph.'],
    ['generate --out a.ts', 'needs the files to read'],
    ['generate src', 'needs the file to write'],
    ['generate src --out', '--out'],
    [
      'generate src --output a.ts',
      "Unknown option '--output'. ambit generate takes --out, --name, --check, --destructure, --watch.",
    ],
    ['generate src --out a.js', '--out must be a .ts'],
    ['generate src --out a.ts --name my-app', '--name must be an identifier'],
    ['generate src --out a.ts --check --watch', 'Give one of them'],
    ['check', 'takes one file'],
    ['check gone.ts', 'gone.ts is not a file'],
    ['graph app.ts --format png', 'The formats are mermaid, dot, json.'],
  ])('exits 2 on the wrong call "%s"', async (line, message) => {
    const run = await project.ambit(...line.split(' ').filter(Boolean))
    expect(run).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining(message) })
  })

  test('names the command that installs a missing peer, for the package manager in use', async () => {
    expect(await project.ambit(...GENERATE)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('\n  npm install --save-dev oxc-parser oxc-resolver\n'),
    })
    expect(
      await project.node([project.bin, 'check', 'app.ts'], { npm_config_user_agent: 'pnpm/10.0.0' }),
    ).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('\n  pnpm add -D tsx\n'),
    })
  })

  test("finds the project's peers when it is installed elsewhere", async () => {
    const other = new Project({ 'src/a.ts': tagged('A') }).install()
    expect(await other.node([project.bin, ...GENERATE])).toMatchObject({ status: 0 })
  })
})

describe('generate', () => {
  test('names the module after the file or by --name, and leaves an up-to-date file untouched', async () => {
    const project = new Project({ 'src/a.ts': tagged('A') }).install()
    expect(await project.ambit(...GENERATE)).toEqual({ status: 0, stdout: `Wrote ${OUT}: 1 definition.\n`, stderr: '' })
    expect(project.read(OUT)).toContain("export const orderLinesModule = defineModule('orderLinesModule', [")

    const { ino } = statSync(project.path(OUT))
    expect((await project.ambit(...GENERATE)).stdout).toContain('is up to date')
    expect(statSync(project.path(OUT)).ino).toBe(ino)

    await project.ambit('generate', 'src/a.ts', '--out', 'new/folder/b.ts', '--name', 'lines')
    expect(project.read('new/folder/b.ts')).toContain(
      "'../../src/a.ts'\n\nexport const lines = defineModule('lines', [",
    )
  })

  test('--check fails on a missing or stale output, writes nothing, and accepts CRLF', async () => {
    const project = new Project({ 'src/a.ts': tagged('A') }).install()
    const check = () => project.ambit(...GENERATE, '--check')
    expect(await check()).toMatchObject({ status: 1, stderr: expect.stringContaining('does not exist') })
    expect(existsSync(project.path(OUT))).toBe(false)

    await project.ambit(...GENERATE)
    const saved = project.read(OUT).replaceAll('\n', '\r\n')
    project.write({ [OUT]: saved })
    expect(await check()).toMatchObject({ status: 0 })

    project.write({ 'src/a.ts': tagged('B') })
    expect(await check()).toMatchObject({ status: 1, stderr: expect.stringContaining(`${OUT}:3 is out of date`) })
    expect(project.read(OUT)).toBe(saved)
  })

  test('--watch follows edits, new folders, removals and files outside the globs, and outlives a fault', async () => {
    const base = (parameters: string) => ({
      'lib/base.ts': `export class Db {}\nexport class Base { constructor(${parameters}) {} }`,
    })
    const project = new Project({
      ...base(''),
      'src/a.ts': "import { Base } from '../lib/base.js'\n/** @single */ export class A extends Base {}",
    }).install()
    const child = new Child(process.execPath, [project.bin, ...GENERATE, '--watch'], { cwd: project.root })
    onTestFinished(async () => void (await child.kill()))
    const after = async (change: () => unknown, line: string): Promise<string> => {
      const from = child.lines.length
      change()
      await child.waitForLine(line, { from })
      return project.read(OUT)
    }

    await child.waitForLine('1 definition')
    expect(await after(() => project.write({ 'src/new/deep/b.ts': tagged('B') }), '2 definitions')).toContain(
      'single(B)',
    )
    expect(await after(() => project.write({ 'src/new/deep/b.ts': 'class {' }), 'was not written')).toContain(
      'single(B)',
    )
    expect(await after(() => rmSync(project.path('src/new'), { recursive: true }), '1 definition')).not.toContain(
      'single(B)',
    )
    expect(await after(() => project.write(base('db: Db')), 'Wrote')).toContain('single(A, [Db])')
  })
})
