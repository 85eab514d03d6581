// One run: from the globs to the output file.
import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { messageOf } from '../../dsl/errors.ts'
import { CommandError } from '../errors.ts'
import { readText } from '../text.ts'
import { count } from '../words.ts'
import { readDefinitions } from './definitions.ts'
import { Faults, shown } from './faults.ts'
import { MARK, printModule } from './output.ts'
import { Project, type Tools } from './project.ts'
import { findSources } from './sources.ts'
import { specifierWriter } from './specifiers.ts'

export interface Job {
  readonly globs: readonly string[]
  /** A real, absolute path. */
  readonly out: string
  readonly name: string
  readonly check: boolean
  /** Whether a destructured parameter of a named type is an object of dependencies. */
  readonly destructure?: boolean
}

export interface Result {
  readonly written: boolean
  readonly message: string
  /** Text for standard error. Empty if there are none. */
  readonly warnings: string
}

/** Brings the output up to date, or throws a `CommandError` and leaves it alone. `onRead` hears of each file used. */
export function generate(tools: Tools, job: Job, onRead?: (path: string) => void): Result {
  const project = new Project(tools, new Faults(), job.out)
  try {
    return update(project, job, onRead)
  } finally {
    project.tsconfigs.close()
  }
}

function update(project: Project, job: Job, onRead: ((path: string) => void) | undefined): Result {
  const { globs, out, name } = job
  const { faults } = project
  const previous = readPrevious(out, faults)
  const config = project.tsconfigs.of(out)
  if (config.problem) faults.add(undefined, `${config.problem}.`, 'Make it valid JSON (comments are fine).')
  const files = findSources(globs, out, faults).map((path) => project.open(path))
  const definitions = readDefinitions(project, files, job.destructure ?? false)

  if (onRead) {
    for (const file of project.files.values()) if (!file.installed) onRead(file.path)
    for (const path of config.paths) onRead(path)
  }
  if (definitions.length === 0 && faults.size === 0) {
    const fix = 'Put /** @single */, /** @scoped */ or /** @factory */ above an exported class or function.'
    faults.add(undefined, `Nothing is tagged in the ${count(files.length, 'file')} matched.`, fix)
  }
  faults.throwIfAny(out)

  const text = printModule(name, definitions, specifierWriter(project, files))
  const doubts = faults.warnings
  const warnings = doubts.map((warning) => `${warning}\n\n`).join('')
  const summary = count(definitions.length, 'definition') + (warnings && `, ${count(doubts.length, 'warning')}`)
  if (text === previous) return { written: false, message: `${shown(out)} is up to date: ${summary}.`, warnings }
  if (job.check) throw new CommandError(`${staleness(out, previous, text)}\nRun the same command without --check.`)
  write(out, text)
  return { written: true, message: `Wrote ${shown(out)}: ${summary}.`, warnings }
}

function readPrevious(out: string, faults: Faults): string | undefined {
  const fix = 'Give --out another path, or remove what is there.'
  try {
    const text = existsSync(out) ? readText(out) : undefined
    if (text?.trim() && !text.startsWith(MARK)) {
      faults.add(undefined, `${shown(out)} was not written by ambit generate, which will not overwrite it.`, fix)
    }
    return text
  } catch (error) {
    faults.add(undefined, `${shown(out)} cannot be read: ${messageOf(error)}`, fix)
    return undefined
  }
}

function staleness(out: string, previous: string | undefined, text: string): string {
  if (previous === undefined) return `${shown(out)} does not exist.`
  const [found, wanted] = [previous.split('\n'), text.split('\n')]
  let line = 0
  while (found[line] === wanted[line]) line++
  return `${shown(out)}:${line + 1} is out of date.\n  It has:    ${found[line] ?? ''}\n  It needs:  ${wanted[line] ?? ''}`
}

// Through a rename, so that neither a reader nor a crash sees half a file.
function write(out: string, text: string): void {
  const draft = `${out}.${process.pid}.tmp`
  try {
    mkdirSync(dirname(out), { recursive: true })
    writeFileSync(draft, text)
    renameSync(draft, out)
  } catch (error) {
    if (existsSync(draft)) rmSync(draft)
    throw new CommandError(`${shown(out)} cannot be written: ${messageOf(error)}`)
  }
}
