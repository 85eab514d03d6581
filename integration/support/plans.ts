// Runs before each of the runtime's test files, and chooses how its plans resolve.
import assert from 'node:assert/strict'
import { createContainer, defineModule, factory } from 'ambit-di'
import { compilation } from '../../src/resolve/compile.ts'

const compiles = process.env.PLANS === 'compiled'
compilation.after = compiles ? 0 : Infinity

class Probe {}
const before = compilation.count
createContainer({ modules: [defineModule('probe', [factory(Probe)])] }).get(Probe)
assert.equal(compilation.count - before, compiles ? 1 : 0, `The run of ${process.env.PLANS} plans uses the other path.`)
