import { availableParallelism } from 'node:os'
import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'

const source = (path: string): string => fileURLToPath(new URL(`src/${path}`, import.meta.url))
const core = ['src/{scope,resolve,container}/**/*.test.ts']
const slow = ['{integration,scripts}/**/*.slow.test.ts']
const never = ['**/node_modules/**', '**/fixtures/**']

export default defineConfig({
  resolve: {
    alias: [
      { find: /^ambit-di$/, replacement: source('index.ts') },
      { find: /^ambit-di\/(.+)$/, replacement: source('adapters/$1/index.ts') },
    ],
  },
  test: {
    execArgv: ['--expose-gc'],
    // Most integration tests wait for a server or a child process, so even a small machine can run several.
    maxWorkers: Math.max(4, availableParallelism() - 1),
    testTimeout: 30_000,
    hookTimeout: 120_000,
    // The runtime's tests run twice: with every plan compiled on first use, and with none compiled.
    projects: [
      {
        extends: true,
        test: {
          name: 'compiled',
          include: core,
          isolate: false,
          setupFiles: 'integration/support/plans.ts',
          env: { PLANS: 'compiled' },
        },
      },
      {
        extends: true,
        test: {
          name: 'closures',
          include: core,
          isolate: false,
          setupFiles: 'integration/support/plans.ts',
          env: { PLANS: 'closures' },
        },
      },
      {
        extends: true,
        test: {
          name: 'rest',
          include: ['{src,integration,scripts}/**/*.test.ts'],
          exclude: [...core, ...slow, ...never],
        },
      },
      { extends: true, test: { name: 'slow', include: slow, exclude: never } },
    ],
  },
})
