// Installs tools that the main install leaves out (another Node, other versions of a peer, large checkers).
// They go outside the checkout, where they can neither shadow `node` nor satisfy an import by accident.
import { execFileSync, spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { chmodSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'

const cache = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'ambit-di')

/** What an install needs beyond its packages, such as generated code. */
export interface SetUp {
  /** Written into the folder. A change in them makes a new install. */
  readonly files: Readonly<Record<string, string>>
  run(folder: string): void
}

/** Returns a folder whose `node_modules` holds these packages. It installs them on the first call, and keeps them. */
export function sideInstall(dependencies: Readonly<Record<string, string>>, setUp?: SetUp): string {
  const manifest = JSON.stringify({ private: true, type: 'module', dependencies })
  const files = { 'package.json': manifest, ...setUp?.files }
  const folder = join(cache, createHash('sha256').update(Object.values(files).join('\n')).digest('hex').slice(0, 16))
  if (existsSync(folder)) return folder

  mkdirSync(cache, { recursive: true })
  const draft = mkdtempSync(`${folder}-`)
  try {
    for (const [name, text] of Object.entries(files)) writeFileSync(join(draft, name), text)
    execFileSync('npm', ['install', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'], {
      cwd: draft,
      stdio: ['ignore', 'ignore', 'inherit'],
    })
    setUp?.run(draft)
    // Another process may have finished the same install meanwhile.
    if (!existsSync(folder)) renameSync(draft, folder)
  } finally {
    rmSync(draft, { recursive: true, force: true })
  }
  return folder
}

/** Returns a folder whose `bin` holds conda-forge's build of a program, or nothing where there is no micromamba. */
export function condaInstall(name: string, major: number): string | undefined {
  // Under root a server runs as another user, who cannot enter root's home.
  const parent = process.getuid?.() === 0 ? '/var/cache/ambit-di' : cache
  const folder = join(parent, `${name}-${major}`)
  if (existsSync(folder)) return folder
  if (spawnSync('micromamba', ['--version']).error) return undefined

  mkdirSync(parent, { recursive: true })
  const draft = mkdtempSync(`${folder}-`)
  chmodSync(draft, 0o755)
  const prefix = join(draft, 'prefix')
  try {
    const flags = ['--quiet', '--yes', '--prefix', prefix, '--override-channels', '--channel', 'conda-forge']
    execFileSync('micromamba', ['create', ...flags, `${name}=${major}`], { stdio: ['ignore', 'ignore', 'inherit'] })
    // Its files name the path at which it was made, so it is linked and not moved.
    symlinkSync(prefix, folder)
  } catch (error) {
    rmSync(draft, { recursive: true, force: true })
    // Another process may have finished the same install meanwhile.
    if (!existsSync(folder)) throw error
  }
  return folder
}

/** The path of a Node binary of this major version: the running one if it fits, else conda-forge's, else npm's. */
export function nodeBinary(major: number): string {
  if (process.versions.node.startsWith(`${major}.`)) return process.execPath
  const fromConda = condaInstall('nodejs', major)
  if (fromConda !== undefined) return join(fromConda, 'bin', 'node')
  const platform = process.platform === 'darwin' && process.arch === 'arm64' ? 'bin-darwin' : process.platform
  const name = `node-${platform}-${process.arch}`
  return join(sideInstall({ [name]: String(major) }), 'node_modules', name, 'bin', 'node')
}
