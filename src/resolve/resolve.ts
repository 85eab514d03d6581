// The way into the plans: from a key and a scope to a link, and from the caller's context to `here`.
import { invalid } from '../dsl/arguments.ts'
import type { AnyKey } from '../dsl/key-types.ts'
import { checkValues, nameOf, type Pair } from '../dsl/keys.ts'
import { isThenable } from '../dsl/promises.ts'
import { label } from '../graph/messages.ts'
import { baseDepth, type Context, Frame, here, runFrom, scopeUnder, storage, trail } from '../scope/context.ts'
import type { Maker } from '../scope/environment.ts'
import type { ScopeNode } from '../scope/node.ts'
import { capture, resume, valuesAt } from './chain.ts'
import { Construction, type Waiter } from './construction.ts'
import { type Injector, injectorOf } from './injector.ts'
import type { Link } from './links.ts'
import { thenable } from './messages.ts'
import type { Plan } from './plan.ts'

/** `context` is what the storage holds. With `wait`, the result can be a `Construction`. */
export function resolve(
  scope: ScopeNode,
  context: Context | undefined,
  key: AnyKey,
  values: unknown,
  wait: boolean,
): unknown {
  if (here.scope !== undefined) return resolveNested(scope, key, values, wait, undefined)
  if (values !== undefined || (context !== scope && (context !== undefined || !scope.isRoot))) {
    return resolveFor(undefined, scope, context, key, values, wait)
  }
  const link = injectorOf(scope).wiring.link(key)
  return link.built ? link.instance : resolveFirst(scope, link, wait)
}

/** Begins a chain, for code that is no part of anything and has `scope` current already. */
function resolveFirst(scope: ScopeNode, link: Link, wait: boolean): unknown {
  here.scope = scope
  try {
    return link.resolve(scope, 0, wait)
  } finally {
    here.scope = undefined
  }
}

/** `container.get` */
export function resolveInContainer(injector: Injector, key: AnyKey, values: unknown): unknown {
  const { root } = injector
  // With nothing under construction, there is no asker to note, and a built single is the same in every context.
  const link =
    values === undefined && here.scope === undefined && root.holds === 0 ? injector.wiring.link(key) : undefined
  if (link?.built === true) return link.instance
  const context = storage.getStore()
  if (link !== undefined && context === undefined) return resolveFirst(root, link, false)
  return resolve(scopeIn(injector, context), context, key, values, false)
}

/** Where a container resolves: in the current scope if that is its own, else at its root. */
export function scopeIn(injector: Injector, context: Context | undefined): ScopeNode {
  const scope = scopeUnder(context)
  return scope?.environment === injector ? scope : injector.root
}

/** A lazy that reads. It keeps what it gets for later callers, so the values of this call must not go into that. */
interface Reader {
  /** The single that owns the factory instances, if they are built at the root. */
  readonly keeper: Maker | undefined
}

/** Resolves from any context. */
export function resolveFor(
  reader: Reader | undefined,
  scope: ScopeNode,
  context: Context | undefined,
  key: AnyKey,
  values: unknown,
  wait: boolean,
): unknown {
  if (here.scope !== undefined) return resolveNested(scope, key, values, wait, reader)
  const run = (): unknown => resolveNested(scope, key, values, wait, reader)
  if (context instanceof Frame) return runFrom(context.scope, resume(context), undefined, run, undefined)
  return runFrom(scope, undefined, context === scope ? undefined : scope, run, undefined)
}

export function resolveAsync(
  scope: ScopeNode,
  context: Context | undefined,
  key: AnyKey,
  values: unknown,
): Promise<unknown> {
  try {
    return promiseOf(key, resolve(scope, context, key, values, true))
  } catch (error) {
    return Promise.reject(error)
  }
}

/** The instances of these keys, or a promise of them if one is not ready. Those are built concurrently. */
export function resolveAll(scope: ScopeNode, keys: readonly AnyKey[]): unknown[] | Promise<unknown[]> {
  const context = storage.getStore()
  const instances: unknown[] = keys.slice()
  let waits = false
  for (let at = 0; at < keys.length; at++) {
    const instance = resolve(scope, context, keys[at], undefined, true)
    waits ||= instance instanceof Construction
    instances[at] = instance
  }
  return waits
    ? (promiseOf(keys[0], new Construction(undefined, scope, 0, instances)) as Promise<unknown[]>)
    : instances
}

/** A promise of the instance, for the result of resolving with `wait`. */
export function promiseOf(key: AnyKey, result: unknown): Promise<unknown> {
  const delivery = new Delivery(key)
  if (result instanceof Construction) result.tell(delivery)
  else delivery.built(result)
  return delivery.promise
}

class Delivery implements Waiter {
  readonly promise: Promise<unknown>
  failed!: (error: unknown) => void
  #resolve!: (instance: unknown) => void
  readonly #key: AnyKey

  constructor(key: AnyKey) {
    this.#key = key
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve
      this.failed = reject
    })
  }

  built(instance: unknown): void {
    try {
      if (isThenable(instance)) throw thenable(nameOf(this.#key))
      this.#resolve(instance)
    } catch (error) {
      this.failed(error)
    }
  }
}

/** Goes on from the constructions under way, if there are any. The innermost of them is who asks. */
function resolveNested(
  scope: ScopeNode,
  key: AnyKey,
  values: unknown,
  wait: boolean,
  reader: Reader | undefined,
): unknown {
  const { depth } = here
  const innermost = (depth > baseDepth() ? trail[depth - 1] : here.frame?.path?.maker) as Plan | undefined
  const asker = innermost?.wiring.injector === injectorOf(scope) ? innermost : undefined
  const link = asker === undefined ? injectorOf(scope).wiring.link(key) : asker.ask(key)
  const pairs = values === undefined ? undefined : readValues(key, link, values)
  if (link.built) return link.instance
  try {
    const readsApart = reader !== undefined && (reader.keeper ?? here.frame?.values) !== undefined
    const stays = scope === here.scope && pairs === undefined && !readsApart
    const result = stays ? link.resolve(scope, depth, wait) : resolveAside(scope, link, depth, wait, pairs, reader)
    if (wait && asker !== undefined && result instanceof Construction) result.requestedBy(asker, link)
    return result
  } finally {
    here.depth = depth
  }
}

function resolveAside(
  scope: ScopeNode,
  link: Link,
  depth: number,
  wait: boolean,
  pairs: readonly Pair[] | undefined,
  reader: Reader | undefined,
): unknown {
  const moves = scope !== here.scope
  const frame = capture(new Frame(scope, here.frame), depth)
  if (pairs !== undefined) frame.values = [...((moves ? undefined : valuesAt(depth)) ?? []), ...pairs]
  if (reader !== undefined) frame.values = undefined
  frame.keeper = reader?.keeper ?? frame.keeper
  return runFrom(scope, frame, moves ? scope : undefined, () => link.resolve(scope, depth, wait), undefined)
}

function readValues(key: AnyKey, link: Link, values: unknown): readonly Pair[] | undefined {
  checkValues('The values of a call', values)
  if (values.length === 0) return undefined
  if (link.lazy) throw invalid(`${nameOf(key)} resolves later, so values cannot reach it.\nAsk for the key itself.`)
  const shared = link.plans.find(({ lifetime }) => lifetime !== 'factory')
  if (shared === undefined || link.plans.some(({ lifetime }) => lifetime === 'factory')) return values
  throw invalid(
    `${label(shared.entry)} is shared, so the values of one call cannot go to it.\n` +
      "Make it a factory, or put them among a scope's values.",
  )
}
