// Reads the manual: its pages, and their examples, headings and links.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { globSync } from 'tinyglobby'
import { checkout } from '../support/package.ts'

/** A `ts` block that is not marked `fragment`. */
export interface Example {
  /** The line of its opening fence. */
  readonly line: number
  /** From `file=name.ts`: the name under which the page's other blocks import it. */
  readonly name: string | undefined
  readonly code: string
}

export interface Page {
  /** From the root of the checkout, with forward slashes. */
  readonly path: string
  readonly examples: readonly Example[]
  /** The text outside code blocks. */
  readonly prose: string
  readonly anchors: readonly string[]
  /** The targets of its links and images, except those with a scheme. */
  readonly links: readonly string[]
}

const BLOCK = /^( *)(`{3,})(.*)\n([^]*?)^ *\2 *$/gm

export function readManual(globs: readonly string[] = ['README.md', 'docs/**/*.md']): Page[] {
  const paths = globSync([...globs], { cwd: checkout }).sort()
  return paths.map((path) => parsePage(path, readFileSync(join(checkout, path), 'utf8')))
}

export function parsePage(path: string, source: string): Page {
  const text = source.replaceAll('\r\n', '\n')
  const examples: Example[] = []
  for (const { 1: indent, 3: info, 4: body, index } of text.matchAll(BLOCK)) {
    const [language, ...marks] = info.trim().split(/\s+/)
    if (!['ts', 'typescript'].includes(language) || marks.includes('fragment')) continue
    examples.push({
      line: text.slice(0, index).split('\n').length,
      name: marks.find((mark) => mark.startsWith('file='))?.slice('file='.length),
      code: body.replace(new RegExp(`^${indent}`, 'gm'), ''),
    })
  }
  const prose = text.replace(BLOCK, '')
  const targets = prose.replace(/`[^`\n]*`/g, '').matchAll(/\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)/gm)
  const links = Array.from(targets, (match) => match[1] ?? match[2]).filter((link) => !/^[a-z]+:/i.test(link))
  return { path, examples, prose, anchors: anchorsOf(prose), links }
}

/** The ids that GitHub gives to headings. */
function anchorsOf(prose: string): string[] {
  const slugs = Array.from(prose.matchAll(/^#+ +(.+)$/gm), ([, heading]) =>
    heading
      .trim()
      .toLowerCase()
      .replace(/\]\([^)]*\)|[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  )
  return slugs.map((slug, at) => {
    const earlier = slugs.slice(0, at).filter((other) => other === slug).length
    return earlier === 0 ? slug : `${slug}-${earlier}`
  })
}

/** The texts of an example's `// prints: text` comments that its output lacks. Each must follow the one before. */
export function unprinted(code: string, output: readonly string[]): string[] {
  let next = 0
  return Array.from(code.matchAll(/\/\/ prints: (.+)$/gm), ([, text]) => text.trim()).filter((text) => {
    const found = output.findIndex((line, at) => at >= next && line.trim() === text)
    if (found >= 0) next = found + 1
    return found < 0
  })
}
