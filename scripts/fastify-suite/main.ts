// Runs the tests that come with the installed Fastify, with the plugin on every app. Arguments name the files to run.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { availableParallelism, tmpdir } from 'node:os'
import { join, relative } from 'node:path'
import { text } from 'node:stream/consumers'
import { buildPackage, checkout } from '../../integration/support/package.ts'
import { sideInstall } from '../../integration/support/side-install.ts'
import { DIFFERENCES } from './differences.ts'

/** Files that serve no requests, or that take a fixed port or a public address. */
const LEFT_OUT =
  /^(build|bundler|esm|scripts|types)\/|^(listen\.|server\.|internals\/server\.|http-methods\/custom-http-methods\.)/

/** What the tests require, beyond Fastify's own dependencies. */
// oxfmt-ignore
const TOOLS = [
  'JSONStream', 'ajv', 'ajv-errors', 'ajv-formats', 'ajv-i18n', 'ajv-merge-patch', 'fast-json-body', 'fluent-json-schema',
  'h2url', 'http-errors', 'joi', 'node-forge', 'proxyquire', 'split2', 'undici', 'vary', 'yup',
]

const FILE_TIMEOUT = 120_000

const fastify = join(checkout, 'node_modules/fastify')
const tests = join(fastify, 'test')
const { version, devDependencies } = JSON.parse(readFileSync(join(fastify, 'package.json'), 'utf8'))
const tools = sideInstall(Object.fromEntries(TOOLS.map((name) => [name, devDependencies[name]])))
const folder = mkdtempSync(join(tmpdir(), 'ambit-fastify-suite-'))
const leftOpenFile = join(folder, 'left-open')
process.on('exit', () => rmSync(folder, { recursive: true, force: true }))

/** Whether each test passed, by name. The file's process counts as one more test, which passes if it ends by itself. */
async function runFile(file: string, flags: readonly string[]): Promise<Map<string, boolean>> {
  const child = spawn(process.execPath, [...flags, '--test-reporter=tap', join(tests, file)], {
    cwd: folder,
    stdio: ['ignore', 'pipe', 'ignore'],
    timeout: FILE_TIMEOUT,
    killSignal: 'SIGKILL',
    env: {
      ...process.env,
      NODE_PATH: join(tools, 'node_modules'),
      AMBIT_PACKAGE: join(folder, 'package.json'),
      AMBIT_LEFT_OPEN: leftOpenFile,
    },
  })
  const [tap, [code]] = await Promise.all([text(child.stdout), once(child, 'close')])
  const results = readTap(file, tap)
  const hasFailure = [...results.values()].includes(false)
  return results.set(`${file}: ${PROCESS}`, code === 0 || (code === 1 && hasFailure))
}

const PROCESS = '(the process)'

/** A test that has subtests counts only if it fails and none of them does. */
function readTap(file: string, tap: string): Map<string, boolean> {
  const results = new Map<string, boolean>()
  const path: string[] = []
  for (const [, indent, verdict, title] of tap.matchAll(/^( *)(# Subtest:|ok \d+ -|not ok \d+ -) (.*)$/gm)) {
    const depth = indent!.length / 4
    if (verdict === '# Subtest:') {
      path.splice(depth, Infinity, title!)
      continue
    }
    let name = `${file}: ${path.slice(0, depth + 1).join(' > ')}`
    const isOk = verdict!.startsWith('ok')
    const inner = [...results].filter(([other]) => other.startsWith(`${name} > `))
    if (/# (SKIP|TODO)/.test(title!) || (inner.length > 0 && (isOk || inner.some(([, ok]) => !ok)))) continue
    while (results.has(name)) name += ' (again)'
    results.set(name, isOk)
  }
  return results
}

const known = Object.values(DIFFERENCES).flat()
const passed: string[] = []
const failedAlone: string[] = []
const differing: string[] = []

async function compare(file: string): Promise<void> {
  const preload = ['--require', join(import.meta.dirname, 'preload.cjs')]
  const under = await runFile(file, preload)
  const alone = [...under.values()].includes(false) ? await runFile(file, []) : under
  // A test that never ends cancels the rest of its file, so each of those gets a process of its own.
  for (const [name, ok] of alone) {
    if (!ok || under.get(name) || known.includes(name) || name.endsWith(PROCESS)) continue
    const title = name.slice(`${file}: `.length).split(' > ')[0]!
    const pattern = `--test-name-pattern=^${title.replace(/[^\w ]/g, '\\$&')}$`
    under.set(name, (await runFile(file, [...preload, pattern])).get(name) === true)
  }
  for (const [name, ok] of alone) {
    if (ok && !under.get(name)) differing.push(name)
    else if (!name.endsWith(PROCESS)) (ok ? passed : failedAlone).push(name)
  }
}

buildPackage(folder)
symlinkSync(join(checkout, 'node_modules'), join(folder, 'node_modules'))
writeFileSync(leftOpenFile, '')

const asked = process.argv.slice(2)
const all = readdirSync(tests, { recursive: true, encoding: 'utf8' })
const files = asked.length > 0 ? asked : all.filter((file) => file.endsWith('.test.js') && !LEFT_OUT.test(file)).sort()
const queue = files.values()
await Promise.all(
  Array.from({ length: availableParallelism() }, async () => {
    for (const file of queue) await compare(file)
  }),
)

const leftOpen = readFileSync(leftOpenFile, 'utf8').split('\n').filter(Boolean)
const faults = [
  ...differing.filter((name) => !known.includes(name)).map((name) => `Passes only without the plugin: ${name}`),
  ...leftOpen.map((line) => `Left a scope open: ${relative(tests, line)}`),
]
if (passed.length === 0) faults.push('No test passed.')

console.log(`Fastify ${version} on Node ${process.versions.node}: ${files.length} files`)
console.log(`${passed.length} of ${passed.length + differing.length} tests pass with the plugin too`)
for (const [reason, names] of Object.entries(DIFFERENCES)) {
  console.log(`${names.filter((name) => differing.includes(name)).length} differ: ${reason}`)
}
for (const name of known) if (passed.includes(name)) console.log(`Listed as a difference, but passed: ${name}`)
for (const name of failedAlone) console.log(`Fails without the plugin: ${name}`)
console.log(`${leftOpen.length} scopes were left open`)
for (const fault of faults.sort()) console.error(fault)
process.exitCode = faults.length > 0 ? 1 : 0
