// Turns a tagged class or function into a definition.
import type * as Ast from 'oxc-parser'
import { append } from '../groups.ts'
import { type Code, dsl, quote, stem } from './code.ts'
import type { Declaration } from './declarations.ts'
import { checkFields } from './decorators.ts'
import { type Faults, type Place, shown, shownPlace } from './faults.ts'
import { foundOf, type Key, Keys, noKey, type Origin, type Reading } from './keys.ts'
import { Names, type Meaning, type Target } from './names.ts'
import { type Call, NO_ARGUMENTS, ParameterReader, reportNoKey } from './parameters.ts'
import type { Project, SourceFile } from './project.ts'
import { type Buildable, TagIndex } from './tagged.ts'
import type { Tag, TagName } from './tags.ts'
import { MAX_DEPTH, siteIn } from './written.ts'

export interface Definition {
  readonly lifetime: Code
  readonly key: Key
  /** The class to construct, or the function to call. */
  readonly maker: { readonly kind: Buildable['kind']; readonly code: Code }
  readonly call: Call
  readonly modifiers: readonly Code[]
  readonly configurations: readonly string[]
}

const LIFETIMES: readonly TagName[] = ['single', 'scoped', 'factory']
const REPEATABLE: readonly TagName[] = ['bind', 'configuration']
const BUILT_IN_KINDS = new Map([
  ['RequestScope', 'ambit-di/fastify'],
  ['JobScope', 'ambit-di/jobs'],
])

/** The definitions for all that is tagged in these files. What cannot be defined goes to the project's faults. */
export function readDefinitions(project: Project, files: readonly SourceFile[], destructure: boolean): Definition[] {
  const reader = new DefinitionReader(project, files, destructure)
  return files.flatMap((file) =>
    [...reader.tags.taggedIn(file)].flatMap(([what, tags]) => reader.read(what, tags) ?? []),
  )
}

function nameOf({ name, table }: Declaration): string {
  return name === 'default' ? `the default export of ${stem(table.file.path)}` : name
}

function placeOf({ table, node }: Declaration): Place {
  return { file: table.file, offset: node.start }
}

class DefinitionReader {
  readonly tags: TagIndex
  readonly #faults: Faults
  readonly #files: readonly SourceFile[]
  readonly #names: Names
  readonly #keys: Keys
  readonly #parameters: ParameterReader
  readonly #claims = new Map<string, Claim[]>()
  readonly #exporters = new Map<string, Target[]>()

  constructor(project: Project, files: readonly SourceFile[], destructure: boolean) {
    this.#faults = project.faults
    this.#files = files
    this.#names = new Names(project)
    this.tags = new TagIndex(project.faults)
    this.#keys = new Keys(this.#names, this.tags)
    this.#parameters = new ParameterReader(this.#names, this.#keys, project.faults, destructure)
  }

  read(what: Buildable, tags: readonly Tag[]): Definition | undefined {
    const lifetime = this.#lifetime(what, tags)
    const tagged = (name: TagName): Tag[] => tags.filter((tag) => tag.name === name)
    const self = this.#keys.ofValue(foundOf(what))
    if (self.kind === 'none') reportNoKey(this.#faults, placeOf(what), `The output cannot import ${nameOf(what)}`, self)
    const built = what.kind === 'class' ? this.#class(what) : this.#function(what)
    const key = what.kind === 'class' ? self : built.returns

    const [kind] = this.#keysIn(what, [...tagged('scoped'), ...tagged('factory')], ['value'])
    const bound = tagged('bind').length > 0 ? this.#keysIn(what, tagged('bind'), ['type', 'value']) : built.supertypes
    if (!lifetime || self.kind !== 'key' || key?.kind !== 'key') return undefined

    const qualifier = tagged('named')[0]?.words[0]
    const [eager] = tagged('createdAtStart')
    const monitored = tagged('monitor').length > 0 ? [] : built.monitored.length > 0 ? built.monitored : undefined
    const configurations = [...new Set(tagged('configuration').flatMap((tag) => tag.words))].sort()
    const binds = new Map(bound.filter(({ id }) => id !== key.id).map(({ id, code }) => [id, code]))
    this.#claim(what, [key.id, qualifier, kind?.id], configurations)

    const modifiers: Code[] = [...binds.values()].map((code) => ['.bind(', code, ')'])
    if (qualifier !== undefined) modifiers.push(`.named(${quote(qualifier)})`)
    if (kind) modifiers.push(['.in(', kind.code, ')'])
    if (eager) modifiers.push(`.createdAtStart(${eager.words[0] === 'false' ? 'false' : ''})`)
    if (monitored) modifiers.push(`.monitor(${monitored.map(quote).join(', ')})`)
    return {
      lifetime: dsl(built.async ? `${lifetime}Async` : lifetime),
      key,
      maker: { kind: what.kind, code: self.code },
      call: built.call,
      modifiers,
      configurations,
    }
  }

  #lifetime(what: Buildable, tags: readonly Tag[]): TagName | undefined {
    const name = nameOf(what)
    const fail = ({ offset }: Tag, problem: string, fix: string): void =>
      this.#faults.add({ file: what.table.file, offset }, problem, fix)
    const lifetime = tags.find((tag) => LIFETIMES.includes(tag.name))
    if (!lifetime) fail(tags[0], `${name} has @${tags[0].name} but no lifetime.`, 'Add @single, @scoped or @factory.')

    for (const tag of tags) {
      const first = LIFETIMES.includes(tag.name) ? lifetime! : tags.find((other) => other.name === tag.name)!
      if (first !== tag && !REPEATABLE.includes(tag.name)) {
        fail(tag, `${name} has both @${first.name} and @${tag.name}.`, 'Keep one of them.')
      } else if (tag.name === 'createdAtStart' && lifetime && lifetime.name !== 'single') {
        fail(
          tag,
          `${name} is @${lifetime.name}, and only a single is created at start.`,
          'Remove @createdAtStart, or make it @single.',
        )
      }
    }
    return lifetime?.name
  }

  #class(what: Extract<Buildable, { kind: 'class' }>): Built {
    const name = nameOf(what)
    const self: Origin = { declaration: what, site: siteIn(what) }
    if (what.node.abstract) {
      this.#faults.add(
        placeOf(what),
        `${name} is abstract, so it cannot be built.`,
        'Tag the classes that extend it instead.',
      )
    }

    const lineage = new Map([[what as Declaration, self]])
    const supertypes: Key[] = []
    for (const { declaration, site } of lineage.values()) {
      if (declaration.kind === 'class')
        checkFields(this.#faults, nameOf(declaration), declaration.node, site.table.file)
      for (const type of heritage(declaration)) {
        const parent = this.#keys.read({ type, site })
        if (parent.kind === 'none' && parent.cause === 'lost' && !site.table.file.installed) {
          reportNoKey(
            this.#faults,
            { file: site.table.file, offset: type.start },
            `A supertype of ${name} is unknown`,
            parent,
          )
        }
        if (!parent.origin || parent.origin.site.table.file.installed) continue
        if (parent.kind === 'key') supertypes.push(parent, ...(parent.bare ? [parent.bare] : []))
        if (!lineage.has(parent.origin.declaration)) lineage.set(parent.origin.declaration, parent.origin)
      }
    }
    const monitored = new Set([...lineage.keys()].flatMap((declaration) => this.tags.monitoredIn(declaration)))
    return { call: this.#constructorOf(what, self), supertypes, monitored: [...monitored].sort(), async: false }
  }

  #constructorOf(what: Buildable, { declaration, site }: Origin): Call {
    const name = nameOf(what)
    if (declaration.kind !== 'class') return NO_ARGUMENTS
    const { node } = declaration
    const all = constructorsIn(node)
    // Of several overloads, the last is the one that the compiler checks a dependency list against.
    const own = all.findLast(({ value }) => !value.body) ?? all.at(0)
    if (own) {
      if ((own.accessibility ?? 'public') !== 'public') {
        const fix = 'Give it a public constructor, or tag a function that returns it.'
        this.#faults.add(placeOf(what), `The constructor of ${name} is ${own.accessibility}.`, fix)
      }
      const owner = declaration === what ? name : `${name} (inherited from ${nameOf(declaration)})`
      return this.#parameters.read(owner, own.value.params, site, all.at(-1)!.value.params)
    }
    if (!node.superClass) return NO_ARGUMENTS

    const parent = this.#keys.read({ type: node, site })
    if (parent.origin?.declaration.kind === 'class') return this.#constructorOf(what, parent.origin)
    if (site.depth > MAX_DEPTH) {
      this.#faults.add(placeOf(what), `The base classes of ${name} go round in a circle.`, 'Mend what they extend.')
      return NO_ARGUMENTS
    }
    // Node's classes and global ones are built without arguments. What a mixin or a variable needs, nobody can tell.
    const base =
      node.superClass.type === 'Identifier' ? this.#names.find(site.table, [node.superClass.name], 'value') : undefined
    if (node.superClass.type === 'CallExpression' || base?.kind === 'found') {
      const problem = `${name} inherits its constructor from something that is not a class declaration.`
      this.#faults.add(placeOf(what), problem, 'Give it a constructor of its own.')
    }
    return NO_ARGUMENTS
  }

  #function(what: Extract<Buildable, { kind: 'function' }>): Built {
    const site = siteIn(what)
    const type = what.node.returnType?.typeAnnotation
    const result = type
      ? this.#keys.read({ type, site })
      : noKey('it is not written', 'Add a return type: that is the key it defines.')
    const returns = this.#plainKey(
      result.kind === 'promise' ? result.of : result,
      placeOf(what),
      `The return type of ${nameOf(what)} cannot be defined`,
    )
    const call = this.#parameters.read(nameOf(what), what.node.params, site)
    return { returns, call, supertypes: [], monitored: [], async: result.kind === 'promise' }
  }

  #plainKey(reading: Reading, place: Place, subject: string): Key | undefined {
    if (reading.kind === 'key') return reading
    const wrapped = noKey('only one class, interface or Inject<typeof Key> can be, not an array, a union or a Lazy')
    reportNoKey(this.#faults, place, subject, reading.kind === 'none' ? reading : wrapped)
    return undefined
  }

  /** The keys or scope kinds that tags name. */
  #keysIn({ table }: Buildable, tags: readonly Tag[], meanings: readonly Meaning[]): Key[] {
    return tags.flatMap(({ name, words, offset }) =>
      words.flatMap((word) => {
        const inReach = (meaning: Meaning): Target[] => [this.#names.find(table, word.split('.'), meaning) ?? []].flat()
        const candidates = [inReach, (meaning: Meaning) => this.#exportedAnywhere(word, meaning)].flatMap((search) =>
          meanings.map((meaning) => ({ meaning, targets: search(meaning) })),
        )
        const match =
          candidates.find(({ targets }) => targets.some((target) => target.kind !== 'lost')) ??
          candidates.find(({ targets }) => targets.length > 0)
        const fix = `Import it in ${shown(table.file.path)}.`
        const reading = !match
          ? noKey('nothing of that name is in reach', `Check the spelling. ${fix}`)
          : match.targets.length > 1
            ? noKey('several files export that name', fix)
            : match.meaning === 'type'
              ? this.#keys.ofType(match.targets[0])
              : this.#keys.ofValue(match.targets[0])
        return this.#plainKey(reading, { file: table.file, offset }, `@${name} cannot use ${word}`) ?? []
      }),
    )
  }

  // An import that only a comment uses is an unused import to the compiler, so a tag does not need one.
  #exportedAnywhere(name: string, meaning: Meaning): Target[] {
    const from = BUILT_IN_KINDS.get(name)
    if (from) return [{ kind: 'known', from, path: [name] }]
    const id = `${meaning} ${name}`
    if (!this.#exporters.has(id)) {
      const declared = this.#files.flatMap(({ names }) => {
        const target = names.exports.has(name) ? this.#names.find(names, [name], meaning) : undefined
        return target?.kind === 'found' && target.declaration.table === names ? [target] : []
      })
      this.#exporters.set(id, declared)
    }
    return this.#exporters.get(id)!
  }

  #claim(what: Buildable, identity: readonly (string | undefined)[], configurations: readonly string[]): void {
    const id = JSON.stringify(identity)
    const rival = this.#claims
      .get(id)
      ?.find(
        ({ configurations: theirs }) =>
          theirs.length === 0 || configurations.length === 0 || theirs.some((name) => configurations.includes(name)),
      )?.what
    if (rival) {
      const problem = `${nameOf(what)} defines the same key as ${nameOf(rival)} (${shownPlace(placeOf(rival))}).`
      this.#faults.add(placeOf(what), problem, 'Give each its own @named or @configuration, or remove one.')
    }
    append(this.#claims, id, { what, configurations })
  }
}

interface Claim {
  readonly what: Buildable
  /** None if it is in every configuration. */
  readonly configurations: readonly string[]
}

interface Built {
  readonly returns?: Key
  readonly call: Call
  readonly supertypes: readonly Key[]
  readonly monitored: readonly string[]
  readonly async: boolean
}

function constructorsIn({ body }: Ast.Class): Ast.MethodDefinition[] {
  return body.body.filter((member): member is Ast.MethodDefinition => 'kind' in member && member.kind === 'constructor')
}

/** The nodes that name what a type extends and implements. */
function heritage({ kind, node }: Declaration): readonly Ast.Node[] {
  if (kind === 'class') return [...(node.superClass ? [node] : []), ...(node.implements ?? [])]
  if (kind === 'interface') return node.extends
  return kind === 'alias' && node.typeAnnotation.type === 'TSIntersectionType' ? node.typeAnnotation.types : []
}
