// Reads the tags out of one comment.
import type { Comment } from 'oxc-parser'
import { IDENTIFIER } from './code.ts'
import { UNDECODABLE } from '../text.ts'

export interface Tag {
  readonly name: TagName
  readonly words: readonly string[]
  readonly offset: number
}

/** Something that was probably meant as a tag. */
export interface Slip {
  readonly offset: number
  readonly problem: string
  readonly fix: string
}

interface Word {
  readonly text: string
  readonly offset: number
}

interface Form {
  readonly usage: string
  readonly least: number
  readonly most: number
  readonly accepts?: (word: string) => boolean
}

const isName = (word: string): boolean => word.split('.').every((part) => IDENTIFIER.test(part))

const FORMS = {
  single: { usage: '@single', least: 0, most: 0 },
  factory: { usage: '@factory or @factory Kind', least: 0, most: 1, accepts: isName },
  scoped: { usage: '@scoped or @scoped Kind', least: 0, most: 1, accepts: isName },
  named: { usage: '@named word or @named "several words"', least: 1, most: 1 },
  bind: { usage: '@bind Key or @bind Key, OtherKey', least: 1, most: Infinity, accepts: isName },
  createdAtStart: {
    usage: '@createdAtStart or @createdAtStart false',
    least: 0,
    most: 1,
    accepts: (word) => /^(true|false)$/.test(word),
  },
  configuration: { usage: '@configuration name or @configuration name, other', least: 1, most: Infinity },
  monitor: { usage: '@monitor', least: 0, most: 0 },
} satisfies Record<string, Form>

export type TagName = keyof typeof FORMS

const TAG_NAMES = Object.keys(FORMS) as TagName[]
/** Other containers' words for ours. */
const SYNONYMS = new Map<string, TagName>([
  ['singleton', 'single'],
  ['injectable', 'single'],
  ['transient', 'factory'],
  ['requestscoped', 'scoped'],
  ['qualifier', 'named'],
  ['eager', 'createdAtStart'],
  ['createonstart', 'createdAtStart'],
  ['createdonstart', 'createdAtStart'],
])
/** JSDoc's own tags that are one letter from ours. */
const JSDOC = new Set(['name', 'kind'])

/** A tag's name, and what may cling to it by mistake: `@Single()`, `@named="main"`, `@single.` */
const TAG = /^@([A-Za-z][\w-]*)([(=:;].*|\.)?$/
const WORD = /(?:"[^"]*"|'[^']*'|“[^”]*”|‘[^’]*’|`[^`]*`)(?![^\s,])|[^\s,]+/g
const QUOTED = /^["'“‘`](.*)["'”’`]$/
const SENTENCE_END = /[.!?。]$/
const DASH = /^[-–—]+$/

/**
 * Tags begin a line or follow a sentence's end, and run to the end of the line or to a dash that starts a remark.
 * Anywhere else an `@` is prose.
 */
export function readTags(comment: Comment): { tags: Tag[]; slips: Slip[] } {
  const tags: Tag[] = []
  const slips: Slip[] = []
  const isDoc = comment.type === 'Block' && comment.value.startsWith('*')
  let offset = comment.start + 2
  let fenced = false
  let inSentence = false

  for (const raw of comment.value.split('\n')) {
    const line = comment.type === 'Block' ? raw.replace(/^\s*\*+|\*+\s*$/g, (stars) => ' '.repeat(stars.length)) : raw
    const words = [...line.matchAll(WORD)].map((match) => ({ text: match[0], offset: offset + match.index }))
    offset += raw.length + 1
    if (line.trimStart().startsWith('```')) fenced = !fenced
    if (fenced) continue

    const start = words.findIndex(
      ({ text }, at) => TAG.test(text) && (at === 0 || SENTENCE_END.test(words[at - 1].text)),
    )
    const run = start < 0 ? undefined : readRun(words.slice(start), line, offset - raw.length - 1)
    // Words that do not read as tags are a mistake on a line of their own, and prose where a sentence leads to them.
    const prose: boolean = !run || (run.wordy && (start > 0 || inSentence))
    if (run && !prose) {
      tags.push(...run.tags)
      slips.push(...run.slips)
    }
    inSentence = (prose || run!.foreign) && words.length > 0 && !SENTENCE_END.test(words.at(-1)!.text)
  }

  if (isDoc) return { tags, slips }
  const misplaced = ({ name, offset: at }: Tag): Slip => ({
    offset: at,
    problem: `@${name} is in a plain comment, where it has no effect.`,
    fix: `Put it in a doc comment: /** @${name} */.`,
  })
  return { tags: [], slips: tags.map(misplaced) }
}

function readRun(words: readonly Word[], line: string, lineOffset: number) {
  const run = { tags: [] as Tag[], slips: [] as Slip[], wordy: false, foreign: false }
  const dash = words.findIndex(({ text }) => DASH.test(text))
  const end = dash < 0 ? words.length : dash

  for (let at = 0, next = 1; at < end; at = next++) {
    while (next < end && !TAG.test(words[next].text)) next++
    const { text, offset } = words[at]
    const given = words.slice(at + 1, next)
    const values = given.map((word) => word.text.replace(QUOTED, '$1'))
    const [, written, clinging] = TAG.exec(text)!
    const name = meantTag(written)
    if (!name) {
      // Another tool's tag. What follows it is its own text, unless it has none.
      run.foreign = given.length > 0
      if (run.foreign) break
      continue
    }

    const { usage, least, most, accepts = () => true }: Form = FORMS[name]
    const listed = given.every(
      (word, index) =>
        index === 0 || line.slice(given[index - 1].offset - lineOffset, word.offset - lineOffset).includes(','),
    )
    const wordy =
      given.length > most || !listed || !values.every(accepts) || SENTENCE_END.test(given.at(-1)?.text ?? '')
    run.wordy ||= wordy || clinging !== undefined
    if (text !== `@${name}`) {
      run.slips.push({ offset, problem: `${text} is not a tag.`, fix: `Write ${clinging ? usage : `@${name}`}.` })
    } else if (values.some((value) => value.includes(UNDECODABLE))) {
      run.slips.push({
        offset,
        problem: `The text after ${text} is neither UTF-8 nor UTF-16.`,
        fix: 'Save the file as UTF-8.',
      })
    } else if (wordy || given.length < least) {
      const problem = wordy
        ? `${text} cannot take "${given.map((word) => word.text).join(' ')}".`
        : `${text} needs a name.`
      run.slips.push({ offset, problem, fix: `Write ${usage}. A remark can follow a dash.` })
    } else {
      run.tags.push({ name, words: values, offset })
    }
  }
  return run
}

/** The tag that a word is, or nearly is. */
function meantTag(word: string): TagName | undefined {
  if (Object.hasOwn(FORMS, word)) return word as TagName
  const plain = word.toLowerCase().replace(/[_-]/g, '')
  if (JSDOC.has(plain)) return undefined
  return SYNONYMS.get(plain) ?? TAG_NAMES.find((name) => withinOneSlip(plain, name.toLowerCase()))
}

/** Equal but for one letter that is wrong, missing, extra or swapped with the next. */
function withinOneSlip(a: string, b: string): boolean {
  let at = 0
  while (at < a.length && a[at] === b[at]) at++
  const [x, y] = [a.slice(at), b.slice(at)]
  return x.slice(1) === y.slice(1) || x.slice(1) === y || x === y.slice(1) || x[1] + x[0] + x.slice(2) === y
}
