// Takes one small service (fixtures/app) through every way of building and running it.
import assert from 'node:assert/strict'
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { nodeBinary } from '../../integration/support/side-install.ts'
import type { Consumer } from './consumer.ts'
import { manifest } from './sources.ts'
import { step } from './steps.ts'
import { NODES, tool, tsc } from './tools.ts'

const GENERATE = ['generate', 'src/shop.ts', '--out', 'src/shop.generated.ts']
const SERVED = {
  replies: ['ada: order 1', 'bob: order 2'],
  events: ['commit ada', 'dispose ada', 'commit bob', 'dispose bob', 'close the ledger'],
}

/** Copies the service to `src`, generates its module, and runs the rest of the command on it. */
export function useCommand(consumer: Consumer, node: string): void {
  consumer.copy('app', 'src')
  assert.equal(consumer.ambit(node, ['--version']), manifest.version)
  assert.match(consumer.ambit(node, GENERATE), /: 3 definitions\.$/)
  assert.match(consumer.ambit(node, [...GENERATE, '--check']), /is up to date/)
  assert.equal(consumer.ambit(node, ['check', 'src/container.ts']), 'container: 4 definitions, no faults.')
  assert.match(consumer.ambit(node, ['check', 'src/shop.generated.ts'], 1), /^NO_DEFINITION: .*Order -> Transaction/)
  assert.match(consumer.ambit(node, ['graph', 'src/container.ts']), /^flowchart LR\n[^]*Ledger/)
}

/** Runs a build of the service. Anything else that it prints, such as a warning, is a fault. */
export function serve(consumer: Consumer, ...command: string[]): void {
  assert.equal(consumer.run(command), JSON.stringify(SERVED))
}

/** Compiles `src` as a package of this type, and returns the path of the program. */
export function compile(
  consumer: Consumer,
  version: '5.9' | '7',
  type: 'module' | 'commonjs',
  options: object = { module: 'nodenext' },
): string {
  const folder = `typescript-${version}-${type}-${Object.values(options).join('-')}`
  const compilerOptions = {
    target: 'es2022',
    lib: ['es2022'],
    types: ['node'],
    strict: true,
    declaration: true,
    esModuleInterop: true,
    rewriteRelativeImportExtensions: true,
    rootDir: 'src',
    outDir: 'out',
    ...options,
  }
  cpSync(join(consumer.root, 'src'), join(consumer.root, folder, 'src'), { recursive: true })
  consumer.write(`${folder}/package.json`, JSON.stringify({ type }))
  consumer.write(`${folder}/tsconfig.json`, JSON.stringify({ compilerOptions, include: ['src'] }))
  consumer.run([tsc(version), '-p', folder])
  const program = `${folder}/out/serve.js`
  assert.match(consumer.read(program), type === 'module' ? /from 'ambit-di'/ : /require\("ambit-di"\)/)
  return program
}

/** Bundles the service with all its dependencies, into a folder from which no package can be found. */
function bundle(consumer: Consumer, format: 'esm' | 'cjs'): string {
  const program = `${consumer.root}-bundles/serve.${format === 'esm' ? 'mjs' : 'cjs'}`
  const flags = [
    '--bundle',
    '--minify',
    '--platform=node',
    '--target=node20',
    `--format=${format}`,
    '--log-level=warning',
  ]
  // Fastify is CommonJS, and requires Node's own modules.
  const banner =
    "import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);"
  if (format === 'esm') flags.push(`--banner:js=${banner}`)
  assert.equal(consumer.run([tool('esbuild'), 'src/serve.ts', ...flags, `--outfile=${program}`]), '')
  return program
}

export async function checkApp(source: string, consumer: Consumer): Promise<void> {
  for (const major of NODES) {
    await step(`${source}: the ambit command, Node ${major}`, () => useCommand(consumer, nodeBinary(major)))
  }
  await step(`${source}: a request under type stripping, Node 24`, () =>
    serve(consumer, nodeBinary(24), 'src/serve.ts'),
  )

  const builds: Record<string, () => string> = {
    'import, TypeScript 7': () => compile(consumer, '7', 'module'),
    'require, TypeScript 7': () => compile(consumer, '7', 'commonjs'),
    'import, TypeScript 5.9': () => compile(consumer, '5.9', 'module'),
    'require, TypeScript 5.9 with node10 resolution': () =>
      compile(consumer, '5.9', 'commonjs', { module: 'commonjs', moduleResolution: 'node10' }),
    'a minified ESM bundle': () => bundle(consumer, 'esm'),
    'a minified CommonJS bundle': () => bundle(consumer, 'cjs'),
  }
  for (const [way, build] of Object.entries(builds)) {
    await step(`${source}: a request through ${way}, Node ${NODES.join(' and ')}`, () => {
      const program = build()
      for (const major of NODES) serve(consumer, nodeBinary(major), program)
    })
  }
}
