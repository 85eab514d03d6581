// Which tsconfig governs a file, and what the resolver does not tell about it: its other options, and that it has passed over one.
import { existsSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import type * as Parser from 'oxc-parser'
import type * as Resolver from 'oxc-resolver'
import { messageOf } from '../../dsl/errors.ts'
import { intern } from '../../dsl/keys.ts'
import { nearestTsconfig } from '../files.ts'
import { isPlainUtf8, RecodedConfigs } from '../recoded.ts'
import { readText } from '../text.ts'
import { shown } from './faults.ts'

export interface Tsconfig {
  /** The file itself, then those that it extends. */
  readonly paths: readonly string[]
  /** The options whose values are plain. */
  readonly options: ReadonlyMap<string, unknown>
  /** Why it cannot be used at all. */
  readonly problem?: string
  /** Something that it extends was not found, so its `paths` may be missing. */
  readonly incomplete?: boolean
}

const RESOLVING = { conditionNames: ['types', 'import', 'require', 'node'], nodePath: false }

/** The tsconfigs of one run. */
export class Tsconfigs {
  readonly #parser: typeof Parser
  readonly #tool: typeof Resolver
  readonly #recoded = new RecodedConfigs()
  readonly #nearest = new Map<string, string | undefined>()
  /** By the copy that each reads. The one under `undefined` finds tsconfigs by itself. */
  readonly #resolvers = new Map<string | undefined, Resolver.ResolverFactory>()
  readonly #read = new Map<string, Tsconfig>()

  constructor(parser: typeof Parser, tool: typeof Resolver) {
    this.#parser = parser
    this.#tool = tool
  }

  /** The tsconfig that governs a source file. */
  of(source: string): Tsconfig {
    return intern(this.#read, source, () => this.#readFor(source))
  }

  /** A resolver that follows that tsconfig. */
  resolverFor(source: string): Resolver.ResolverFactory {
    const nearest = this.#nearestTo(source)
    const copy = nearest && this.#recoded.copyOf(nearest)
    if (!copy) return this.#resolver(undefined)
    // Given a tsconfig, it follows references to find the one that governs a file, but not to resolve types.
    return this.#resolver(this.#resolver(copy).findTsconfigSync(source)?.tsconfigFilePaths[0] ?? copy)
  }

  close(): void {
    this.#recoded.remove()
  }

  #nearestTo(source: string): string | undefined {
    const folder = dirname(source)
    if (!this.#nearest.has(folder)) this.#nearest.set(folder, nearestTsconfig(source))
    return this.#nearest.get(folder)
  }

  #resolver(configFile: string | undefined): Resolver.ResolverFactory {
    const tsconfig = configFile ? ({ configFile, references: 'auto' } as const) : 'auto'
    return intern(this.#resolvers, configFile, () => new this.#tool.ResolverFactory({ ...RESOLVING, tsconfig }))
  }

  #readFor(source: string): Tsconfig {
    const nearest = this.#nearestTo(source)
    const options = new Map<string, unknown>()
    const failed = (problem: string): Tsconfig => ({ paths: nearest ? [nearest] : [], options, problem })
    try {
      // The resolver would pass over it in silence.
      if (nearest && !isPlainUtf8(nearest) && !this.#recoded.copyOf(nearest)) {
        return failed(`${shown(nearest)} cannot be read: it, or one that it extends, is not JSON in UTF-8 or UTF-16`)
      }
      const paths = this.resolverFor(source).findTsconfigSync(source)?.tsconfigFilePaths ?? []
      const bases = new Set(paths.toReversed().flatMap((path) => readInto(options, this.#parser, path)))
      const original = this.#recoded.originals.get(paths[0])
      if (original) return { paths: original.sources, options, incomplete: original.missing.length > 0 }
      return { paths, options, incomplete: bases.size > 0 && bases.size >= paths.length }
    } catch (error) {
      return failed(inPlainWords(messageOf(error)))
    }
  }
}

/** The resolver's complaint about a tsconfig or a package.json. It reads nothing but UTF-8. */
export function inPlainWords(complaint: string): string {
  const [, quoted, cause] = /JSONError \{ path: (".*"), message: "(.*?)"/.exec(complaint) ?? []
  const path = quoted?.slice(1, -1).replaceAll('\\\\', '\\')
  if (!path || !existsSync(path)) return complaint
  return isPlainUtf8(path) ? `${shown(path)} cannot be read: ${cause}` : `${shown(path)} is not UTF-8`
}

/** Sets one file's options, and returns what it extends. A tsconfig, comments and all, parses as a JavaScript expression. */
function readInto(options: Map<string, unknown>, { parseSync, Visitor }: typeof Parser, path: string): string[] {
  const bases: string[] = []
  new Visitor({
    Property({ key, value }) {
      if (key.type !== 'Literal') return
      for (const item of value.type === 'ArrayExpression' ? value.elements : [value]) {
        if (item?.type !== 'Literal') continue
        if (key.value === 'extends') bases.push(String(item.value).replace(/\.json$/, ''))
        else options.set(String(key.value), item.value)
      }
    },
  }).visit(parseSync('tsconfig.js', `(${readText(path)}\n)`).program)
  return bases.map((base) => (base.startsWith('.') ? resolve(dirname(path), base) : base))
}
