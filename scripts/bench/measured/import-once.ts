// Imports a package and prints the nanoseconds that it took: `node import-once.js PACKAGE`.
import { cpuTime } from './commands.ts'

const cpuBefore = cpuTime()
const before = process.hrtime.bigint()
const { createContainer } = await import(process.argv[2])
const cost = Math.min(Number(process.hrtime.bigint() - before), cpuTime() - cpuBefore)

createContainer()
console.log(cost)
