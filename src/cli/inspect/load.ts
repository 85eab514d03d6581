// Imports the user's file and gets the graphs of what it exports.
//
// That file can load another version of Ambit than this command's (beside a global install, say), so its
// exports are known by their shape, never by `instanceof`, and its modules go into a container of their own copy.
import { statSync } from 'node:fs'
import { createRequire } from 'node:module'
import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { inspect } from 'node:util'
import { messageOf } from '../../dsl/errors.ts'
import type { Module } from '../../dsl/module.ts'
import { otherVersions } from '../../dsl/versions.ts'
import type { Graph } from '../../graph/describe.ts'
import type * as Ambit from '../../index.ts'
import { CommandError, UsageError } from '../errors.ts'
import { nearestTsconfig } from '../files.ts'
import { hasPeer, loadPeers } from '../peers.ts'
import { RecodedConfigs } from '../recoded.ts'
import { loadEnvFiles } from './environment.ts'

export interface Subject {
  /** The name of the export, or of the modules. */
  readonly name: string
  readonly graph: Graph
}

const TYPESCRIPT_FILE = /\.[cm]?tsx?$/
const CHECK_COMPILED = `
TypeScript is loaded with tsx, which emits no decorator metadata (emitDecoratorMetadata).
If your decorators need it, build the project, and give this command the compiled file.`

export async function loadSubjects(file: string, envFiles: readonly string[] = []): Promise<Subject[]> {
  const path = resolve(file)
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new UsageError(`${file} is not a file. Give the one that exports your container or modules.`)
  }
  loadEnvFiles(envFiles)
  // JavaScript needs no tsx, but can import TypeScript if it is there.
  if (TYPESCRIPT_FILE.test(path) || hasPeer('tsx')) await enableTypeScript(path)

  const exported = exportsOf(await guarded(file, () => import(pathToFileURL(path).href)))
  const containers = [...exported].filter((entry): entry is [Ambit.Container, string] => isContainer(entry[0]))
  if (containers.length > 0) return containers.map(([container, name]) => ({ name, graph: container.graph() }))

  const modules = outermost([...exported.keys()].filter(isModule))
  if (modules.length === 0) {
    throw new CommandError(
      `${file} exports no container and no module.\nExport what createContainer or defineModule returns. Functions are not called.`,
    )
  }
  const { createContainer } = await copyThatMade(modules, file)
  const container = await guarded(file, async () => createContainer({ modules, properties: process.env }))
  return [{ name: modules.map(({ name }) => name).join(', '), graph: container.graph() }]
}

async function enableTypeScript(path: string): Promise<void> {
  // tsx would look from the working folder, which in a monorepo is not the file's project.
  const config = process.env.TSX_TSCONFIG_PATH ?? nearestTsconfig(path)
  const recoded = new RecodedConfigs()
  process.once('exit', () => recoded.remove())
  if (config) process.env.TSX_TSCONFIG_PATH = recoded.copyOf(resolve(config)) ?? config
  // Importing tsx registers its hooks, for both `import` and `require`.
  await loadPeers('Loading TypeScript', 'tsx')
}

/** Runs the user's code. What it prints stays out of the drawing, and it cannot end the check with a success. */
async function guarded<T>(file: string, load: () => Promise<T>): Promise<T> {
  const { write } = process.stdout
  const ended = (): void => {
    console.error(`${file} ended the process, or never finished loading. It should only declare things.`)
    process.exitCode = 1
  }
  process.stdout.write = process.stderr.write.bind(process.stderr)
  process.once('exit', ended)
  try {
    return await load()
  } catch (error) {
    throw new CommandError(
      `${file} cannot be loaded.\n${explain(error)}${lacksMetadata(file, error) ? CHECK_COMPILED : ''}`,
    )
  } finally {
    process.stdout.write = write
    process.off('exit', ended)
  }
}

/** Each library has words of its own for it, but most throw inside a decorator, which tsx calls from a helper. */
function lacksMetadata(file: string, error: unknown): boolean {
  const signs = /\bat __decorate|emitDecoratorMetadata|design:(param|return)?type|TypeInfo not known/
  return TYPESCRIPT_FILE.test(file) && error instanceof Error && signs.test(`${error.message} ${error.stack}`)
}

/** The error with only the user's own frames. Its other properties are left out: they can hold settings. */
function explain(error: unknown): string {
  if (!(error instanceof Error)) return typeof error === 'string' ? error : `It threw ${inspect(error, { depth: -1 })}.`
  const ours = new URL('../..', import.meta.url).pathname
  const frames = (error.stack ?? '')
    .split('\n')
    .filter((line) => /^\s+at .*:\d+/.test(line) && !/node:|node_modules/.test(line) && !line.includes(ours))
  const { code = error.name } = error as NodeJS.ErrnoException
  return [`${code}: ${messageOf(error)}`, ...frames].join('\n')
}

/** Each exported value with its name. An array, and a default export such as `module.exports`, is looked into. */
function exportsOf(namespace: object): Map<unknown, string> {
  const found = new Map<unknown, string>()
  const visit = (value: unknown, name: string): void => {
    if (found.has(value)) return
    found.set(value, name)
    if (Array.isArray(value)) value.forEach((item, index) => visit(item, `${name}[${index}]`))
    else if (name === 'default' && isObject(value) && !isContainer(value) && !isModule(value)) visitAll(value)
  }
  const visitAll = (holder: object): void => {
    const isAlias = ([name]: [string, unknown]): number => Number(name === 'default' || name === 'module.exports')
    for (const [name, value] of Object.entries(holder).sort((a, b) => isAlias(a) - isAlias(b))) visit(value, name)
  }
  visitAll(namespace)
  return found
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null
}

function isContainer(value: unknown): value is Ambit.Container {
  return isObject(value) && ['graph', 'verify', 'createScope'].every((method) => typeof value[method] === 'function')
}

function isModule(value: unknown): value is Module {
  return isObject(value) && typeof value.name === 'string' && Array.isArray(value.items) && value.constructor !== Object
}

/** A module inside another exported one loads through that, under its path and with its options. */
function outermost(modules: readonly Module[]): Module[] {
  const inner = new Set(modules.flatMap(({ items }) => items.filter(isModule)))
  for (const { items } of inner) for (const item of items) if (isModule(item)) inner.add(item)
  return modules.filter((module) => !inner.has(module))
}

async function copyThatMade(modules: readonly Module[], file: string): Promise<typeof Ambit> {
  const require = createRequire(resolve(file))
  const copies = [
    () => import(pathToFileURL(require.resolve('ambit-di')).href),
    () => require('ambit-di'),
    () => import('../../index.ts'),
  ]
  for (const load of copies) {
    try {
      const copy: typeof Ambit = await load()
      copy.defineModule('probe', modules)
      return copy
    } catch {
      // This copy is not there, or does not know these modules.
    }
  }
  const advice = otherVersions() || '\nRemove the other copies (npm ls ambit-di lists them), or export a container.'
  throw new CommandError(`The modules of ${file} do not all come from the copy of ambit-di that it imports.${advice}`)
}
