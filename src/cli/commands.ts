import { parseArgs, type ParseArgsConfig } from 'node:util'
import { UsageError } from './errors.ts'
import { help } from './help.ts'
import { manifest } from './peers.ts'

type Command = (args: string[]) => Promise<number>

// Each command loads its own code, so that none pays for another's.
const commands = new Map<string, Command>(Object.entries({ generate, check, graph }))

const ENV_FILE = { 'env-file': { type: 'string', multiple: true } } as const

async function generate(args: string[]): Promise<number> {
  const { values, positionals } = parse('generate', args, {
    out: { type: 'string', short: 'o' },
    name: { type: 'string', short: 'n' },
    check: { type: 'boolean' },
    destructure: { type: 'boolean' },
    watch: { type: 'boolean', short: 'w' },
  })
  const { generateCommand } = await import('./generate/command.ts')
  return generateCommand(positionals, values)
}

async function check(args: string[]): Promise<number> {
  const { values, positionals } = parse('check', args, ENV_FILE)
  const { checkCommand } = await import('./inspect/check.ts')
  return checkCommand(oneFile('check', positionals), values['env-file'])
}

async function graph(args: string[]): Promise<number> {
  const { values, positionals } = parse('graph', args, { format: { type: 'string', short: 'f' }, ...ENV_FILE })
  const { graphCommand } = await import('./inspect/graph.ts')
  return graphCommand(oneFile('graph', positionals), values.format, values['env-file'])
}

/** Runs a command line and returns its exit status. */
export async function runCommand(args: string[]): Promise<number> {
  const [name, ...rest] = args
  if (name === 'help' || args.includes('--help') || args.includes('-h')) return print(help)
  if (name === '--version' || name === '-v') return print(manifest().version)

  const command = commands.get(name)
  if (command) return command(rest)
  const problem = name === undefined ? 'No command was given' : `There is no command "${name}"`
  throw new UsageError(`${problem}. The commands are ${[...commands.keys()].join(', ')}.`)
}

function print(text: string): number {
  console.log(text)
  return 0
}

function oneFile(command: string, files: readonly string[]): string {
  if (files.length === 1) return files[0]
  throw new UsageError(`ambit ${command} takes one file: the one that exports your container or modules.`)
}

function parse<const Options extends NonNullable<ParseArgsConfig['options']>>(
  command: string,
  args: string[],
  options: Options,
) {
  try {
    return parseArgs({ args, options, allowPositionals: true })
  } catch (error) {
    const problem = (error as Error).message.split(/\.\s/)[0]
    const known = Object.keys(options).map((option) => `--${option}`)
    throw new UsageError(`${problem}. ambit ${command} takes ${known.join(', ')}.`)
  }
}
