// Small definitions and containers that the core's tests share.
import {
  type Container,
  type Definition,
  factory,
  inject,
  provide,
  provided,
  scoped,
  scopedAsync,
  single,
  singleAsync,
  token,
  type Token,
} from 'ambit-di'
import { containerOf, journal } from './probes.ts'

export const one = (): number => 1
export const same = <T>(instance: T): T => instance

/** The lines that `journal().part` logs when parts with these one-letter names are disposed. */
export const disposals = (names: string): string[] => [...names].map((name) => `dispose ${name}`)

/** Rows for `each`: every lifetime, by name. */
export const lifetimes = Object.entries({ single, scoped, factory })

type Key = Token<unknown>

/** Rows for `each`: the two ways in which `key` can depend on `target`. */
export const edges = [
  ['listed', (define: typeof single, key: Key, target: Key) => define(key, [target], same)],
  ['injected', (define: typeof single, key: Key, target: Key) => define(key, () => inject(target))],
]

type Owner = Pick<Container, 'getAsync' | typeof Symbol.asyncDispose>

function owning(open: (container: Container) => Owner) {
  const ownerOf = (...items: Definition[]): Owner => open(containerOf(items))
  const end = (owner: Owner): PromiseLike<void> => owner[Symbol.asyncDispose]()
  /** Builds the keys in a new owner, and ends it. */
  async function use(items: Definition[], ...keys: Key[]): Promise<void> {
    const owner = ownerOf(...items)
    for (const key of keys) await owner.getAsync(key)
    await end(owner)
  }
  return { ownerOf, end, use }
}

/** Rows for `each`: the two owners of instances, each with the lifetime that it owns. */
export const owners = [
  ['a container', { define: single, defineAsync: singleAsync, ...owning(same) }],
  ['a scope', { define: scoped, defineAsync: scopedAsync, ...owning((container) => container.createScope()) }],
]

export const Name = provided<string>('Name')

/** The options of a scope with this `Name`. */
export const as = (name: string) => ({ values: [provide(Name, name)] })

/** In a `family`, each scope's instance logs its disposal under the scope's name. */
export const A = token<Disposable & { name: string }>('A')

/** A container, and a scope named `parent` that has built its `A`. */
export function family(...items: Definition[]) {
  const { log, note, part } = journal()
  const container = containerOf([scoped(A, [Name], (name) => part(name)()), ...items])
  const parent = container.createScope(as('parent'))
  parent.get(A)
  return { log, note, container, parent }
}

/** `service` defines a single that logs each step of its life. */
export function services() {
  const { log, note } = journal()
  const service = (key: Key, list: [] = [], onStart = (): void => {}) =>
    single(key, list, () => key.name)
      .onStart((name) => (log.push(`start ${name}`), onStart()))
      .onStop((name) => log.push(`stop ${name}`))
      .onDispose((name, { ok }) => log.push(`dispose ${name} ${ok}`))
  return { log, note, service }
}
