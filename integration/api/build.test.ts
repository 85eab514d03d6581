// The built package, in a process that loads it more than once. `npm run check:package` does so with the real tools.
import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { globSync } from 'tinyglobby'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { buildPackage, checkout, entries } from '../support/package.ts'

const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'ambit build ')))
const at = (...names) => join(scratch, ...names)
const BOTH_PLACES = ` in ${at('one')}\n- 9.0.0+00000000 in ${at('next')}\n`
const PRELUDE = `
  import { createRequire } from 'node:module'
  import { pathToFileURL } from 'node:url'
  const requireIn = (copy) => createRequire(process.cwd() + '/' + copy + '/package.json')
  const importIn = async (copy, name) => (await import(pathToFileURL(copy + '/load.js'))).default(name)
  const print = (value) => console.log(JSON.stringify(value))
  const failure = (run) => { try { run() } catch (error) { return error } }`

beforeAll(() => {
  buildPackage(at('one'))
  writeFileSync(at('one/load.js'), 'export default (name) => import(name)')
  symlinkSync(join(checkout, 'node_modules'), at('node_modules'), 'junction')
  for (const copy of ['two', 'next']) cpSync(at('one'), at(copy), { recursive: true })

  const api = 'node_modules/@opentelemetry/api'
  mkdirSync(at('two/node_modules'))
  cpSync(join(checkout, api), at('two', api), { recursive: true })
  for (const file of globSync('**/*.{js,cjs}', { cwd: at('next/dist'), absolute: true })) {
    writeFileSync(file, readFileSync(file, 'utf8').replaceAll(/\d+\.\d+\.\d+\+[\da-f]{8}/g, '9.0.0+00000000'))
  }
})
afterAll(() => rmSync(scratch, { recursive: true, force: true }))

function run(program, ...flags) {
  const args = [...flags, '--input-type=module', '--eval', `${PRELUDE}\n${program}`]
  return JSON.parse(execFileSync(process.execPath, args, { cwd: scratch, encoding: 'utf8' }))
}

/** For each entry, its exports that are the same in both, and those that are not. */
const comparing = (first, second) => `
  const found = {}
  for (const name of ${JSON.stringify(Object.keys(entries))}) {
    const [a, b] = [${first}, ${second}]
    const names = [...new Set([...Object.keys(a), ...Object.keys(b)])].filter((key) => key !== '__esModule').sort()
    found[name] = { names, different: names.filter((key) => a[key] !== b[key]) }
  }
  print(found)`

test('import and require give the same instance of every entry, with the exports of its source', async () => {
  const found = run(comparing("await importIn('one', name)", "requireIn('one')(name)"))
  for (const [name, path] of Object.entries(entries)) {
    const names = Object.keys(await import(join(checkout, 'src', `${path}.ts`))).sort()
    expect(found[name]).toEqual({ names, different: [] })
  }
})

test.each([
  ['two copies', "await importIn('two', name)", []],
  ['the CommonJS build and the ES modules', "requireIn('one')(name)", ['--no-experimental-require-module']],
])('%s differ only in what uses a peer', (_, second, flags) => {
  const found = run(comparing("await importIn('one', name)", second), ...flags)
  const apart = Object.keys(found).filter((name) => found[name].different.length > 0)
  expect(apart).toEqual(['ambit-di/bullmq', 'ambit-di/otel'])
  expect(found['ambit-di/bullmq'].different).toEqual(['bullWorker'])
})

test("an adapter uses its own copy's peer", () => {
  const program = `
    const used = []
    for (const copy of ['one', 'two']) {
      await importIn(copy, 'ambit-di/otel')
      const { trace } = requireIn(copy)('@opentelemetry/api')
      const { getTracer } = trace
      trace.getTracer = (name) => (used.push(copy), getTracer.call(trace, name))
    }
    for (const copy of ['two', 'one']) (await importIn(copy, 'ambit-di/otel')).enableTracing()()
    print(used)`
  expect(run(program)).toEqual(['two', 'one'])
})

test('tracing that two copies turn on makes each span once', () => {
  const program = `
    const { trace } = requireIn('one')('@opentelemetry/api')
    const sdk = requireIn('one')('@opentelemetry/sdk-trace-base')
    const exporter = new sdk.InMemorySpanExporter()
    const provider = new sdk.BasicTracerProvider({ spanProcessors: [new sdk.SimpleSpanProcessor(exporter)] })
    trace.setGlobalTracerProvider(provider)
    for (const copy of ['one', 'two']) (await importIn(copy, 'ambit-di/otel')).enableTracing()
    await requireIn('two')('ambit-di').createContainer().runInScope(() => {})
    await provider.forceFlush()
    print(exporter.getFinishedSpans().map(({ name }) => name))`
  expect(run(program)).toEqual(['scope'])
})

test('the ambit command says where two versions are, when a file has modules of both', () => {
  const exports = ['one', 'next'].map(
    (copy) => `export const ${copy} = (await importIn('${copy}', 'ambit-di')).defineModule('${copy}', [])`,
  )
  writeFileSync(at('one/app.js'), [PRELUDE, ...exports].join('\n'))
  const args = ['one/dist/cli/main.js', 'check', 'one/app.js']
  const { status, stderr } = spawnSync(process.execPath, args, { cwd: scratch, encoding: 'utf8' })
  expect(stderr).toContain(BOTH_PLACES)
  expect(status).toBe(1)
})

describe.each([
  ['ES modules', []],
  ['CommonJS', ['--no-experimental-require-module']],
])('as %s', (_, flags) => {
  const loading = (second) => `const [a, b] = ['one', '${second}'].map((copy) => requireIn(copy)('ambit-di'))\n`

  test('two versions say that they are two, and where each is', () => {
    const program = `${loading('next')}
      print([
        failure(() => a.createContainer({ modules: [b.defineModule('orders', [])] })),
        failure(() => a.single(b.token('Db'), () => 1)),
        await a.createContainer().runInScope(() => failure(() => b.inject(Date))),
      ].map(({ message }) => message))`
    for (const message of run(program, ...flags)) {
      expect(message).toContain('Different versions of ambit-di are loaded')
      expect(message).toContain(BOTH_PLACES)
    }
  })

  test('two copies of one version are not called two versions', () => {
    expect(run(`${loading('two')}print(failure(() => b.inject(Date)).message)`, ...flags)).not.toContain('versions')
  })

  test('a stack trace leads to the line of the source', () => {
    const stack = run(
      `${loading('two')}print(failure(() => a.defineScope('')).stack)`,
      '--enable-source-maps',
      ...flags,
    )
    const [, line] = /src.dsl.scope-kind\.ts:(\d+)/.exec(stack)
    const source = readFileSync(join(checkout, 'src/dsl/scope-kind.ts'), 'utf8').split('\n')
    expect(source[line - 1]).toContain("checkName('The name given to defineScope'")
  })
})

test('no chunk of the CommonJS build exports through a getter', () => {
  const program = `
    for (const name of ${JSON.stringify(Object.keys(entries))}) requireIn('one')(name)
    const ours = Object.values(requireIn('one').cache).filter(({ filename }) => /dist.*cjs$/.test(filename) && !filename.includes('node_modules'))
    const members = ours.flatMap(({ exports }) => Object.entries(Object.getOwnPropertyDescriptors(exports)))
    print({ count: members.length, getters: members.filter(([, { get }]) => get).map(([name]) => name) })`
  const { count, getters } = run(program, '--no-experimental-require-module')
  expect(count).toBeGreaterThan(50)
  expect(getters).toEqual([])
})
