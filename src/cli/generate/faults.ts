import { relative } from 'node:path'
import { CommandError } from '../errors.ts'
import { compareText, count } from '../words.ts'

/** A position in a file's text. */
export interface Place {
  readonly file: { readonly path: string; readonly text: string }
  readonly offset: number
}

/** A path as the user would type it. */
export function shown(path: string): string {
  return relative(process.cwd(), path) || '.'
}

/** `file:line:column`, which editors and terminals turn into a link. */
export function shownPlace({ file, offset }: Place): string {
  const lines = file.text.slice(0, offset).split('\n')
  return `${shown(file.path)}:${lines.length}:${lines.at(-1)!.length + 1}`
}

type Findings = Map<string, Place | undefined>

/** Gathers every fault and warning of a run, so that the user sees them all at once. */
export class Faults {
  readonly #found: Findings = new Map()
  readonly #doubted: Findings = new Map()

  add(place: Place | undefined, problem: string, fix: string): void {
    this.#found.set(`${place ? `${shownPlace(place)}: ` : ''}${problem}\n  ${fix}`, place)
  }

  /** For wiring that may be right, and so is written. */
  warn(place: Place, problem: string, fix: string): void {
    this.#doubted.set(`${shownPlace(place)}: Warning: ${problem}\n  ${fix}`, place)
  }

  get size(): number {
    return this.#found.size
  }

  get warnings(): string[] {
    return inOrder(this.#doubted)
  }

  throwIfAny(out: string): void {
    if (this.size === 0) return
    const texts = inOrder(this.#found).join('\n\n')
    throw new CommandError(`${texts}\n\n${count(this.size, 'fault')}. ${shown(out)} was not written.`)
  }
}

function inOrder(findings: Findings): string[] {
  return [...findings]
    .sort(([, a], [, b]) => compareText(a?.file.path ?? '', b?.file.path ?? '') || (a?.offset ?? 0) - (b?.offset ?? 0))
    .map(([text]) => text)
}
