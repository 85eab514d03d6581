// Random graphs of definitions, and random things to do with them, as plain data.
import fc from 'fast-check'

export type Kind = 'none' | 'tenant' | 'request'
export type Behaviour = 'returns' | 'stalls' | 'throws' | 'stalls and throws'

export interface Edge {
  /** A key's number. */
  readonly to: number
  readonly how: 'listed' | 'optional' | 'all' | 'lazy' | 'lazyAsync' | 'inject' | 'injectAsync' | 'provided'
}

export interface Node {
  readonly lifetime: 'single' | 'scoped' | 'factory'
  readonly form: 'class' | 'function' | 'async'
  readonly kind: Kind
  readonly edges: readonly Edge[]
  readonly listing: 'list' | 'object'
  /** `throws` holds for its first construction only. */
  readonly construct: Behaviour
  readonly disposer: 'none' | 'symbol' | 'hook'
  readonly dispose: Behaviour
  /** `onComplete` for a scoped, and `onStart` and `onStop` for a single. */
  readonly hooks: Behaviour | 'none'
  /** For a scoped. */
  readonly onFail: Behaviour | 'none'
  readonly eager: boolean
  /** Whether it is in the container from the outset, or in the module that is loaded and unloaded. */
  readonly module: 'base' | 'feature'
  /** Instead of a key of its own, it can take over an earlier node's, define that for its kind, or wrap it. */
  readonly role: 'own' | 'override' | 'variant' | 'wrapper'
  readonly twin: number
}

export type Ending =
  | 'returns'
  | 'throws'
  | 'discards'
  | 'waitUntil'
  | 'throws beside waitUntil'
  | 'leaves a construction'
  | 'closes'
  | 'stops'
  | 'unloads'

export type Step =
  | { readonly type: 'start' | 'stop' | 'load' | 'unload' | 'idle' }
  | { readonly type: 'open'; readonly in: number; readonly kind: Kind }
  | { readonly type: 'get' | 'getAsync'; readonly in: number; readonly key: number }
  | { readonly type: 'complete' | 'close' | 'discard'; readonly in: number }
  | {
      readonly type: 'work'
      readonly in: number
      readonly kind: Kind
      readonly keys: readonly number[]
      readonly ending: Ending
      /** What it gives to `afterComplete`: functions that use the same keys, and then end so. */
      readonly afterwards: readonly ('returns' | 'throws')[]
    }

/** Each choice is as likely as its weight, and the first is the simplest. */
function pick<const T>(...choices: [T, number][]): fc.Arbitrary<T> {
  return fc.constantFrom<T[]>(...choices.flatMap(([choice, weight]) => Array.from({ length: weight }, () => choice)))
}

const index = fc.nat(11)
const kind = pick<Kind>(['none', 4], ['tenant', 1], ['request', 1])
const behaviour = pick<Behaviour>(['returns', 6], ['stalls', 6], ['throws', 1], ['stalls and throws', 1])

/** Most edges point at an earlier node, or nearly every graph would be one cycle. */
export function graphs(hows: fc.Arbitrary<Edge['how']>): fc.Arbitrary<Node[]> {
  const node = fc.record({
    lifetime: pick(['scoped', 3], ['single', 2], ['factory', 2]),
    form: pick(['class', 1], ['function', 1], ['async', 1]),
    kind,
    edges: fc.array(fc.record({ to: index, how: hows, anywhere: pick([false, 12], [true, 1]) }), { maxLength: 3 }),
    listing: pick(['list', 2], ['object', 1]),
    construct: behaviour,
    disposer: pick(['hook', 3], ['symbol', 2], ['none', 1]),
    dispose: behaviour,
    hooks: fc.oneof(fc.constant('none' as const), behaviour),
    onFail: fc.oneof(fc.constant('none' as const), behaviour),
    eager: fc.boolean(),
    module: pick(['base', 4], ['feature', 1]),
    role: pick(['own', 10], ['override', 1], ['variant', 1], ['wrapper', 2]),
    twin: index,
  })
  // Singles come first, so that few of them list a scoped.
  const rank = ({ lifetime, eager }: { lifetime: string; eager: boolean }): number =>
    lifetime === 'single' || (lifetime === 'factory' && eager) ? 0 : 1
  return fc.array(node, { minLength: 1, maxLength: 9, size: 'max' }).map((nodes) =>
    nodes
      .toSorted((a, b) => rank(a) - rank(b))
      .map((made, at) => ({
        ...made,
        role: at === 0 ? 'own' : made.role,
        twin: made.twin % Math.max(at, 1),
        edges: made.edges.flatMap(({ to, how, anywhere }) =>
          anywhere || how.startsWith('lazy') ? { to: to % nodes.length, how } : at === 0 ? [] : { to: to % at, how },
        ),
      })),
  )
}

export const listedEdges = pick<Edge['how']>(
  ['listed', 8],
  ['optional', 1],
  ['all', 1],
  ['lazy', 1],
  ['lazyAsync', 1],
  ['provided', 1],
)
export const allEdges = fc.oneof(
  { arbitrary: listedEdges, weight: 3 },
  { arbitrary: pick<Edge['how']>(['inject', 1], ['injectAsync', 2]), weight: 1 },
)

const work = fc.record({
  type: fc.constant('work' as const),
  in: index,
  kind: pick<Kind>(['request', 3], ['none', 1], ['tenant', 1]),
  keys: fc.array(index, { minLength: 1, maxLength: 4 }),
  ending: pick(
    ['returns', 9],
    ['throws', 2],
    ['discards', 2],
    ['waitUntil', 2],
    ['throws beside waitUntil', 2],
    ['leaves a construction', 2],
    ['closes', 1],
    ['stops', 1],
    ['unloads', 1],
  ),
  afterwards: fc.oneof(fc.constant([]), fc.array(pick(['returns', 3], ['throws', 1]), { maxLength: 2 })),
})

export const schedules: fc.Arbitrary<Step[]> = fc.array(
  fc.oneof(
    { weight: 6, arbitrary: work },
    {
      weight: 3,
      arbitrary: fc.record({
        type: fc.constant('open' as const),
        in: index,
        kind: pick<Kind>(['tenant', 2], ['none', 1], ['request', 1]),
      }),
    },
    { weight: 5, arbitrary: fc.record({ type: pick(['getAsync', 2], ['get', 1]), in: index, key: index }) },
    { weight: 2, arbitrary: fc.record({ type: pick(['close', 2], ['complete', 2], ['discard', 1]), in: index }) },
    {
      weight: 3,
      arbitrary: fc.record({ type: pick(['start', 3], ['load', 4], ['unload', 3], ['stop', 1], ['idle', 2]) }),
    },
  ),
  { minLength: 1, maxLength: 16, size: 'max' },
)
