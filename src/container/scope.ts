// The public face of a scope: it checks arguments, and leaves the work to the layers below.
import { inspect } from 'node:util'
import { isAbortSignal } from '../dsl/abort-signals.ts'
import { checkFunction, checkName, checkOptions, invalid, mismatch, unknownOption } from '../dsl/arguments.ts'
import { InjectionError } from '../dsl/errors.ts'
import type { AnyKey, Checked, Inject, Lazy, Provided, ProvidedValue } from '../dsl/key-types.ts'
import { checkProvided, checkValues, type Pair, WrappedKey } from '../dsl/keys.ts'
import { isThenable } from '../dsl/promises.ts'
import { checkKind, type ScopeKind } from '../dsl/scope-kind.ts'
import { InjectedLazy } from '../resolve/lazy.ts'
import { resolve, resolveAsync } from '../resolve/resolve.ts'
import { afterComplete } from '../scope/after-complete.ts'
import { storage } from '../scope/context.ts'
import { setValue } from '../scope/instances.ts'
import { close, open } from '../scope/lifecycle.ts'
import { scopeLabel, tooLate } from '../scope/messages.ts'
import { ScopeNode } from '../scope/node.ts'
import { complete, discard } from '../scope/outcome.ts'
import { Gate } from '../scope/phases.ts'
import { runWork, waitUntil } from '../scope/running.ts'
import { signalOf } from '../scope/signal.ts'
import { visit } from '../scope/waiting.ts'
import type { Container } from './container-types.ts'
import type { Core } from './core.ts'
import type { Scope, ScopeOptions } from './scope-types.ts'

const OPTIONS = ['kind', 'id', 'values', 'signal']

export class PublicScope extends ScopeNode implements Scope {
  declare readonly environment: Core
  declare readonly parentNode: PublicScope | undefined

  newChild(kind: ScopeKind | undefined, id: string | undefined, values: readonly Pair[] | undefined): PublicScope {
    return new PublicScope(this.environment, this, kind, id, values)
  }

  get parent(): Scope | undefined {
    return this.parentNode?.isRoot ? undefined : this.parentNode
  }

  get container(): Container {
    return this.environment.container
  }

  get signal(): AbortSignal {
    return signalOf(this)
  }

  get<K extends AnyKey>(key: K & Checked<K>, values?: readonly ProvidedValue[]): Inject<K> {
    // A lazy that is asked of a scope stays with that scope, current or not.
    if (key instanceof WrappedKey && key.sort === 'lazy' && values === undefined) {
      return new InjectedLazy(this.environment, key.key, this, undefined, key.isAsync) as Inject<K>
    }
    return resolve(this, storage.getStore(), key, values, false) as Inject<K>
  }

  getAsync<K extends AnyKey>(key: K & Checked<K>, values?: readonly ProvidedValue[]): Promise<Inject<K>> {
    return resolveAsync(this, storage.getStore(), key, values) as Promise<Inject<K>>
  }

  lazy<K extends AnyKey>(key: K & Checked<K>): Lazy<Inject<K>> {
    return new InjectedLazy(this.environment, key, this, undefined) as Lazy<Inject<K>>
  }

  set<T>(key: Provided<T>, value: NoInfer<T>): void {
    const provided: unknown = key
    checkProvided('The key given to scope.set', provided)
    if (this.closed) throw tooLate(this, `${key.name} cannot be set`, [key.name])
    setValue(this, provided, value)
  }

  run<R>(fn: () => R): R {
    checkFunction('The argument of scope.run', fn)
    return visit(this, call, fn)
  }

  bind<This, Args extends unknown[], R>(fn: (this: This, ...args: Args) => R): (this: This, ...args: Args) => R {
    checkFunction('The argument of scope.bind', fn)
    const run = this.run.bind(this)
    function bound(this: This, ...args: Args): R {
      return run(() => fn.apply(this, args))
    }
    // Libraries tell a callback's style from its number of parameters.
    return Object.defineProperty(bound, 'length', { value: fn.length })
  }

  waitUntil(work: PromiseLike<unknown>): void {
    if (!isThenable(work)) throw mismatch('The argument of scope.waitUntil', 'a promise', work)
    waitUntil(this, work)
  }

  createChild(options?: ScopeOptions): Scope {
    return openScope('createChild', this, options)
  }

  runInChild<R>(fn: (scope: Scope) => R, options?: ScopeOptions): Promise<Awaited<R>> {
    return runInNewScope('runInChild', this, fn, options)
  }

  complete(): Promise<void> {
    return complete(this)
  }

  discard(reason?: unknown): void {
    discard(this, reason)
  }

  afterComplete(fn: (child: Scope) => unknown): void {
    checkFunction('The argument of scope.afterComplete', fn)
    afterComplete(this, fn)
  }

  close(error?: unknown): Promise<void> {
    return close(this, error)
  }

  [Symbol.asyncDispose](): Promise<void> {
    return close(this, undefined)
  }

  /** A log shows none of its values or instances. */
  toJSON(): object {
    return { kind: this.kind?.name, id: this.id, closed: this.closed }
  }

  [inspect.custom](): string {
    return `Scope ${inspect(this.toJSON())}`
  }
}

export function call<R>(fn: () => R): R {
  return fn()
}

/** `where` is the method that the user called. */
export function runInNewScope<R>(
  where: string,
  parent: ScopeNode,
  fn: (scope: Scope) => R,
  options: ScopeOptions | undefined,
): Promise<Awaited<R>> {
  try {
    if (typeof fn !== 'function') checkFunction(`The first argument of ${where}`, fn)
    return runWork(openScope(where, parent, options), fn)
  } catch (error) {
    return Promise.reject(error)
  }
}

export function openScope(where: string, parent: ScopeNode, options: ScopeOptions | undefined): PublicScope {
  if (options === undefined) return open(parent, undefined, undefined, undefined, undefined) as PublicScope
  checkScopeOptions(where, options)
  const { kind, id, values, signal } = options
  if (id !== undefined && parent.gate !== Gate.shut) checkIdIsFree(parent, id)
  return openChecked(parent, kind, id, values?.slice() as Pair[] | undefined, signal)
}

/** Opens a scope, unless its kind is never inside one of those around it. */
export function openChecked(
  parent: ScopeNode,
  kind: ScopeKind | undefined,
  id: string | undefined,
  values: readonly Pair[] | undefined,
  signal: AbortSignal | undefined,
): PublicScope {
  if (kind !== undefined && parent.gate === Gate.open) checkNesting(parent, kind)
  return open(parent, kind, id, values, signal) as PublicScope
}

export function checkScopeOptions(where: string, options: ScopeOptions): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) checkOptions(where, options, OPTIONS)
  for (const name in options) {
    if (name !== 'values' && name !== 'kind' && name !== 'id' && name !== 'signal') {
      throw unknownOption(where, name, OPTIONS)
    }
  }
  const { kind, id, values, signal } = options
  if (kind !== undefined) checkKind('The kind of a scope', kind)
  if (id !== undefined) checkName('The id of a scope', id)
  if (values !== undefined) checkValues('The values of a scope', values)
  if (signal !== undefined && !isAbortSignal(signal)) {
    throw mismatch('The signal of a scope', 'an AbortSignal', signal)
  }
}

function checkIdIsFree({ environment }: ScopeNode, id: string): void {
  const existing = environment.scopesById.get(id)
  if (existing !== undefined) throw duplicateScope(existing, 'Choose another id, or use getOrCreateScope.')
}

export function duplicateScope(existing: ScopeNode, fix: string): InjectionError {
  return new InjectionError('DUPLICATE_SCOPE', `The ${scopeLabel(existing)} is already open.\n${fix}`)
}

function checkNesting(parent: ScopeNode, kind: ScopeKind): void {
  if (kind.outside.length === 0) return
  for (let at = parent; !at.isRoot; at = at.parentNode!) {
    if (at.kind === undefined || !kind.outside.includes(at.kind)) continue
    throw invalid(
      `A ${kind.name} scope is never opened inside a ${at.kind.name} scope.\nOpen it from the container instead.`,
    )
  }
}
