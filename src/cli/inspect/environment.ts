import { parseEnv } from 'node:util'
import { messageOf } from '../../dsl/errors.ts'
import { CommandError, UsageError } from '../errors.ts'
import { readText, UNDECODABLE } from '../text.ts'

/** Sets the variables of these files, as `node --env-file` does: a later file wins, and the environment over all. */
export function loadEnvFiles(files: readonly string[]): void {
  const variables: NodeJS.Dict<string> = Object.assign({}, ...files.map(readEnvFile))
  for (const [name, value] of Object.entries(variables)) process.env[name] ??= value
}

function readEnvFile(file: string): NodeJS.Dict<string> {
  let text: string
  try {
    text = readText(file)
  } catch (error) {
    throw new UsageError(`--env-file ${file} cannot be read: ${messageOf(error)}`)
  }
  const variables = parseEnv(text) as NodeJS.Dict<string>
  if (text.includes('\0') || Object.entries(variables).join().includes(UNDECODABLE)) {
    throw new CommandError(`${file} is neither UTF-8 nor UTF-16.\nSave it as UTF-8.`)
  }
  return variables
}
