// Turns a parameter list into a dependency list, or a lone parameter into an object of dependencies.
import type * as Ast from 'oxc-parser'
import { type Code, dsl } from './code.ts'
import { checkParameters } from './decorators.ts'
import type { Faults, Place } from './faults.ts'
import { type Key, type Keys, type NoKey, noKey, type Reading } from './keys.ts'
import { isInlineObject, type Member, memberName, type Members, membersOf } from './members.ts'
import type { Names } from './names.ts'
import { type Site, sourceOf, type Written } from './written.ts'

/** A parameter, or a member of the one parameter. */
export interface Argument {
  readonly name: string
  /** None if it is left to its default. */
  readonly dependency: Code | undefined
  readonly rest: boolean
}

export interface Call {
  /** `part` is an object with fewer members than its type requires, which are all that the callee can read. */
  readonly form: 'list' | 'object' | 'part'
  readonly arguments: readonly Argument[]
}

export const NO_ARGUMENTS: Call = { form: 'list', arguments: [] }

interface Parameter {
  /** Its position, if it is destructured. */
  readonly name: string | number
  readonly place: Place
  readonly pattern: Ast.BindingPattern | Ast.FormalParameterRest
  readonly written: Written | undefined
  readonly omittable: boolean
}

const UNTYPED = noKey('it has no type', 'Give it a class or an interface as its type.')

export function reportNoKey(faults: Faults, place: Place, subject: string, { why, fix, cause }: NoKey): void {
  if (cause !== 'reported') faults.add(place, `${subject}: ${why}.`, fix)
}

export class ParameterReader {
  readonly #names: Names
  readonly #keys: Keys
  readonly #faults: Faults
  readonly #destructure: boolean

  constructor(names: Names, keys: Keys, faults: Faults, destructure: boolean) {
    this.#names = names
    this.#keys = keys
    this.#faults = faults
    this.#destructure = destructure
  }

  /** How to call a function or a constructor. If `params` are an overload's, `implemented` have the decorators. */
  read(owner: string, params: readonly Ast.ParamPattern[], site: Site, implemented = params): Call {
    const parameters = params.map((param, at) => parameterOf(param, at, site)).filter(({ name }) => name !== 'this')
    const object = parameters.length === 1 ? this.#object(owner, parameters[0]) : undefined
    const readings = parameters.map(({ written }) => (written ? this.#keys.read(written) : UNTYPED))
    const decorated = parameters.map(({ name }, at) => ({
      name: String(name),
      decorators: implemented[at]?.decorators ?? [],
      key: object ? 'object' : keyIn(readings[at])?.id,
    }))
    checkParameters(this.#faults, owner, decorated, site.table.file)
    if (object) return object

    const list = parameters.map(({ name, place, pattern, omittable }, at) => ({
      name: typeof name === 'number' ? `argument${name}` : name,
      dependency: this.#dependency(readings[at], omittable, place, `Parameter ${name} of ${owner}`),
      rest: pattern.type === 'RestElement',
    }))
    return { form: 'list', arguments: list.slice(0, list.findLastIndex(({ dependency }) => dependency) + 1) }
  }

  #dependency(reading: Reading, omittable: boolean, place: Place, subject: string): Code | undefined {
    const result = dependencyOf(omittable ? { kind: 'optional', of: reading } : reading)
    if (!('why' in result)) return result.code
    if (!omittable || result.cause === 'lost') reportNoKey(this.#faults, place, `${subject} cannot be injected`, result)
    return undefined
  }

  /** The object form, if a lone parameter asks for it. */
  #object(owner: string, { name, place, pattern, written, omittable }: Parameter): Call | undefined {
    if (!written || pattern.type === 'RestElement') return undefined
    const inline = isInlineObject(written)
    if (!inline && (pattern.type !== 'ObjectPattern' || this.#hasOwnKey(written))) return undefined
    const members = membersOf(this.#names, written)
    if ('why' in members) {
      if (omittable || !(inline || this.#destructure)) return undefined
      reportNoKey(this.#faults, place, `Parameter ${name} of ${owner} cannot be injected`, members)
      return NO_ARGUMENTS
    }

    // A type that the whole app shares lists far more than one class needs, and the class itself among it.
    const read = inline ? undefined : namesIn(pattern)
    const wanted = [...members].filter(([member]) => read?.includes(member) ?? true)
    const injectable = wanted.filter(([, member]) => keyIn(this.#reading(member)))
    if (!inline && !this.#destructure) {
      if (wanted.length === 0 || injectable.length < wanted.length || !keyIn(this.#keys.read(written))) return undefined
      const problem = `${owner} gets one ${sourceOf(written)}, though each member that it reads could be injected.`
      this.#faults.warn(place, problem, 'To inject the members, pass --destructure. Else export a token of that name.')
      return undefined
    }
    if (omittable && injectable.length === 0) return undefined
    if (omittable && wanted.some(([, { optional }]) => !optional)) {
      const problem = `Parameter ${name} of ${owner} is left to its default, though it has members that could be injected.`
      this.#faults.warn(place, problem, 'To inject them, make the parameter required, or all its members optional.')
      return NO_ARGUMENTS
    }
    for (const stray of read?.filter((member) => !members.has(member)) ?? []) {
      const problem = `Member ${stray} of ${owner} is not declared where ${sourceOf(written)} is.`
      this.#faults.add(place, problem, 'Declare it there, or write the type of the parameter out.')
    }
    const isPart = [...members].some(([member, { optional }]) => !optional && read && !read.includes(member))
    return { form: isPart ? 'part' : 'object', arguments: this.#members(owner, new Map(wanted)) }
  }

  /** Whether a named type is a class, a `Lazy` or an array, or stands for a key that the project declares. */
  #hasOwnKey(written: Written): boolean {
    const reading = this.#keys.read(written)
    if (reading.kind === 'lazy' || reading.kind === 'all') return true
    const key = keyIn(reading)
    return key !== undefined && (!key.generated || key.origin?.declaration.kind === 'class')
  }

  #reading({ node, site }: Member): Reading {
    if (node.type === 'TSMethodSignature') return noKey('a method is not a key')
    return node.typeAnnotation ? this.#keys.read({ type: node.typeAnnotation.typeAnnotation, site }) : UNTYPED
  }

  #members(owner: string, members: Members): Argument[] {
    const firstOf = new Map<string, string>()
    return [...members].flatMap(([name, member]) => {
      const place = { file: member.site.table.file, offset: member.node.start }
      const reading = this.#reading(member)
      // A container that goes by names tells two members of one type apart.
      if (reading.kind === 'key' && !member.optional) {
        const first = firstOf.get(reading.id)
        const fix = 'If they are two things, give each a named key and use the type Inject<typeof ThatKey>.'
        if (first === undefined) firstOf.set(reading.id, name)
        else this.#faults.warn(place, `Members ${first} and ${name} of ${owner} get the same key.`, fix)
      }
      const dependency = this.#dependency(reading, member.optional, place, `Member ${name} of ${owner}`)
      return dependency ? [{ name, dependency, rest: false }] : []
    })
  }
}

function parameterOf(param: Ast.ParamPattern, index: number, site: Site): Parameter {
  const outer = param.type === 'TSParameterProperty' ? param.parameter : param
  const pattern = outer.type === 'AssignmentPattern' ? outer.left : outer
  const identifier = pattern.type === 'RestElement' ? pattern.argument : pattern
  const fallback = outer.type === 'AssignmentPattern' ? outer.right : undefined
  const type =
    pattern.typeAnnotation?.typeAnnotation ?? (fallback?.type === 'NewExpression' ? fallback.callee : undefined)
  return {
    name: identifier.type === 'Identifier' ? identifier.name : index + 1,
    place: { file: site.table.file, offset: outer.start },
    pattern,
    written: type && { type, site },
    omittable: fallback !== undefined || Boolean(pattern.optional),
  }
}

/** The members that a pattern reads, unless it can read any. */
function namesIn(pattern: Parameter['pattern']): string[] | undefined {
  if (pattern.type !== 'ObjectPattern') return undefined
  const names = pattern.properties.map((part) => (part.type === 'Property' ? memberName(part) : undefined))
  return names.every((name) => name !== undefined) ? names : undefined
}

/** The key inside whatever wraps it. */
function keyIn(reading: Reading): Key | undefined {
  if (reading.kind === 'none') return undefined
  return reading.kind === 'key' ? reading : keyIn(reading.of)
}

function dependencyOf(reading: Reading): { readonly code: Code } | NoKey {
  if (reading.kind === 'key' || reading.kind === 'none') return reading
  let wrapper: string = reading.kind
  let inner = reading.of
  switch (reading.kind) {
    case 'promise':
      return noKey('a Promise is not a key', 'Use the type inside it: async dependencies are awaited for you.')
    case 'nullable':
      return noKey(
        'a missing dependency is undefined, never null',
        'Write | undefined, or give the parameter a default.',
      )
    case 'lazy':
      if (inner.kind === 'promise') [wrapper, inner] = ['lazyAsync', inner.of]
      break
    case 'all':
      if (inner.kind !== 'key' && inner.kind !== 'none') {
        return noKey('an array can only be of a class, an interface or an Inject', 'For a lazy array write Lazy<T[]>.')
      }
      break
    case 'optional':
      while (inner.kind === 'optional' || inner.kind === 'nullable') inner = inner.of
      // `all` gives an array even when nothing is defined.
      if (inner.kind === 'all') return dependencyOf(inner)
  }
  const result = dependencyOf(inner)
  return 'why' in result ? result : { code: [dsl(wrapper), '(', result.code, ')'] }
}
