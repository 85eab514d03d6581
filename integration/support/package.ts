// The package as users get it, built from this checkout into a folder of the caller's.
import { execFileSync } from 'node:child_process'
import { cpSync, existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const checkout: string = fileURLToPath(new URL('../..', import.meta.url))

const manifestIn = (folder: string) => JSON.parse(readFileSync(join(checkout, folder, 'package.json'), 'utf8'))
const manifest = manifestIn('.')

export const version: string = manifest.version

/** The libraries that the package loads from the user's install. docs/architecture.md says why they have no ranges. */
export const peers: readonly string[] = Object.keys(manifest.peerDependenciesMeta)

/** These packages, each at the version that the checkout has installed. */
export function asInstalled(...names: string[]): Record<string, string> {
  return Object.fromEntries(names.map((name) => [name, manifestIn(join('node_modules', name)).version]))
}

/** The script of the checkout's compiler. */
export const tsc: string = join(checkout, 'node_modules/typescript/bin/tsc')

/** Each entry by the name that users import, with its path in `src` and in `dist`, less the extension. */
export const entries: Readonly<Record<string, string>> = Object.fromEntries([
  ['ambit-di', 'index'],
  ...readdirSync(join(checkout, 'src/adapters'))
    .filter((name) => existsSync(join(checkout, 'src/adapters', name, 'index.ts')))
    .sort()
    .map((name) => [`ambit-di/${name}`, `adapters/${name}/index`]),
])

/** Writes `package.json` and `dist`. Files in that folder can import `ambit-di` through its real `exports`. */
export function buildPackage(folder: string): void {
  const args = ['--import', 'tsx', 'scripts/build/main.ts', '--no-check', '--into', folder]
  execFileSync(process.execPath, args, { cwd: checkout, stdio: 'inherit' })
  cpSync(join(checkout, 'package.json'), join(folder, 'package.json'))
}
