// The runtime's own tests, which seldom use a plan often enough to compile it.
// They share modules, and give up soon on a hang.
import { defineConfig } from 'vitest/config'
import base from '../../vitest.config.ts'

export default defineConfig({
  resolve: base.resolve,
  test: {
    include: ['src/{scope,resolve,container}/*.test.ts'],
    exclude: ['src/resolve/compile.test.ts'],
    isolate: false,
    testTimeout: 3000,
  },
})
