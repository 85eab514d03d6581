// Finds the members of an object type, through aliases, interfaces and the utility types that choose among them.
import type * as Ast from 'oxc-parser'
import { type NoKey, noKey } from './keys.ts'
import type { Names } from './names.ts'
import { MAX_DEPTH, reference, type Site, siteIn, sourceOf, type Written } from './written.ts'

export interface Member {
  readonly node: Ast.TSPropertySignature | Ast.TSMethodSignature
  readonly site: Site
  readonly optional: boolean
}

export type Members = ReadonlyMap<string, Member>

const SPELL_OUT = 'Write the members out: { first: First, second: Second }.'

/** The name of a member or of a destructured one, unless it is computed. */
export function memberName({ key, computed }: { key: Ast.PropertyKey; computed: boolean }): string | undefined {
  if (key.type === 'Literal') return String(key.value)
  return key.type === 'Identifier' && !computed ? key.name : undefined
}

/** Whether the type is written `{ … }` or `Readonly<{ … }>`. */
export function isInlineObject(written: Written): boolean {
  const named = reference(written)
  const inner = named?.path.join('.') === 'Readonly' ? named.given[0] : written
  return inner?.type.type === 'TSTypeLiteral'
}

export function membersOf(names: Names, written: Written): Members | NoKey {
  const { type, site } = written
  const unknown = noKey(`the members of ${sourceOf(written)} cannot be told from its source`, SPELL_OUT)
  const within = (at: Site) => (part: Ast.Node) => membersOf(names, { type: part, site: at })
  if (site.depth > MAX_DEPTH) return unknown
  if (type.type === 'TSTypeLiteral') return declaredIn(type.members, site)
  if (type.type === 'TSInterfaceBody') return declaredIn(type.body, site)
  if (type.type === 'TSIntersectionType') return merged(type.types.map(within(site)))

  const named = reference(written)
  if (!named) return unknown
  const name = named.path.join('.')
  const argument = site.parameters.get(name)
  if (argument) return membersOf(names, argument)
  const target = names.find(site.table, named.path, 'type', named.from)
  if (!target) return throughUtility(names, name, named.given) ?? unknown
  if (target.kind === 'lost' && target.problem) return noKey(target.problem, 'Mend the import.')
  if (target.kind !== 'found') return unknown

  // An interface can be declared in several parts.
  const { table, name: declaredAs } = target.declaration
  const parts = table.locals.get(declaredAs)!.flatMap((part) => {
    if (part.kind !== 'alias' && part.kind !== 'interface') return []
    const types = part.kind === 'alias' ? [part.node.typeAnnotation] : [...part.node.extends, part.node.body]
    return types.map(within(siteIn(part, named.given, site.depth + 1)))
  })
  return parts.length === 0 || target.declaration.kind === 'class' ? unknown : merged(parts)
}

function declaredIn(signatures: readonly Ast.TSSignature[], site: Site): Members | NoKey {
  const members = new Map<string, Member>()
  for (const node of signatures) {
    const name = 'key' in node ? memberName(node) : undefined
    if (!('key' in node) || name === undefined) {
      return noKey(`${sourceOf({ type: node, site }).replace(/[;,]$/, '')} has no plain name`, SPELL_OUT)
    }
    members.set(name, { node, site, optional: node.optional })
  }
  return members
}

function merged(parts: readonly (Members | NoKey)[]): Members | NoKey {
  return parts.find((part) => 'why' in part) ?? new Map(parts.flatMap((part) => [...(part as Members)]))
}

function throughUtility(
  names: Names,
  utility: string,
  [whole, choice]: readonly Written[],
): Members | NoKey | undefined {
  if (!whole || !['Readonly', 'Partial', 'Required', 'Pick', 'Omit'].includes(utility)) return undefined
  const members = membersOf(names, whole)
  if ('why' in members || utility === 'Readonly') return members
  if (utility === 'Partial' || utility === 'Required') {
    return new Map([...members].map(([name, member]) => [name, { ...member, optional: utility === 'Partial' }]))
  }
  const chosen = choice && literalsIn(choice)
  return chosen && new Map([...members].filter(([name]) => chosen.includes(name) === (utility === 'Pick')))
}

/** The texts in `'a' | 'b'`. */
function literalsIn(written: Written): string[] | undefined {
  const { type, site } = written
  const passed = site.parameters.get(sourceOf(written))
  if (passed && site.depth <= MAX_DEPTH) return literalsIn(passed)
  const texts = (type.type === 'TSUnionType' ? type.types : [type]).map((part) =>
    part.type === 'TSLiteralType' && part.literal.type === 'Literal' ? String(part.literal.value) : undefined,
  )
  return texts.every((text) => text !== undefined) ? texts : undefined
}
