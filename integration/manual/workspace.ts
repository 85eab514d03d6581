// The built package in a temporary folder, with the manual's examples in it, checked and compiled by one run of tsc.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, posix } from 'node:path'
import { buildPackage, checkout, tsc } from '../support/package.ts'
import { Child } from '../support/processes.ts'
import { installLibraries } from '../transactions/install.ts'
import { installContainers } from './other-containers.ts'
import type { Example, Page } from './pages.ts'

/** The pages whose examples import what the main install leaves out. */
const SIDE_INSTALLS: Readonly<Record<string, () => string>> = {
  'docs/from-awilix-or-nestjs.md': installContainers,
  'docs/transactions.md': installLibraries,
}

const NEST_DECORATORS = { experimentalDecorators: true, emitDecoratorMetadata: true }

export class Workspace {
  readonly #root: string = realpathSync(mkdtempSync(join(tmpdir(), 'ambit-manual-')))
  #diagnostics: string[] = []

  /** `fixtures` is a folder of programs that are only compiled. */
  async compile(pages: readonly Page[], fixtures?: string): Promise<void> {
    buildPackage(this.#root)
    if (fixtures !== undefined) cpSync(fixtures, join(this.#root, 'fixtures'), { recursive: true })
    symlinkSync(join(checkout, 'node_modules'), join(this.#root, 'node_modules'), 'junction')
    const files = pages.flatMap((page) => page.examples.map((example) => this.#write(page, example)))
    for (const { path } of pages.filter(({ path }) => path in SIDE_INSTALLS)) {
      const installed = join(SIDE_INSTALLS[path](), 'node_modules')
      symlinkSync(installed, join(this.#root, 'manual', path, 'node_modules'), 'junction')
    }
    const { compilerOptions } = JSON.parse(readFileSync(join(checkout, 'tsconfig.json'), 'utf8'))
    const config = {
      compilerOptions: { ...compilerOptions, paths: {}, noEmit: false, rootDir: '.', ...NEST_DECORATORS },
      files,
      include: ['fixtures'],
    }
    writeFileSync(join(this.#root, 'tsconfig.json'), JSON.stringify(config))

    const compiler = new Child(process.execPath, [tsc, '--pretty', 'false'], { cwd: this.#root })
    const { code } = await compiler.exited
    this.#diagnostics = code === 0 ? [] : compiler.output.split(/\n(?=\S)/)
  }

  /** The compiler's complaints about one example. Their line numbers are the page's. */
  errorsIn(page: Page, example: Example): string[] {
    return this.#diagnostics.filter((text) => text.startsWith(`${fileOf(page, example)}(`))
  }

  /** Its complaints about all else: the fixtures, and the set-up. */
  get otherErrors(): string[] {
    return this.#diagnostics.filter((text) => !text.startsWith('manual/'))
  }

  /** The example has nothing of the test's environment but PATH. It is killed if it does not end by itself. */
  run(page: Page, example: Example, env: Readonly<Record<string, string>>, timeout: number): Child {
    const file = join(this.#root, fileOf(page, example).replace(/\.ts$/, '.js'))
    const options = { cwd: dirname(file), env: { PATH: process.env.PATH, ...env }, killSignal: 'SIGKILL' } as const
    return new Child(process.execPath, [file], { ...options, timeout })
  }

  remove(): void {
    rmSync(this.#root, { recursive: true, force: true })
  }

  #write(page: Page, example: Example): string {
    const file = join(this.#root, fileOf(page, example))
    mkdirSync(dirname(file), { recursive: true })
    // 'wx' refuses a name that a page uses twice.
    writeFileSync(file, '\n'.repeat(example.line) + example.code, { flag: 'wx' })
    return file
  }
}

function fileOf(page: Page, { name, line }: Example): string {
  return posix.join('manual', page.path, name ?? `line-${line}.ts`)
}
