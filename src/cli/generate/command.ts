import { UsageError } from '../errors.ts'
import { loadPeers } from '../peers.ts'
import { camelCase, isBindable, stem } from './code.ts'
import { generate } from './generate.ts'
import { DECLARATION_FILE, type Tools } from './project.ts'
import { realPath } from './sources.ts'
import { watchSources } from './watch.ts'

interface Options {
  readonly out?: string
  readonly name?: string
  readonly check?: boolean
  readonly destructure?: boolean
  readonly watch?: boolean
}

export async function generateCommand(globs: readonly string[], options: Options): Promise<number> {
  const { out, check = false, watch = false, destructure = false } = options
  if (globs.every((glob) => !glob || glob.startsWith('!'))) {
    throw new UsageError("ambit generate needs the files to read, such as 'src/**/*.ts'.")
  }
  if (!out) throw new UsageError('ambit generate needs the file to write, such as --out src/app.generated.ts.')
  if (!/\.[cm]?ts$/.test(out) || DECLARATION_FILE.test(out)) {
    throw new UsageError(`--out must be a .ts, .mts or .cts source file, and ${out} is not.`)
  }
  if (check && watch) throw new UsageError('--check writes nothing and --watch keeps writing. Give one of them.')
  const name = options.name ?? defaultName(out)
  if (!isBindable(name)) throw new UsageError(`--name must be an identifier, such as appModule, and "${name}" is not.`)

  const [parser, resolver] = await loadPeers<[Tools['parser'], Tools['resolver']]>(
    'ambit generate',
    'oxc-parser',
    'oxc-resolver',
  )
  const job = { globs, out: realPath(out), name, check, destructure }
  if (watch) return watchSources({ parser, resolver }, job)
  const { message, warnings } = generate({ parser, resolver }, job)
  process.stderr.write(warnings)
  console.log(message)
  return 0
}

function defaultName(out: string): string {
  const base = camelCase(stem(out)).replace(/^module$|Module$/, '')
  return isBindable(`${base}Module`) && base ? `${base}Module` : 'generatedModule'
}
