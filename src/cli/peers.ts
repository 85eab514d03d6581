import { existsSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { CommandError } from './errors.ts'

/** The oldest release of each peer that the command works with. package.json gives no range, so that no install conflicts. */
export const OLDEST = { 'oxc-parser': '0.163.0', 'oxc-resolver': '11.25.0', tsx: '4.19.0' } as const

type Peer = keyof typeof OLDEST

interface Manifest {
  readonly name?: string
  readonly version: string
}

const readManifest = (file: string | URL): Manifest => JSON.parse(readFileSync(file, 'utf8')) as Manifest

/** This package's package.json. */
export function manifest(): Manifest {
  return readManifest(new URL('../../package.json', import.meta.url))
}

/** Where an optional peer is: beside this package or, for a global install, in the working folder's project. */
function locate(name: Peer): string | undefined {
  for (const from of [import.meta.url, join(process.cwd(), 'package.json')]) {
    try {
      return createRequire(from).resolve(name)
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw error
    }
  }
  return undefined
}

/** The version of the peer that holds this file, if it is too old. Not every release exports its package.json. */
function outdatedVersion(name: Peer, path: string): string | undefined {
  const folder = dirname(path)
  if (folder === path) return undefined
  const file = join(folder, 'package.json')
  const found = existsSync(file) ? readManifest(file) : undefined
  if (found?.name !== name) return outdatedVersion(name, folder)
  return found.version.localeCompare(OLDEST[name], 'en', { numeric: true }) < 0 ? found.version : undefined
}

/** Whether a peer is installed, and new enough. */
export function hasPeer(name: Peer): boolean {
  const path = locate(name)
  return path !== undefined && outdatedVersion(name, path) === undefined
}

/** Imports optional peers, or names the one command that installs all that are missing or too old. */
export async function loadPeers<Peers extends unknown[]>(purpose: string, ...names: Peer[]): Promise<Peers> {
  const paths = names.map(locate)
  const lacks = names.flatMap((name, index) => {
    const path = paths[index]
    if (path === undefined) return [{ need: name, spec: name }]
    const version = outdatedVersion(name, path)
    return version
      ? [{ need: `${name} ${OLDEST[name]} or later (${version} is installed)`, spec: `${name}@latest` }]
      : []
  })
  if (lacks.length > 0) {
    const command = [installCommand(), ...lacks.map(({ spec }) => spec)].join(' ')
    throw new CommandError(
      `${purpose} needs ${lacks.map(({ need }) => need).join(' and ')}. Install with:\n\n  ${command}`,
    )
  }
  return (await Promise.all(paths.map((path) => import(pathToFileURL(path!).href)))) as Peers
}

function installCommand(): string {
  const manager = /^(pnpm|yarn|bun)\//.exec(process.env.npm_config_user_agent ?? '')?.[1]
  return manager ? `${manager} add -D` : 'npm install --save-dev'
}
