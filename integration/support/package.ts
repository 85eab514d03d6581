// The package as users get it, built from this checkout into a folder of the caller's.
import { execFileSync } from 'node:child_process'
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const checkout: string = fileURLToPath(new URL('../..', import.meta.url))

/** Writes `package.json` and `dist`. Files in that folder can import `ambit-di` through its real `exports`. */
export function buildPackage(folder: string): void {
  const tsc = join(checkout, 'node_modules/typescript/bin/tsc')
  const flags = ['-p', 'tsconfig.build.json', '--noCheck', '--outDir', join(folder, 'dist')]
  execFileSync(process.execPath, [tsc, ...flags], { cwd: checkout, stdio: 'inherit' })
  cpSync(join(checkout, 'package.json'), join(folder, 'package.json'))
}
