// Starts a new process for each import of one package: `node import-worker.js CONTENDER PACKAGE`.
import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { answer } from './commands.ts'

const args = [join(import.meta.dirname, 'import-once.js'), process.argv[3]]

const commands = {
  /** Nanoseconds. It throws if the package does not work. */
  sample: (): number => Number(execFileSync(process.execPath, args, { encoding: 'utf8' })),
}

export type ImportCommands = typeof commands

answer(commands)
