// Throwaway projects with this checkout built and installed in them, so that the command runs as it does for a user.
import { execFile, spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { afterAll, type TestContext } from 'vitest'
import { buildPackage, checkout } from '../support/package.ts'

export { checkout, tsc } from '../support/package.ts'
export const PEERS = ['oxc-parser', 'oxc-resolver', 'tsx']

export type Files = Readonly<Record<string, string | Uint8Array>>

export interface Run {
  readonly status: number
  readonly stdout: string
  readonly stderr: string
}

const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'ambit cli ')))
afterAll(() => rmSync(scratch, { recursive: true, force: true }))

let built: string | undefined

function build(): string {
  const folder = join(scratch, 'build')
  buildPackage(folder)
  return folder
}

/** Skips the test where Graphviz is missing. Under CI it goes on, and fails. */
export function needGraphviz({ skip }: TestContext): void {
  skip(spawnSync('dot', ['-V']).error !== undefined && process.env.CI !== 'true', 'Graphviz is not installed')
}

export class Project {
  readonly root: string = mkdtempSync(join(scratch, 'project-'))
  readonly bin: string = join(this.root, 'node_modules/ambit-di/dist/cli/main.js')

  constructor(files: Files = {}) {
    this.write({ 'package.json': '{ "name": "shop", "type": "module" }', ...files })
  }

  /** Installs a copy of Ambit of its own, and links these packages from the checkout. */
  install(packages: readonly string[] = PEERS): this {
    cpSync((built ??= build()), this.path('node_modules/ambit-di'), { recursive: true })
    for (const name of ['tinyglobby', ...packages]) {
      symlinkSync(join(checkout, 'node_modules', name), this.path(`node_modules/${name}`), 'junction')
    }
    return this
  }

  path(name: string): string {
    return join(this.root, name)
  }

  write(files: Files): this {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(this.path(name)), { recursive: true })
      writeFileSync(this.path(name), content)
    }
    return this
  }

  read(name: string): string {
    return readFileSync(this.path(name), 'utf8')
  }

  ambit(...args: string[]): Promise<Run> {
    return this.node([this.bin, ...args])
  }

  node(args: readonly string[], env: NodeJS.ProcessEnv = {}): Promise<Run> {
    // The test runner's own settings, such as NODE_PATH, would let a project find packages that it has not installed.
    const options = { cwd: this.root, env: { PATH: process.env.PATH, ...env }, maxBuffer: Infinity }
    return new Promise((resolve) => {
      execFile(process.execPath, args, options, (error, stdout, stderr) =>
        resolve({ status: error ? Number(error.code ?? -1) : 0, stdout, stderr }),
      )
    })
  }
}
