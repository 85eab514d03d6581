// A user's project: a folder outside the checkout, with the package installed in it.
import { spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'

export interface RunOptions {
  /** Added to the environment. */
  readonly env?: Readonly<Record<string, string>>
  /** The exit status that is right. By default 0. */
  readonly status?: number
}

export const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'ambit-package-')))

// `npm run` describes the checkout in these, and puts the checkout's own commands on the PATH.
const environment = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(NODE_(PATH|OPTIONS)$|npm_(package|lifecycle)_|npm_config_local_prefix)/.test(name),
    ),
  ),
  PATH: process.env.PATH?.replace(/[^:;]*node_modules[\\/]\.bin[:;]/g, ''),
  NO_COLOR: '1',
  DO_NOT_TRACK: '1',
  DENO_NO_UPDATE_CHECK: '1',
  npm_config_update_notifier: 'false',
}

/** Runs a program and returns what it printed. On a wrong exit status it throws, and quotes that. */
export function run(cwd: string, [program, ...args]: readonly string[], { env, status = 0 }: RunOptions = {}): string {
  const ended = spawnSync(program, args, { cwd, env: { ...environment, ...env }, encoding: 'utf8', timeout: 900_000 })
  const output = `${ended.stdout ?? ''}${ended.stderr ?? ''}`.trim()
  if (ended.status === status) return output
  const how = ended.error?.message ?? ended.signal ?? `status ${ended.status}`
  throw new Error(`${[program, ...args].join(' ')} ended with ${how}:\n${output}`)
}

export class Consumer {
  readonly root: string

  constructor(name: string) {
    this.root = join(scratch, name)
  }

  /** Installs these dependencies with npm, which refuses a peer that is outside the package's range for it. */
  install(dependencies: Readonly<Record<string, string>>, type: 'module' | 'commonjs' = 'module'): this {
    this.write('package.json', JSON.stringify({ name: 'shop', private: true, type, dependencies }))
    this.run([
      'npm',
      'install',
      '--strict-peer-deps',
      '--prefer-offline',
      '--no-audit',
      '--no-fund',
      '--loglevel=error',
    ])
    return this
  }

  /** Copies one of the folders in `fixtures` into the project. */
  copy(fixture: string, to = '.'): this {
    cpSync(join(import.meta.dirname, 'fixtures', fixture), join(this.root, to), { recursive: true })
    return this
  }

  write(name: string, text: string): void {
    mkdirSync(dirname(join(this.root, name)), { recursive: true })
    writeFileSync(join(this.root, name), text)
  }

  read(name: string): string {
    return readFileSync(join(this.root, name), 'utf8')
  }

  run(command: readonly string[], options?: RunOptions): string {
    return run(this.root, command, options)
  }

  /** Runs the `ambit` command as a script of the project would: through npm's link, and by its `#!` line. */
  ambit(node: string, args: readonly string[], status = 0): string {
    const PATH = `${dirname(node)}:${environment.PATH}`
    return this.run([join(this.root, 'node_modules/.bin/ambit'), ...args], { env: { PATH }, status })
  }
}
