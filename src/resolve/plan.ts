import type { Lifetime } from '../dsl/definition-types.ts'
import { argumentsOf } from '../dsl/dependencies.ts'
import type { AnyKey } from '../dsl/key-types.ts'
import { isPromise } from '../dsl/promises.ts'
import { cycle, entryName, MAX_DEPTH, noDefinition, type Path, tooDeep } from '../graph/messages.ts'
import type { Entry } from '../graph/registry.ts'
import { baseDepth, Frame, here, runFrom, storage, trail } from '../scope/context.ts'
import { channel, type Maker } from '../scope/environment.ts'
import { setSlot, slotOf } from '../scope/instances.ts'
import type { ScopeNode } from '../scope/node.ts'
import { Gate } from '../scope/phases.ts'
import { isDisposerOf } from '../scope/waiting.ts'
import { capture, keeperAt, valuesAt } from './chain.ts'
import { type Compiled, isCompilable, warmUp } from './compile.ts'
import { Construction } from './construction.ts'
import type { Link, Resolve } from './links.ts'
import { alreadyEnded, asyncRequired, namesAt, nobodyDisposes, outOfScope, promised, shutOut } from './messages.ts'
import { adopt } from './ownership.ts'
import type { Wiring } from './wiring.ts'

const KNOWN_KEYS = 12

/** Stands in a scope's slot for an instance that has begun to commit or roll back. */
const SEALED = Symbol('sealed')

/** How one definition is resolved in one container. It holds the instance, if that is a single. */
export class Plan implements Link, Maker {
  built = false
  instance: unknown = undefined
  /** `interpret`, until the plan has been used enough to be compiled. */
  resolve: Resolve
  compiled: Compiled | undefined = undefined
  readonly lifetime: Lifetime
  entry: Entry
  wiring: Wiring
  /** A single's construction, while it is under way. */
  pending: Construction | undefined = undefined
  readonly bit: number
  /** The depth at which `guard` last passed it. Found at that depth again, it cannot also be lower on the trail. */
  passedAt = -1
  uses = 0
  /** What its constructions have asked for without listing it. */
  #asked: Set<Plan> | undefined = undefined
  /** What they asked for that may be built after them: through a lazy, or without awaiting it. */
  #askedLate: Set<Plan> | undefined = undefined
  /** It has been unloaded, or its container has stopped. */
  retired = false
  #links: readonly Link[] | undefined = undefined
  /** The first keys that its constructions have asked for, each followed by its link. */
  #known: (AnyKey | Link)[] | undefined = undefined

  constructor(wiring: Wiring, entry: Entry) {
    this.lifetime = entry.recipe.lifetime
    this.entry = entry
    this.resolve = firstResolve(this)
    this.wiring = wiring
    this.bit = 1 << (entry.index % 30)
  }

  get plans(): readonly Plan[] {
    return [this]
  }

  get lazy(): boolean {
    return false
  }

  /** Its listed dependencies. */
  get links(): readonly Link[] {
    return (this.#links ??= this.wiring.linksOf(this.entry.recipe.dependencies))
  }

  isAbsent(scope: ScopeNode, depth: number): boolean {
    return scope.isRoot && (this.lifetime === 'scoped' || lacksOwner(this.entry.origin, depth))
  }

  /** The link of a key that one of its constructions asks for. Those ask for the same few each time. */
  ask(key: AnyKey): Link {
    const known = this.#known
    if (known !== undefined)
      for (let at = 0; at < known.length; at += 2) if (known[at] === key) return known[at + 1] as Link
    const link = this.wiring.link(key)
    this.record(link, link.lazy)
    if (this.lifetime !== 'single' && (known?.length ?? 0) < 2 * KNOWN_KEYS) (this.#known ??= []).push(key, link)
    return link
  }

  /** Notes a dependency that is not listed, for the order of starting, stopping and disposing. */
  record(link: Link, late: boolean): void {
    const edges = late ? (this.#askedLate ??= new Set()) : (this.#asked ??= new Set())
    if (link instanceof Plan) edges.add(link)
    else for (const plan of link.plans) edges.add(plan)
  }

  dependencies(late: boolean): Plan[] {
    const listed = this.links.flatMap((link) => (link.lazy === late ? link.plans : []))
    return [...listed, ...((late ? this.#askedLate : this.#asked) ?? [])]
  }

  /** Forgets that it has asked for the plans that are gone. */
  dropRecords(isGone: (plan: Plan) => boolean): void {
    for (const edges of [this.#asked, this.#askedLate]) {
      for (const plan of edges ?? []) if (isGone(plan)) edges!.delete(plan)
    }
  }

  /** Moves to the wiring of a container whose modules have changed. What it has built keeps what it was given. */
  rewire(wiring: Wiring, entry: Entry): void {
    const before = this.#links
    this.wiring = wiring
    this.entry = entry
    this.retired = false
    this.resolve = firstResolve(this)
    this.compiled = undefined
    this.#links = this.#known = undefined
    if (before === undefined) return
    if (this.built || this.pending !== undefined) {
      this.#links = before.map((link, at) => (link.lazy ? wiring.link(entry.recipe.dependencies[at]) : link))
    } else if (this.lifetime !== 'single') {
      for (const link of before) if (!link.lazy) this.record(link, false)
    }
  }

  /** It builds no more singles, but still gives the one that it has, for the disposers. */
  beginRetiring(): void {
    this.retired = true
  }

  retire(): void {
    this.beginRetiring()
    this.resolve = this.interpret
    this.compiled = undefined
    if (this.lifetime === 'single') this.store(this.wiring.injector.root, false, undefined)
  }

  /** The rules of resolution. Generated code takes the common case, and leaves every other to this. */
  interpret(scope: ScopeNode, depth: number, wait: boolean): unknown {
    if (this.lifetime === 'single') return this.built ? this.instance : this.#single(depth, wait)
    if (this.lifetime === 'scoped') {
      if (scope.isRoot && scope.gate !== Gate.shut) throw outOfScope(this.entry, scope, depth, () => true)
      const slot = slotOf(scope, this)
      if (slot?.built === true && (!scope.closed || isDisposerOf(scope))) return slot.value
      if (slot?.built === false && slot.value !== undefined && scope.gate !== Gate.shut) {
        if (slot.value === SEALED) throw alreadyEnded(this, scope, depth)
        return (slot.value as Construction).join(depth, wait)
      }
    }
    if (scope.gate === Gate.shut) throw shutOut(scope, entryName(this.entry), depth)
    if (scope.isRoot && lacksOwner(this.entry, depth)) throw nobodyDisposes(this, depth)
    // What a scoped starts must not run on in the context of a factory, and find the values of its call there.
    const context = this.lifetime === 'scoped' && here.frame?.values !== undefined ? storage.getStore() : undefined
    if (context instanceof Frame && context.values !== undefined) return this.resolveIn(scope, depth, wait)
    return this.#build(scope, depth, wait)
  }

  /** Resolves it for an outer scope, or the root. Nothing that it builds or starts there sees the asking scope. */
  resolveIn(owner: ScopeNode, depth: number, wait: boolean): unknown {
    let frame: Frame | undefined
    if (depth > 0 || here.frame !== undefined || !owner.isRoot) {
      frame = capture(new Frame(owner, here.frame), depth)
      frame.values = valuesAt(depth)
      frame.origin = owner.isRoot ? undefined : (here.frame?.origin ?? here.scope)
    }
    return runFrom(owner, frame, owner, () => this.resolve(owner, depth, wait), undefined)
  }

  seal(scope: ScopeNode): void {
    this.#withdraw(scope, SEALED)
  }

  forget(scope: ScopeNode, instance: unknown): void {
    const held = this.lifetime === 'single' ? this.instance : slotOf(scope, this)?.value
    if (Object.is(held, instance)) this.#withdraw(scope, undefined)
  }

  /** Sets what its owner has for it: an instance if `built`, else a construction under way, or nothing. */
  store(scope: ScopeNode, built: boolean, value: unknown): void {
    if (this.lifetime === 'single') {
      if (this.retired && value !== undefined) return
      this.built = built
      this.instance = built ? value : undefined
      this.pending = built ? undefined : (value as Construction | undefined)
    } else if (this.lifetime === 'scoped') setSlot(scope, this, built, value)
  }

  /** Throws if building it here would be a cycle, or too deep. */
  guard(scope: ScopeNode, depth: number): void {
    let again = false
    for (let at = baseDepth(); at < depth; at++) again ||= trail[at] === this
    for (let step = here.frame?.path; step !== undefined; step = step.previous) {
      again ||= step.maker === this && step.scope === scope
    }
    if (again) throw cycle(this.entry, this.#pathAt(depth))
    if (depth >= MAX_DEPTH) throw tooDeep(this.#pathAt(depth))
    this.passedAt = here.frame === undefined ? depth : -1
  }

  /** Calls the class or the function. */
  create(scope: ScopeNode, depth: number, instances: readonly unknown[]): unknown {
    const { form, source } = this.entry.recipe
    const args = argumentsOf(this.entry.recipe, instances)
    here.depth = depth + 1
    const made = channel.hasSubscribers
      ? scope.environment.traced('construct', this, scope, () => call(form === 'class', source, args))
      : call(form === 'class', source, args)
    if (form === 'function' && isPromise(made)) throw promised(this, depth, made)
    return made
  }

  /** Its instance is not to be had any more, nor through what wraps it. */
  #withdraw(scope: ScopeNode, mark: typeof SEALED | undefined): void {
    this.store(scope, false, mark)
    const { wrappers } = this.entry
    for (let at = 0; at < wrappers.length; at++) this.wiring.plans[wrappers[at].index]?.store(scope, false, mark)
  }

  #single(depth: number, wait: boolean): unknown {
    const { root } = this.wiring.injector
    const { form, source } = this.entry.recipe
    if (form === 'value' && !this.retired) {
      this.store(root, true, source)
      return source
    }
    if (root.gate === Gate.shut) throw shutOut(root, entryName(this.entry), depth)
    if (this.retired)
      throw noDefinition(this.wiring.injector.wiring.registry, this.entry.key, this.#pathAt(depth), undefined)
    if (this.pending !== undefined) return this.pending.join(depth, wait)
    if (here.scope !== root || storage.getStore() !== root) return this.resolveIn(root, depth, wait)
    return this.#build(root, depth, wait)
  }

  #build(scope: ScopeNode, depth: number, wait: boolean): unknown {
    this.guard(scope, depth)
    const isAsync = this.entry.recipe.form === 'async'
    if (isAsync && !wait) throw asyncRequired(this, depth)
    trail[depth] = this

    const { links } = this
    const args: unknown[] = links.slice()
    let waits = isAsync
    for (let at = 0; at < links.length; at++) {
      const link = links[at]
      args[at] = link.built ? link.instance : link.resolve(scope, depth + 1, wait)
      waits ||= wait && args[at] instanceof Construction
    }
    if (waits) return new Construction(this, scope, depth + 1, args)

    const instance = this.create(scope, depth, args)
    this.store(scope, true, instance)
    adopt(this, scope, instance, scope.isRoot ? keeperAt(depth + 1) : undefined, here.frame?.values)
    return instance
  }

  #pathAt(depth: number): Path {
    return namesAt(depth, entryName(this.entry))
  }
}

/** Whether it is a factory that must be disposed, asked for at the root with no single to keep it. */
function lacksOwner({ recipe }: Entry, depth: number): boolean {
  return recipe.lifetime === 'factory' && recipe.settings.onDispose !== undefined && !keeperAt(depth)
}

function firstResolve(plan: Plan): Resolve {
  return isCompilable(plan) ? warmUp : plan.interpret
}

function call(isClass: boolean, source: unknown, args: readonly unknown[]): unknown {
  return isClass
    ? new (source as new (...args: unknown[]) => unknown)(...args)
    : (source as (...args: unknown[]) => unknown)(...args)
}
