// The files of one run: each is read and parsed once, and each import is resolved once.
import { existsSync } from 'node:fs'
import { dirname, join, sep } from 'node:path'
import type * as Parser from 'oxc-parser'
import type * as Resolver from 'oxc-resolver'
import { messageOf } from '../../dsl/errors.ts'
import { readText, UNDECODABLE } from '../text.ts'
import { type Declaration, NameTable } from './declarations.ts'
import { type Faults, shown } from './faults.ts'
import { Tsconfigs } from './tsconfig.ts'

export interface Tools {
  readonly parser: typeof Parser
  readonly resolver: typeof Resolver
}

export interface Package {
  readonly name: string | undefined
  readonly root: string
}

export interface Statement {
  readonly node: Parser.Statement | Parser.Directive
  readonly declared: readonly Declaration[]
}

export const SOURCE_FILE = /\.[cm]?[jt]sx?$/
export const DECLARATION_FILE = /\.d\.[cm]?ts$/

export class SourceFile {
  readonly path: string
  readonly text: string
  readonly package: Package
  /** In `node_modules`, and so not part of the project. */
  readonly installed: boolean
  readonly names: NameTable = new NameTable(this)
  statements: readonly Statement[] = []
  comments: readonly Parser.Comment[] = []
  /** It has a fault of its own, so what cannot be found in it is not reported again. */
  broken = false

  constructor(path: string, text: string, owner: Package) {
    this.path = path
    this.text = text
    this.package = owner
    this.installed = path.includes(`${sep}node_modules${sep}`)
  }
}

export class Project {
  readonly tools: Tools
  readonly faults: Faults
  /** The file being generated. It is never read as a source, so the result cannot depend on an earlier one. */
  readonly out: string
  readonly files = new Map<string, SourceFile>()
  readonly tsconfigs: Tsconfigs
  readonly #resolved = new Map<string, Resolver.ResolveResult>()
  readonly #unpackaged: Package = { name: undefined, root: process.cwd() }
  readonly #packages = new Map<string, Package | undefined>()

  constructor(tools: Tools, faults: Faults, out: string) {
    this.tools = tools
    this.faults = faults
    this.out = out
    this.tsconfigs = new Tsconfigs(tools.parser, tools.resolver)
  }

  open(path: string): SourceFile {
    let file = this.files.get(path)
    if (!file) this.files.set(path, (file = this.#parse(path)))
    return file
  }

  /** Finds the file that holds an import's types, as TypeScript does. */
  resolve(importer: string, specifier: string): Resolver.ResolveResult {
    // Only a relative import is sure to mean the same for a whole folder: tsconfigs can divide one between them.
    const id = `${specifier.startsWith('.') ? dirname(importer) : importer}\0${specifier}`
    let result = this.#resolved.get(id)
    if (!result) {
      result = this.tsconfigs.resolverFor(importer).resolveDtsSync(importer, specifier)
      this.#resolved.set(id, result)
    }
    return result
  }

  packageOf(path: string): Package {
    return this.#packageAt(dirname(path)) ?? this.#unpackaged
  }

  // A package.json without a name, such as one that only sets "type", counts only if there is none above it.
  #packageAt(folder: string): Package | undefined {
    if (this.#packages.has(folder)) return this.#packages.get(folder)
    const path = join(folder, 'package.json')
    const own = existsSync(path) ? { name: this.#packageName(path), root: folder } : undefined
    const found = own?.name || dirname(folder) === folder ? own : (this.#packageAt(dirname(folder)) ?? own)
    this.#packages.set(folder, found)
    return found
  }

  #packageName(path: string): string | undefined {
    try {
      return (JSON.parse(readText(path)) as { name?: string }).name
    } catch (error) {
      this.faults.add(undefined, `${shown(path)} cannot be read: ${messageOf(error)}`, 'Make it valid JSON.')
      return undefined
    }
  }

  #parse(path: string): SourceFile {
    const file = new SourceFile(path, this.#read(path), this.packageOf(path))
    // JSX is common in .js files, and no other JavaScript reads differently for allowing it.
    const lang = path.endsWith('.js') ? 'jsx' : undefined
    const { program, comments, errors } = this.tools.parser.parseSync(path, file.text, { lang, preserveParens: false })
    file.comments = comments
    file.statements = program.body.map((node) => ({ node, declared: file.names.add(node) }))
    if (!file.installed) this.#checkSyntax(file, errors)
    return file
  }

  #read(path: string): string {
    try {
      return readText(path)
    } catch (error) {
      const problem = `${shown(path)} cannot be read: ${messageOf(error)}`
      this.faults.add(undefined, problem, 'Make it readable, or leave it out with a glob that starts with "!".')
      return ''
    }
  }

  #checkSyntax(file: SourceFile, errors: readonly Parser.OxcError[]): void {
    const failures = errors.filter((error) => String(error.severity) === 'Error')
    if (failures.length === 0) return
    file.broken = true
    for (const { labels, message, helpMessage } of failures) {
      const offset = labels[0]?.start ?? 0
      if (file.text.includes('\0') || file.text.slice(offset, offset + 1) === UNDECODABLE || /binary/.test(message)) {
        const at = file.text.search(/[\0\uFFFD]/) // oxlint-disable-line no-control-regex
        this.faults.add(
          { file, offset: Math.max(at, 0) },
          'This file is neither UTF-8 nor UTF-16.',
          'Save it as UTF-8.',
        )
        return
      }
      this.faults.add(
        { file, offset },
        `Syntax error: ${message}.`,
        helpMessage ?? 'Mend it, and run the command again.',
      )
    }
  }
}
