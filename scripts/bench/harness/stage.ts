// Gets ready what the measured processes run: the peers, the built package and the compiled contenders.
import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { checkout, tsc } from '../../../integration/support/package.ts'

export const benchFolder = join(import.meta.dirname, '..')

function manifestIn(folder: string): { version?: string; dependencies?: Record<string, string> } {
  const file = join(folder, 'package.json')
  return existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : {}
}

/** The installed version of Ambit or of a peer. */
export function versionOf(name: string): string | undefined {
  return manifestIn(name === 'ambit-di' ? checkout : join(benchFolder, 'node_modules', name)).version
}

function installPeers(): void {
  const wanted = Object.entries(manifestIn(benchFolder).dependencies ?? {})
  if (wanted.every(([name, version]) => versionOf(name) === version.split('@').at(-1))) return
  console.log('Installing the peers…')
  const args = ['ci', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error']
  execFileSync('npm', args, { cwd: benchFolder, stdio: 'inherit' })
}

/**
 * Returns a folder with the measured code as plain JavaScript, and a copy of the built package installed beside it,
 * so that a build during the run changes nothing. The folder goes when this process ends.
 */
export function stage({ build }: { build: boolean }): string {
  installPeers()
  if (build && spawnSync('npm', ['run', '--silent', 'build'], { cwd: checkout, stdio: 'inherit' }).status !== 0) {
    throw new Error('The build failed. To measure what it emitted all the same, add --no-build.')
  }
  if (!existsSync(join(checkout, 'dist'))) throw new Error('There is no build to measure. Leave out --no-build.')

  return stageBuild(checkout)
}

/** The same for the package in this folder, which has been built. */
export function stageBuild(built: string): string {
  mkdirSync(join(benchFolder, 'dist'), { recursive: true })
  const folder = mkdtempSync(join(benchFolder, 'dist', 'run-'))
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }))
  process.once('SIGINT', () => process.exit(130))

  for (const name of ['package.json', 'dist']) {
    cpSync(join(built, name), join(folder, 'node_modules', 'ambit-di', name), { recursive: true })
  }
  const flags = ['-p', join(benchFolder, 'tsconfig.build.json'), '--outDir', folder]
  execFileSync(process.execPath, [tsc, ...flags], { stdio: 'inherit' })
  return folder
}
