// Turns a generated graph into definitions whose instances watch how they are treated.
import * as ambit from 'ambit-di'
import type { Definition, Module, Outcome, Scope, ScopeKind, Token } from 'ambit-di'
import type { Behaviour, Edge, Kind, Node } from './generators.ts'

export const KINDS: Record<Kind, ScopeKind | undefined> = {
  none: undefined,
  tenant: ambit.defineScope('tenant'),
  request: ambit.defineScope('request'),
}

/** Every scope is given itself, boxed, since it does not exist yet when its values are made. */
export const Home = ambit.provided<{ scope?: Scope }>('Home')

const { single, scoped, factory, singleAsync, scopedAsync, factoryAsync } = ambit
const DEFINERS = { single, scoped, factory, singleAsync, scopedAsync, factoryAsync }
const WRAPPERS: Record<string, (key: Token<Instance>) => unknown> = {
  optional: ambit.optional,
  all: ambit.all,
  lazy: ambit.lazy,
  lazyAsync: ambit.lazyAsync,
}

export class Seeded extends Error {}

export interface Instance {
  readonly name: string
  /** The position of its node. */
  readonly at: number
  readonly node: Node
  readonly owner: Scope | undefined
  readonly dependencies: Instance[]
  readonly lazies: ambit.Lazy<Instance | Promise<Instance>>[]
  /** How many pieces of running work have been given it. */
  users: number
  disposals: number
  disposed: boolean
  completions: number
  committed: boolean
  rollbacks: number
  rolledBack: boolean
  intake: 'closed' | 'open'
}

type Loose = Definition & Record<string, (...args: unknown[]) => Loose>

/** A wrapper's node, as it is around another: it lives as that does, and has no hooks. */
function around({ lifetime, kind }: Node, wrapper: Node): Node {
  return { ...wrapper, lifetime, kind, disposer: 'none', hooks: 'none', onFail: 'none' }
}

function chainOf(scope: Scope | undefined): Scope[] {
  return scope === undefined ? [] : [scope, ...chainOf(scope.parent)]
}

export class World {
  readonly keys: Token<Instance>[]
  readonly base: Module
  readonly feature: Module
  readonly instances: Instance[] = []
  /** All that happened, in order. Two runs of one input must agree on it. */
  readonly log: string[] = []
  readonly violations: string[] = []
  /** The scopes whose work's function runs. */
  readonly handling = new Set<Scope | undefined>()
  readonly stall: () => Promise<unknown>
  readonly #nodes: readonly Node[]
  /** The positions of the nodes whose first construction has thrown. */
  readonly #failed = new Set<number>()

  constructor(nodes: readonly Node[], stall: () => Promise<unknown>) {
    this.stall = stall
    this.#nodes = nodes
    this.keys = []
    for (const [at, { role, twin }] of nodes.entries()) {
      this.keys.push(role === 'own' ? ambit.token(`K${at}`) : this.keys[twin])
    }
    const moduleOf = (name: Node['module']): Module =>
      ambit.defineModule(
        name,
        nodes.flatMap((node, at) => (node.module === name ? this.#define(node, at) : [])),
      )
    this.base = moduleOf('base')
    this.feature = moduleOf('feature')
  }

  expect(holds: boolean, violation: string): void {
    if (!holds) this.violations.push(violation)
  }

  /** No instance crosses scopes, and nobody gets one from inside a wrapper that is always loaded, but for that `wrapper`. */
  checkReach(instance: Instance, scope: Scope | undefined, wrapper?: number): void {
    const { name, at, node, owner } = instance
    // The feature's wrappers come after those of the base.
    const rank = (position: number): number =>
      this.#nodes[position].role !== 'wrapper'
        ? -1
        : position + (this.#nodes[position].module === 'base' ? 0 : this.#nodes.length)
    const isSkipped = ({ module }: Node, other: number): boolean =>
      module === 'base' &&
      this.keys[other] === this.keys[at] &&
      rank(other) > rank(at) &&
      (wrapper === undefined || rank(other) < rank(wrapper))
    this.expect(!this.#nodes.some(isSkipped), `${name} was given out without a wrapper`)
    const kind = KINDS[node.kind]
    const home = kind === undefined ? scope : chainOf(scope).find((outer) => outer.kind === kind)
    this.expect(owner === (node.lifetime === 'single' ? undefined : home), `${name} crossed scopes`)
  }

  /** Whatever has an owner has been disposed, once. */
  checkEnd(): void {
    const kept = new Set(this.instances.filter(({ node, owner }) => node.lifetime === 'single' || owner !== undefined))
    for (const { dependencies } of kept) for (const dependency of dependencies) kept.add(dependency)
    for (const { name, node, disposals, intake, committed, rollbacks } of kept) {
      if (node.lifetime === 'scoped' && node.hooks !== 'none' && node.onFail !== 'none') {
        this.expect(Number(committed) + rollbacks === 1, `${name} did not either complete or fail, once`)
      }
      this.expect(disposals === (node.disposer === 'none' ? 0 : 1), `${name} was disposed ${disposals} times`)
      this.expect(intake === 'closed', `${name} was started and not stopped`)
    }
  }

  #define(node: Node, at: number): Definition | Module {
    const { lifetime, form, edges } = node
    const listed = edges.filter(({ how }) => !how.startsWith('inject'))
    const keys = listed.map((edge) => this.#keyFor(edge))
    const list = node.listing === 'list' ? keys : Object.fromEntries(keys.map((key, position) => [`m${position}`, key]))
    const key = this.keys[at]
    const define = DEFINERS[form === 'async' ? (`${lifetime}Async` as const) : lifetime] as unknown as (
      ...args: unknown[]
    ) => Loose
    const make = (target: object, args: unknown[], inner?: Instance): Instance => {
      const instance = this.#begin(target, inner ? around(inner.node, node) : node, at, listed, args)
      if (inner) {
        this.#receive(instance, inner, at)
        Object.assign(instance, {
          [Symbol.dispose]: () => this.expect(false, `${instance.name} wraps, and was disposed`),
        })
      }
      for (const { to, how } of edges)
        if (how.startsWith('inject')) this.#receive(instance, ambit.inject(this.keys[to]))
      return this.#finish(instance)
    }
    if (node.role === 'wrapper') {
      return (ambit.wrap as Function)(key, list, (inner: Instance, ...args: unknown[]) => make({}, args, inner))
    }
    const makeAsync = async (...args: unknown[]): Promise<Instance> => {
      const instance = this.#begin({}, node, at, listed, args)
      if (node.construct.startsWith('stalls')) await this.stall()
      for (const { to, how } of edges) {
        if (how === 'inject') this.#receive(instance, ambit.inject(this.keys[to]))
        if (how === 'injectAsync') this.#receive(instance, await ambit.injectAsync(this.keys[to]))
      }
      return this.#finish(instance)
    }
    class Made {
      constructor(...args: unknown[]) {
        make(this, args)
      }
    }
    let definition =
      form === 'class'
        ? define(key, Made, list)
        : define(key, list, form === 'async' ? makeAsync : (...args: unknown[]) => make({}, args))

    if (node.role === 'override') definition = definition.override()
    if (lifetime === 'single') definition = definition.createdAtStart(node.eager)
    else if (node.kind !== 'none') definition = definition.in(KINDS[node.kind])
    if (node.disposer === 'hook') definition = definition.onDispose(this.#dispose.bind(this))
    if (lifetime === 'scoped' && node.onFail !== 'none') definition = definition.onFail(this.#rollBack.bind(this))
    return this.#withHooks(definition, node)
  }

  #rollBack(instance: Instance): unknown {
    const { name, node, owner, committed, disposals } = instance
    this.expect(++instance.rollbacks === 1 && !committed && disposals === 0, `${name} failed out of turn`)
    this.expect(!this.handling.has(owner), `${name} was rolled back under its handler`)
    this.expect(ambit.currentScope() === owner, `${name} was rolled back with another scope current`)
    return this.#behave(`roll back ${name}`, node.onFail as Behaviour, () => (instance.rolledBack = true))
  }

  #withHooks(definition: Loose, { hooks, lifetime }: Node): Loose {
    if (hooks === 'none' || lifetime === 'factory') return definition
    if (lifetime === 'scoped') {
      return definition.onComplete((instance: Instance) => {
        this.expect(
          ++instance.completions === 1 && instance.disposals + instance.rollbacks === 0,
          `${instance.name} completed out of turn`,
        )
        return this.#behave(
          `complete ${instance.name}`,
          hooks,
          () => void 0,
          () => (instance.committed = true),
        )
      })
    }
    return definition
      .onStart((instance: Instance) =>
        this.#behave(
          `start ${instance.name}`,
          hooks,
          () => void 0,
          () => (instance.intake = 'open'),
        ),
      )
      .onStop((instance: Instance) => {
        this.expect(instance.intake === 'open' && instance.disposals === 0, `${instance.name} stopped out of turn`)
        return this.#behave(`stop ${instance.name}`, hooks, () => (instance.intake = 'closed'))
      })
  }

  #keyFor({ to, how }: Edge): unknown {
    const key = this.keys[to]
    if (how === 'provided') return ambit.optional(Home)
    return how === 'listed' ? key : WRAPPERS[how](key)
  }

  #begin(target: object, node: Node, at: number, listed: readonly Edge[], args: unknown[]): Instance {
    const owner = ambit.currentScope()
    const name = `N${at}#${this.log.length}`
    const fresh = { name, at, node, owner, dependencies: [], lazies: [], users: 0, disposals: 0, disposed: false }
    const instance: Instance = Object.assign(target, fresh, {
      completions: 0,
      committed: false,
      rollbacks: 0,
      rolledBack: false,
      intake: 'closed' as const,
    })
    this.log.push(`${node.role === 'wrapper' ? 'wrap' : 'construct'} ${name}`)
    this.expect(node.lifetime !== 'single' || owner === undefined, `${name} is a single, and saw a scope`)
    listed.forEach(({ how }, position) => {
      const arg = node.listing === 'list' ? args[position] : Reflect.get(args[0] as object, `m${position}`)
      if (how.startsWith('lazy')) instance.lazies.push(arg as ambit.Lazy<Instance>)
      else if (how === 'provided')
        this.expect((arg as { scope?: Scope })?.scope === owner, `${name} got another's value`)
      else for (const given of [arg ?? []].flat()) this.#receive(instance, given as Instance)
    })
    return instance
  }

  #receive(instance: Instance, dependency: Instance, asWrapper?: number): void {
    this.checkReach(dependency, instance.owner, asWrapper)
    this.expect(!dependency.disposed, `${instance.name} was given ${dependency.name}, which is disposed`)
    instance.dependencies.push(dependency)
  }

  #finish(instance: Instance): Instance {
    const { node, at, name, owner } = instance
    this.expect(ambit.currentScope() === owner, `${name} lost its scope`)
    if (node.construct.endsWith('throws') && !this.#failed.has(at)) {
      this.#failed.add(at)
      throw new Seeded(`construct ${name}`)
    }
    const twice = this.instances.some((other) => other.node === node && other.owner === owner && !other.disposed)
    // Unloading forgets an instance, and only one with a disposer is told.
    const canTell = node.disposer !== 'none' && node.module === 'base'
    this.expect(node.lifetime === 'factory' || !canTell || !twice, `${name} was built twice`)
    if (node.disposer === 'symbol') Object.assign(instance, { [Symbol.asyncDispose]: () => this.#dispose(instance) })
    this.instances.push(instance)
    return instance
  }

  #dispose(instance: Instance, outcome?: Outcome): unknown {
    const { name, node, owner } = instance
    this.expect(++instance.disposals === 1, `${name} was disposed twice`)
    this.expect(instance.rollbacks === 0 || instance.rolledBack, `${name} was disposed during its rollback`)
    this.expect(instance.users === 0, `${name} was disposed under running work`)
    this.expect(ambit.currentScope() === owner, `${name} was disposed with another scope current`)
    if (outcome !== undefined && node.lifetime === 'scoped' && node.hooks !== 'none') {
      this.expect(outcome.ok === instance.committed, `${name} was told the wrong outcome`)
    }
    for (const other of this.instances) {
      const isCallers = other.node.lifetime === 'factory' && other.owner === undefined
      if (other.disposed || other.node.disposer === 'none' || isCallers) continue
      this.expect(!heldBy(other).has(instance), `${name} was disposed before ${other.name}, which depends on it`)
    }
    return this.#behave(`dispose ${name} ${outcome?.ok}`, node.dispose, () => (instance.disposed = true))
  }

  #behave(what: string, behaviour: Behaviour, ended: () => unknown, succeeded?: () => unknown): unknown {
    const end = (): void => {
      ended()
      if (behaviour.endsWith('throws')) throw new Seeded(what)
      succeeded?.()
    }
    this.log.push(what)
    return behaviour.startsWith('stalls') ? this.stall().then(end) : end()
  }
}

/** All that an instance was built from, however indirectly. */
export function heldBy(instance: Instance): Set<Instance> {
  const held = new Set(instance.dependencies)
  for (const { dependencies } of held) for (const dependency of dependencies) held.add(dependency)
  return held
}
