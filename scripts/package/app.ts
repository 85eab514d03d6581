// Takes one small service (fixtures/app) through every way of building and running it.
import assert from 'node:assert/strict'
import { cpSync, rmSync } from 'node:fs'
import { join, parse } from 'node:path'
import { asInstalled, entries, peers, version } from '../../integration/support/package.ts'
import { nodeBinary } from '../../integration/support/side-install.ts'
import { Consumer } from './consumer.ts'
import { fromGit, fromTarball } from './sources.ts'
import { shared, step } from './steps.ts'
import { NODES, RUNTIMES, tool, tsc, type TypeScript } from './tools.ts'

const GENERATE = ['generate', 'src/shop.ts', '--out', 'src/shop.generated.ts']
const SERVED = {
  replies: ['ada: order 1', 'bob: order 2'],
  events: ['commit ada', 'dispose ada', 'commit bob', 'dispose bob', 'close the ledger'],
}

/** A program that imports every entry. */
export const EVERY_ENTRY = Object.keys(entries)
  .map((name, at) => `export * as entry${at} from '${name}'\n`)
  .join('')

/** Copies the service to `src`, and generates its module. */
export function withService(consumer: Consumer): Consumer {
  consumer.copy('app', 'src').write('src/every-entry.ts', EVERY_ENTRY)
  consumer.ambit(process.execPath, GENERATE)
  return consumer
}

export function useCommand(consumer: Consumer, node: string): void {
  rmSync(join(consumer.root, 'src/shop.generated.ts'))
  assert.equal(consumer.ambit(node, ['--version']), version)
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
  typescript: '5.9' | '7',
  type: 'module' | 'commonjs',
  options: object = { module: 'nodenext' },
): string {
  const folder = `typescript-${typescript}-${type}-${Object.values(options).join('-')}`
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
  consumer.run([tsc(typescript), '-p', folder])
  const program = `${folder}/out/serve.js`
  assert.match(consumer.read(program), type === 'module' ? /from 'ambit-di'/ : /require\("ambit-di"\)/)
  return program
}

/** Bundles a program with all its dependencies, into a folder from which no package can be found. */
export function bundle(consumer: Consumer, source: string, format: 'esm' | 'cjs'): string {
  const program = `${consumer.root}-bundles/${parse(source).name}.${format === 'esm' ? 'mjs' : 'cjs'}`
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
  assert.equal(consumer.run([tool('esbuild'), source, ...flags, `--outfile=${program}`]), '')
  return program
}

async function checkBuilds(source: string, consumer: () => Consumer): Promise<void> {
  for (const major of NODES) {
    await step(`${source}: the ambit command, Node ${major}`, () => useCommand(consumer(), nodeBinary(major)))
  }
  await step(`${source}: a request under type stripping, Node 24`, () =>
    serve(consumer(), nodeBinary(24), 'src/serve.ts'),
  )

  const builds: Record<string, () => string> = {
    'import, TypeScript 7': () => compile(consumer(), '7', 'module'),
    'require, TypeScript 7': () => compile(consumer(), '7', 'commonjs'),
    'import, TypeScript 5.9': () => compile(consumer(), '5.9', 'module'),
    'require, TypeScript 5.9 with node10 resolution': () =>
      compile(consumer(), '5.9', 'commonjs', { module: 'commonjs', moduleResolution: 'node10' }),
    'a minified ESM bundle': () => bundle(consumer(), 'src/serve.ts', 'esm'),
    'a minified CommonJS bundle': () => bundle(consumer(), 'src/serve.ts', 'cjs'),
  }
  for (const [way, build] of Object.entries(builds)) {
    await step(`${source}: a request through ${way}, Node ${NODES.join(' and ')}`, () => {
      const program = build()
      for (const major of NODES) serve(consumer(), nodeBinary(major), program)
    })
  }
}

/** What the compiler says of fixtures/types, under each way of finding a package. */
function compileTypes(consumer: Consumer, typescript: TypeScript, status: number): string[] {
  consumer.copy('types', 'types').write('types/every-entry.ts', EVERY_ENTRY)
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--target', 'es2022', '--types', 'node']
  const files = ['types/wiring.ts', 'types/every-entry.ts']
  return Object.entries({ nodenext: 'nodenext', bundler: 'esnext', node10: 'commonjs' }).map(([resolution, module]) =>
    consumer.run([tsc(typescript), ...flags, '--module', module, '--moduleResolution', resolution, ...files], {
      status,
    }),
  )
}

export async function checkApp(): Promise<void> {
  const others = asInstalled('@types/node', '@types/express', 'ioredis', 'pg-boss', ...peers)
  const install = (name: string, source: () => Record<string, string>): (() => Consumer) =>
    shared(() => withService(new Consumer(name).install({ ...source(), ...others })))
  const packed = install('tarball', fromTarball)
  await checkBuilds('tarball', packed)
  await checkBuilds('git', install('git', fromGit))

  const programs = shared(() => [compile(packed(), '7', 'module'), compile(packed(), '7', 'commonjs')])
  for (const [name, runtime] of Object.entries(RUNTIMES)) {
    await step(`runtimes: every entry loads, and a request is served, by import and by require, on ${name}`, () => {
      for (const program of programs()) {
        assert.equal(packed().run([...runtime(), program.replace('serve', 'every-entry')]), '')
        serve(packed(), ...runtime(), program)
      }
    })
  }
  await step('runtimes: a request through the CommonJS build, on a Node that cannot require an ES module', () =>
    serve(packed(), nodeBinary(20), '--no-experimental-require-module', programs()[1]),
  )

  await step('TypeScript 5.4 reads every entry, and refuses wrong wiring', () => compileTypes(packed(), '5.4', 0))
  await step('TypeScript 5.3 is told to be 5.4, by every entry', () => {
    for (const said of compileTypes(packed(), '5.3', 2)) {
      const refusals = said.match(/^types.every-entry\.ts.*needs-typescript-5\.4\.d\.ts' is not a module/gm)
      assert.equal(refusals?.length, Object.keys(entries).length, said)
    }
  })
}
