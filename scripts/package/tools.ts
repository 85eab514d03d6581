import assert from 'node:assert/strict'
import { join } from 'node:path'
import { globSync } from 'tinyglobby'
import { checkout } from '../../integration/support/package.ts'
import { nodeBinary, sideInstall } from '../../integration/support/side-install.ts'

export const NODES = [20, 24] as const

export type TypeScript = '5.3' | '5.4' | '5.9' | '7'

const binIn = (folder: string, name: string): string => join(folder, 'node_modules/.bin', name)

export function tsc(version: TypeScript): string {
  return binIn(version === '7' ? checkout : sideInstall({ typescript: version }), 'tsc')
}

export function tool(name: 'attw' | 'esbuild' | 'publint'): string {
  return binIn(sideInstall({ '@arethetypeswrong/cli': '0.18', esbuild: '0', publint: '0.3' }), name)
}

export const pnpm = (): string => binIn(sideInstall({ pnpm: '10' }), 'pnpm')

/** Bun and Deno link their binaries in install scripts, which a side install does not run. */
function binary(name: string, version: string): string {
  const cwd = sideInstall({ [name]: version })
  const [path] = globSync(`node_modules/@*/*/{,bin/}${name}`, { cwd, absolute: true }).sort()
  assert.ok(path, `npm has no ${name} for this platform.`)
  return path
}

/** For each supported runtime, the command that runs a program. */
export const RUNTIMES: Readonly<Record<string, () => string[]>> = {
  ...Object.fromEntries([20, 22, 24, 26].map((major) => [`Node ${major}`, () => [nodeBinary(major)]])),
  Bun: () => [binary('bun', '1'), '--no-install'],
  Deno: () => [binary('deno', '2'), 'run', '--allow-all', '--cached-only'],
}
