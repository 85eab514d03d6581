// What a drawing shows, whatever its format.
import type { Graph } from '../../graph/describe.ts'
import { append } from '../groups.ts'

type Definition = Graph['definitions'][number]
type Edge = Graph['edges'][number]

/** Each look has a shape and a word as well, so that a drawing does not rest on colour. */
export const LOOKS = {
  single: { fill: '#dbeafe', stroke: '#1d4ed8' },
  scoped: { fill: '#dcfce7', stroke: '#15803d' },
  factory: { fill: '#fef3c7', stroke: '#b45309' },
  value: { fill: '#ede9fe', stroke: '#6d28d9' },
  supplied: { fill: '#f4f4f5', stroke: '#71717a' },
  choice: { fill: '#ffffff', stroke: '#52525b' },
  absent: { fill: '#ffffff', stroke: '#a1a1aa' },
} as const

export const COLOURS = {
  fault: '#dc2626',
  text: '#18181b',
  line: '#52525b',
  module: '#fafafa',
  border: '#a1a1aa',
} as const

const AT_THE_KEY = ['NO_DEFINITION', 'INVALID_PROPERTY']

export type Look = keyof typeof LOOKS

export interface Box {
  readonly id: string
  readonly look: Look
  readonly title: string
  readonly notes: readonly string[]
  /** The codes of the faults that are mended here. */
  readonly faults: readonly string[]
}

export interface Arrow {
  readonly from: string
  readonly to: string
  readonly label: string
  /** Lazy or optional: the target is not sure to be built first. */
  readonly loose: boolean
  readonly faulty: boolean
}

export interface Picture {
  readonly modules: readonly { readonly title: string; readonly boxes: readonly Box[] }[]
  /** What no module defines: provided values, properties, missing keys, and choices between definitions. */
  readonly outside: readonly Box[]
  readonly arrows: readonly Arrow[]
}

export function pictureOf({ definitions, edges, faults }: Graph): Picture {
  const marks = marksOf(faults)
  const modules = new Map<string, Box[]>()
  for (const definition of definitions) {
    const { id, key, lifetime, module } = definition
    const box = { id: `d${id}`, look: lifetime, title: shortName(key), notes: notesOn(definition) }
    append(modules, module, { ...box, faults: unique(marks.get(`${id}`)) })
  }

  // A lazy edge is on no cycle, though the same two definitions can be.
  const codesOf = ({ from, to, key, via }: Edge): string[] =>
    [...(marks.get(`${from} to ${to}`) ?? []), ...(marks.get(`${from} lists ${key}`) ?? [])].filter(
      (code) => code !== 'CYCLE' || !via.includes('lazy'),
    )
  const kinds = new Map(definitions.map(({ id, kind }) => [id, kind]))
  // An arrow from each dependent to each of a key's definitions would bury the drawing, so they meet in one box.
  const isChoice = (listing: readonly Edge[]): boolean =>
    !listing[0].via.includes('all') &&
    new Set(listing.map(({ to }) => kinds.get(to!))).size > 1 &&
    listing.every((edge) => codesOf(edge).length === 0)

  const outside = new Map<string, Box>()
  const addOutside = (identity: string, box: Omit<Box, 'id'>): string => {
    const { id = `k${outside.size}`, faults: known = [] } = outside.get(identity) ?? {}
    outside.set(identity, { ...box, id, faults: unique([...known, ...box.faults]) })
    return id
  }
  const arrows = new Map<string, Arrow>()
  const addArrow = (from: string, to: string, { via, async }: Pick<Edge, 'via' | 'async'>, faulty = false): void => {
    const label = via.map((sort) => (async && sort === 'lazy' ? 'lazyAsync' : sort)).join(' ')
    const arrow = { from, to, label, loose: via.includes('lazy') || via.includes('optional'), faulty }
    arrows.set(JSON.stringify(arrow), arrow)
  }

  for (const listing of listingsOf(edges)) {
    const { from, key } = listing[0]
    if (isChoice(listing)) {
      const targets = unique(listing.map(({ to }) => `d${to}`))
      const box = { look: 'choice', title: shortName(key), notes: ['by scope'], faults: [] } as const
      const choice = addOutside(`${targets} ${key}`, box)
      addArrow(`d${from}`, choice, listing[0])
      for (const target of targets) addArrow(choice, target, { via: [] })
      continue
    }
    for (const edge of listing) {
      const codes = codesOf(edge)
      const to = edge.to === null ? addOutside(`${edge.source} ${key}`, keyBox(edge, codes)) : `d${edge.to}`
      addArrow(`d${from}`, to, edge, codes.length > 0)
    }
  }

  return {
    modules: [...modules].map(([title, boxes]) => ({ title: printable(title), boxes })),
    outside: [...outside.values()],
    arrows: [...arrows.values()],
  }
}

/** The edges, grouped by the listed key that they come from. */
function listingsOf(edges: readonly Edge[]): Iterable<Edge[]> {
  const listings = new Map<string, Edge[]>()
  for (const edge of edges) append(listings, `${edge.from} ${edge.source} ${edge.via} ${edge.async} ${edge.key}`, edge)
  return listings.values()
}

/** The codes of the faults at each box and step. A fault is written where it can be mended, and its path is red. */
function marksOf(faults: Graph['faults']): Map<string, string[]> {
  const marks = new Map<string, string[]>()
  for (const { code, definitions, path } of faults) {
    const blamed = code === 'CYCLE' ? definitions : AT_THE_KEY.includes(code) ? [] : [definitions[0]]
    for (const id of blamed) append(marks, `${id}`, code)
    definitions.slice(1).forEach((id, at) => append(marks, `${definitions[at]} to ${id}`, code))
    if (path.length > definitions.length) append(marks, `${definitions.at(-1)} lists ${path.at(-1)}`, code)
  }
  return marks
}

function unique(codes: readonly string[] = []): string[] {
  return [...new Set(codes)]
}

function notesOn({ lifetime, async, kind, binds }: Definition): string[] {
  const life = `${async ? 'async ' : ''}${lifetime}${kind ? ` in ${printable(kind)}` : ''}`
  return binds.length > 0 ? [life, `as ${binds.map(shortName).join(', ')}`] : [life]
}

function keyBox({ key, source }: Edge, codes: readonly string[]): Omit<Box, 'id'> {
  const faults = codes.filter((code) => code !== 'CAPTIVE')
  const supplied = source === 'provided' || source === 'property'
  const note = supplied ? source : 'not defined'
  const title = source === 'property' ? printable(key.replace(/^property\((.*)\)$/s, '$1')) : shortName(key)
  return { look: supplied ? 'supplied' : 'absent', title, notes: [note], faults }
}

/** A generated token's name without its file, which would make the box as wide as the page. */
function shortName(key: string): string {
  return printable(key.replace(/[^<>,()[\]]+\.[cm]?tsx?#/g, ''))
}

function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, ' ')
}
