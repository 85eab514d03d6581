// Seeds faults in the core with Stryker, and lists those that no test notices. Arguments go to `stryker run`.
import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { sideInstall } from '../../integration/support/side-install.ts'

// Stryker reads tsconfig.json through the compiler API, which TypeScript 7 does not have.
const tools = sideInstall({
  '@stryker-mutator/core': '9',
  '@stryker-mutator/vitest-runner': '9',
  vitest: '4.1',
  typescript: '5.9',
})
const stryker = join(tools, 'node_modules', '@stryker-mutator')
const { status } = spawnSync(
  process.execPath,
  [
    join(stryker, 'core', 'bin', 'stryker.js'),
    'run',
    join(import.meta.dirname, 'stryker.json'),
    `--plugins=${join(stryker, 'vitest-runner', 'dist', 'src', 'index.js')}`,
    ...process.argv.slice(2),
  ],
  { cwd: join(import.meta.dirname, '..', '..'), stdio: 'inherit' },
)
process.exitCode = status ?? 1
