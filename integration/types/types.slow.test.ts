// Compiles the fixtures as a user's project would: against the package's declarations, found in node_modules.
import { execFile } from 'node:child_process'
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { buildPackage, checkout } from '../support/package.ts'
import { sideInstall } from '../support/side-install.ts'

const fixtures = fileURLToPath(new URL('fixtures', import.meta.url))
const project = mkdtempSync(join(tmpdir(), 'ambit-types-'))
const LARGE = 2000

interface Diagnostic {
  readonly file: string
  readonly line: number
  readonly message: string
}

function tsc(installedIn: string, cwd: string, ...args: string[]): Promise<Diagnostic[]> {
  const command = [join(installedIn, 'node_modules/typescript/bin/tsc'), '--pretty', 'false', ...args]
  return new Promise((resolve, reject) => {
    execFile(process.execPath, command, { cwd, maxBuffer: Infinity }, (error, stdout, stderr) => {
      if (error && stdout === '') return reject(new Error(`tsc failed: ${stderr}`))
      const reports = stdout.split(/\n(?=\S)/).filter((report) => report.trim() !== '')
      resolve(
        reports.map((report) => {
          const [, file = '', line = 0, message = report] = /^(.+?)\((\d+),\d+\): (.*)$/s.exec(report) ?? []
          return { file, line: Number(line), message }
        }),
      )
    })
  })
}

/** Each `// refuses WHAT` and `// says PHRASE … PHRASE` in fixtures/wrong, which are about the statement under them. */
const refusals = readdirSync(join(fixtures, 'wrong')).flatMap((name) => {
  const source = readFileSync(join(fixtures, 'wrong', name), 'utf8')
  const lineAt = (offset: number): number => source.slice(0, offset).split('\n').length
  return [...source.matchAll(/^\/\/ refuses (.+)\n\/\/ says (.+)\n.+(?:\n +.+)*/gm)].map((match) => ({
    what: match[1],
    phrases: match[2].split(' … '),
    covers: ({ file, line }: Diagnostic): boolean =>
      file === `wrong/${name}` && line > lineAt(match.index) && line <= lineAt(match.index + match[0].length),
  }))
})

/** How each form writes a dependency, and the parameter that takes it. */
const forms = {
  list: { listed: (key: string) => `[${key}]`, parameter: (key: string) => `before: ${key}` },
  object: { listed: (key: string) => `{ before: ${key} }`, parameter: (key: string) => `given: { before: ${key} }` },
}

/** One module of `LARGE` definitions in every shape, each needing the one before, and then one that is wrong. */
function largeProgram({ listed, parameter }: (typeof forms)['list']): string {
  const shapes = [
    (key: string, before: string) => `single(${key}, ${before})`,
    (key: string, before: string) => `scoped(${key}, ${before}, (before) => new ${key}(before)).onDispose(() => {})`,
    (key: string, before: string) => `factory(${key}, ${key}, ${before})`,
    (key: string, before: string) => `singleAsync(${key}, ${before}, async (before) => new ${key}(before))`,
  ]
  const numbers = Array.from({ length: LARGE }, (_, at) => at + 1)
  return [
    `import { defineModule, factory, scoped, single, singleAsync } from 'ambit-di'`,
    `single(C${LARGE}, ${listed('C1')})`,
    'declare class C0 { m0(): void }',
    ...numbers.map((n) => `declare class C${n} { constructor(${parameter(`C${n - 1}`)}); m${n}(): void }`),
    `export const large = defineModule('large', [`,
    ...numbers.map((n) => `  ${shapes[n % shapes.length](`C${n}`, listed(`C${n - 1}`))},`),
    '])',
  ].join('\n')
}

beforeAll(() => {
  buildPackage(join(project, 'node_modules/ambit-di'))
  for (const name of [
    '@hono',
    'hono',
    '@trpc',
    '@types',
    'graphql',
    '@fastify',
    'bullmq',
    'fastify',
    'fastify-type-provider-zod',
    'typebox',
    'ioredis',
    'pg-boss',
    'zod',
  ]) {
    symlinkSync(join(checkout, 'node_modules', name), join(project, 'node_modules', name), 'junction')
  }

  cpSync(fixtures, project, { recursive: true })
  for (const [name, form] of Object.entries(forms)) writeFileSync(join(project, `large-${name}.ts`), largeProgram(form))
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }')
  const compilerOptions = {
    target: 'es2023',
    lib: ['es2023', 'esnext.disposable'],
    module: 'nodenext',
    types: ['node'],
    strict: true,
    skipLibCheck: true,
    allowImportingTsExtensions: true,
    noEmit: true,
  }
  writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions }))
  // A compiler reports what it cannot write into declarations only when it has nothing else to report.
  const strictest = { declaration: true, exactOptionalPropertyTypes: true, noUncheckedIndexedAccess: true }
  // This plugin adds an overload to `app.get` and its kin, which the compiler tries first.
  const types = ['node', '@fastify/websocket']
  const library = { compilerOptions: { ...compilerOptions, ...strictest, types }, include: ['right'] }
  writeFileSync(join(project, 'tsconfig.library.json'), JSON.stringify(library))
})
afterAll(() => rmSync(project, { recursive: true, force: true }))

describe.each([
  { version: '7', install: () => checkout },
  { version: '5.9', install: () => sideInstall({ typescript: '5.9' }) },
])('TypeScript $version', ({ install }) => {
  let diagnostics: Diagnostic[]
  beforeAll(async () => {
    diagnostics = await tsc(install(), project)
  }, 600_000)

  it('accepts every right shape, and infers its types', () => {
    const explained = (found: Diagnostic): boolean =>
      found.file.startsWith('large-') || refusals.some(({ covers }) => covers(found))
    expect(diagnostics.filter((found) => !explained(found))).toEqual([])
  })

  it('accepts them in a library that emits declarations, under the strictest options', async () => {
    expect(await tsc(install(), project, '-p', 'tsconfig.library.json')).toEqual([])
  }, 600_000)

  it.each(Object.keys(forms))(
    `accepts ${LARGE} definitions of the %s form in one module, and still finds a wrong one`,
    (form) => {
      const large = `large-${form}.ts`
      expect(diagnostics.filter(({ file }) => file === large)).toEqual([
        { file: large, line: 2, message: expect.stringContaining(`parameter: C${LARGE - 1}; dependency: C1;`) },
      ])
    },
  )

  it.each(refusals)('refuses $what', ({ phrases, covers }) => {
    const messages = diagnostics.filter(covers).map(({ message }) => message)
    for (const phrase of phrases) expect(messages.join('\n')).toContain(phrase)
    for (const message of messages) {
      expect(message).not.toContain('No overload matches')
      expect(message.length, message).toBeLessThan(700)
    }
  })
})
