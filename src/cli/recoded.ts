// `tsc` reads a tsconfig in UTF-16, as Windows PowerShell writes it. The resolver and tsx read only UTF-8, so they get a
// copy in a temporary folder, with what it extends merged in and every path made absolute.
import { isUtf8 } from 'node:buffer'
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { readText } from './text.ts'

interface Config {
  readonly extends?: string | readonly string[]
  readonly references?: readonly { readonly path: string }[]
  readonly files?: readonly string[]
  readonly include?: readonly string[]
  readonly exclude?: readonly string[]
  readonly compilerOptions?: { readonly baseUrl?: string; readonly paths?: Record<string, readonly string[]> }
}

/** A tsconfig with all that it extends. */
interface Merged {
  readonly config: Config
  /** The folder of the file that sets `paths`. */
  readonly pathsFolder?: string
  /** The file itself, then those that it extends. */
  readonly sources: readonly string[]
  /** What it extends and is not there. */
  readonly missing: readonly string[]
}

const PATH_FIELDS = ['files', 'include', 'exclude', 'baseUrl', 'rootDir', 'rootDirs', 'outDir', 'declarationDir']

export function isPlainUtf8(path: string): boolean {
  const bytes = readFileSync(path)
  return isUtf8(bytes) && !bytes.includes(0)
}

export class RecodedConfigs {
  /** What each copy was made from. */
  readonly originals = new Map<string, Merged>()
  readonly #copies = new Map<string, string | undefined>()
  #folder: string | undefined

  /** A copy of a tsconfig, if it needs one: it, or one that it extends or refers to, is not UTF-8. */
  copyOf(path: string): string | undefined {
    if (!this.#copies.has(path)) this.#copies.set(path, this.#copy(path))
    return this.#copies.get(path)
  }

  remove(): void {
    if (this.#folder !== undefined) rmSync(this.#folder, { recursive: true, force: true })
  }

  #copy(path: string): string | undefined {
    let all: Merged[]
    try {
      const root = merge(path, dirname(path), [])
      const references = (root.config.references ?? []).flatMap((reference) => {
        const target = resolve(dirname(path), reference.path)
        return [target, join(target, 'tsconfig.json')].find(isFile) ?? []
      })
      all = [root, ...references.map((reference) => merge(reference, dirname(reference), []))]
    } catch {
      // Its reader says what is wrong with it.
      return undefined
    }
    if (all.every(({ sources }) => sources.every(isPlainUtf8))) return undefined
    const references = all.slice(1).map((reference) => ({ path: this.#write(reference, []) }))
    return this.#write(all[0], references)
  }

  #write(merged: Merged, references: Config['references']): string {
    const { config, pathsFolder, sources } = merged
    const root = dirname(sources[0])
    const { baseUrl = pathsFolder, paths } = config.compilerOptions ?? {}
    const targets = Object.entries(paths ?? {}).map(([name, list]) => [name, absolute(list, baseUrl!, root)])
    const compilerOptions = { ...config.compilerOptions, paths: paths && Object.fromEntries(targets) }
    const include = config.include ?? (config.files ? undefined : [join(root, '**/*')])
    const copy = join((this.#folder ??= mkdtempSync(join(tmpdir(), 'ambit-'))), `tsconfig.${this.originals.size}.json`)
    writeFileSync(copy, JSON.stringify({ ...config, extends: undefined, include, compilerOptions, references }))
    this.originals.set(copy, merged)
    return copy
  }
}

function merge(path: string, root: string, extending: readonly string[]): Merged {
  if (extending.includes(path)) throw new Error(`${path} extends itself`)
  const own = parse(readText(path))
  const bases = [own.extends ?? []].flat().map((name) => ({ name, file: findBase(name, path) }))
  const inherited = bases.flatMap(({ file }) => (file ? [merge(file, root, [...extending, path])] : []))
  const anchored = <T extends object>(fields: T): T => {
    const paths = Object.entries(fields).filter(([name, value]) => PATH_FIELDS.includes(name) && value !== null)
    return {
      ...fields,
      ...Object.fromEntries(paths.map(([name, value]) => [name, absolute(value, dirname(path), root)])),
    }
  }
  const configs = inherited.map(({ config }) => config)
  const options = [...configs.map(({ compilerOptions }) => compilerOptions), anchored(own.compilerOptions ?? {})]
  return {
    config: Object.assign({}, ...configs, anchored(own), {
      compilerOptions: Object.assign({}, ...options),
      references: own.references,
    }),
    pathsFolder: own.compilerOptions?.paths
      ? dirname(path)
      : inherited.findLast((base) => base.pathsFolder)?.pathsFolder,
    sources: [path, ...inherited.flatMap(({ sources }) => sources)],
    missing: [...bases.flatMap(({ name, file }) => (file ? [] : name)), ...inherited.flatMap(({ missing }) => missing)],
  }
}

function absolute(value: string | readonly string[], folder: string, root: string): unknown {
  if (typeof value !== 'string') return value.map((item) => absolute(item, folder, root))
  return resolve(
    folder,
    value.replace('${configDir}', () => root),
  )
}

/** JSON with comments and trailing commas. */
function parse(text: string): Config {
  const without = (pattern: RegExp, from: string): string =>
    from.replace(new RegExp(`("(?:\\\\.|[^"\\\\])*")|${pattern.source}`, 'g'), '$1')
  return JSON.parse(without(/,(?=\s*[\]}])/, without(/\/\/.*|\/\*[^]*?\*\//, text)).trim() || '{}')
}

function findBase(name: string, from: string): string | undefined {
  for (const candidate of [name, `${name}.json`, `${name}/tsconfig.json`]) {
    try {
      const found = createRequire(from).resolve(candidate)
      if (found.endsWith('.json')) return found
    } catch {
      // It may have the next form.
    }
  }
  return undefined
}

function isFile(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isFile() === true
}
