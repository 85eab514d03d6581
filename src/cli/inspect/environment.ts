import { parseEnv } from 'node:util'
import { messageOf } from '../../dsl/errors.ts'
import { CommandError, UsageError } from '../errors.ts'
import { readText, UNDECODABLE } from '../text.ts'

/** Sets the variables of these files, as `node --env-file` does: a later file wins, and the environment over all. */
export function loadEnvFiles(files: readonly string[]): void {
  for (const [name, value] of new Map(files.flatMap(readEnvFile))) process.env[name] ??= value
}

function readEnvFile(file: string): [name: string, value: string][] {
  let text: string
  try {
    text = readText(file)
  } catch (error) {
    throw new UsageError(`--env-file ${file} cannot be read: ${messageOf(error)}`)
  }
  // Node 20 takes indentation for a part of the next name, and with it a blank line or a comment that is indented.
  const variables = Object.entries(parseEnv(text) as Record<string, string>)
    .map(([name, value]): [string, string] => [name.replace(/^([^]*\n)?\s*(export\s+)?/, ''), value])
    .filter(([name]) => !name.startsWith('#'))
  if (text.includes('\0') || variables.join().includes(UNDECODABLE)) {
    throw new CommandError(`${file} is neither UTF-8 nor UTF-16.\nSave it as UTF-8.`)
  }
  return variables
}
