// Runs the generator in this process, for the many cases that need no command line.
import * as parser from 'oxc-parser'
import * as resolver from 'oxc-resolver'
import { vi } from 'vitest'
import { CommandError } from '../../src/cli/errors.ts'
import { generate, type Job, type Result } from '../../src/cli/generate/generate.ts'
import { type Files, Project } from './projects.ts'

export const OUT = 'src/app.generated.ts'

/** The source of a tagged class `A` whose constructor has these parameters. */
export function taking(parameters: string): string {
  return `/** @single */ export class A { constructor(${parameters}) {} }`
}

type Options = Partial<Pick<Job, 'globs' | 'destructure'>>

function run(source: Files | Project, options?: Options): Result & { readonly output: string } {
  const project = source instanceof Project ? source : new Project(source)
  const cwd = vi.spyOn(process, 'cwd').mockReturnValue(project.root)
  try {
    const job = { globs: ['src'], out: project.path(OUT), name: 'app', check: false, ...options }
    return { ...generate({ parser, resolver }, job), output: project.read(OUT) }
  } finally {
    cwd.mockRestore()
  }
}

/** The module generated from a project's `src`. */
export function generated(source: Files | Project, options?: Options): string {
  return run(source, options).output
}

/** What the user is warned of while it is generated. */
export function warnings(source: Files | Project, options?: Options): string {
  return run(source, options).warnings
}

/** Only the definitions, one to a line. */
export function definitions(source: Files | Project, options?: Options): string[] {
  const [, body] = generated(source, options).split("defineModule('app', [\n")
  return body.split('\n').flatMap((line) => (line.startsWith(' ') ? [line.trim().replace(/,$/, '')] : []))
}

/** What the user is told about a project that cannot be generated from. */
export function refusal(source: Files | Project, options?: Options): string {
  let output: string
  try {
    output = generated(source, options)
  } catch (error) {
    if (error instanceof CommandError) return error.message
    throw error
  }
  throw new Error(`No fault was reported. The output is:\n${output}`)
}
