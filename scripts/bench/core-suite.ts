// The workloads that need no server, and their targets.
import {
  ambit,
  ambitNoCodegen,
  bare,
  entries,
  type Entry,
  hand,
  peer,
  type Suite,
  type Workload,
} from './harness/suite.ts'
import { trials as byHand } from './measured/contenders/hand.ts'
import { fingerprint } from './measured/fingerprint.ts'
import type { TrialCommands } from './measured/trial-worker.ts'

/** Milliseconds of CPU that each process runs for before it is timed. */
const WARM_UP = 250

/** For workloads in which one operation can take longer than the usual turn. */
const longTurns = { passes: 2, rounds: 8, turn: 20 }

const inferdi = peer('inferdi', 'InferDI')
const awilix = peer('awilix')
const tsyringe = peer('tsyringe')
const everyone = [
  hand,
  ambit,
  ambitNoCodegen,
  inferdi,
  peer('inversify'),
  peer('inversify-jitless', 'inversify, jitless'),
  awilix,
  peer('typed-inject'),
  tsyringe,
]

/** Ambit beside the by-hand trial that gives the same result. */
function further(id: string, title: string, reference = id): Workload {
  const list = [...entries(reference, hand), ...entries(id, ambit, ambitNoCodegen)]
  return { id, title, table: 'further', unit: 'ns', reference, entries: list }
}

function ambitIn(trial: string, label: string): Entry {
  return { id: trial, label, contender: ambit, trial }
}

function handIn(trial: string, label: string): Entry {
  return { id: trial, label, contender: hand, trial }
}

/** How the same sizes grow with no container. */
function tenfoldByHand(id: 'start' | 'verify'): Workload {
  return {
    id: `${id}-by-hand`,
    title: `by hand: fill a Map and ${id === 'start' ? 'build from' : 'look up in'} it`,
    table: 'growth',
    unit: 'ms',
    schedule: longTurns,
    entries: [handIn(`${id}-1000`, '1,000 singles'), handIn(`${id}-10000`, '10,000 singles')],
  }
}

function tenfold(id: 'start' | 'verify'): Workload {
  return {
    id,
    title: `create a container and ${id} it`,
    table: 'growth',
    unit: 'ms',
    schedule: longTurns,
    entries: [ambitIn(`${id}-1000`, '1,000 singles'), ambitIn(`${id}-10000`, '10,000 singles')],
    targets: [{ label: '10,000 singles ÷ 1,000', of: `${id}-10000`, over: `${id}-1000`, atMost: 12 }],
  }
}

const workloads: Workload[] = [
  {
    id: 'single',
    title: 'cached single',
    table: 'peers',
    unit: 'ns',
    reference: 'single',
    entries: entries('single', ...everyone),
    targets: [{ label: 'Ambit ÷ fastest peer', of: 'ambit', over: 'peers', atMost: 1 }],
  },
  {
    id: 'tree',
    title: 'factory tree',
    table: 'peers',
    unit: 'ns',
    reference: 'tree',
    entries: entries('tree', ...everyone),
    targets: [
      { label: 'Ambit ÷ fastest peer', of: 'ambit', over: 'peers', atMost: 1 / 4 },
      { label: 'Ambit ÷ by hand', of: 'ambit', over: 'hand', atMost: 3 },
    ],
  },
  {
    id: 'request',
    title: 'request cycle',
    table: 'peers',
    unit: 'ns',
    reference: 'request',
    entries: entries('request', ...everyone),
    targets: [
      { label: 'Ambit ÷ InferDI', of: 'ambit', over: 'inferdi', atMost: 1 / 2 },
      { label: 'Ambit ÷ by hand', of: 'ambit', over: 'hand', atMost: 2.5 },
    ],
  },
  {
    id: 'cold',
    title: 'define and build 1,000 singles',
    table: 'peers',
    unit: 'ms',
    schedule: longTurns,
    reference: 'cold',
    entries: entries('cold', ...everyone),
    targets: [{ label: 'Ambit ÷ fastest peer', of: 'ambit', over: 'peers', atMost: 1.5 }],
  },
  further('inject', 'inject() of a cached single, in a scope'),
  further('tree-defaults', 'factory tree, inject() in constructor defaults', 'tree'),
  further('request-defaults', 'request cycle, inject() in constructor defaults', 'request'),
  {
    id: 'objects',
    title: 'request cycle, by the form of the dependencies',
    table: 'further',
    unit: 'ns',
    reference: 'request',
    entries: [ambitIn('request', 'Ambit, lists'), ambitIn('request-objects', 'Ambit, objects')],
    targets: [{ label: 'objects ÷ lists', of: 'request-objects', over: 'request', atMost: 1.2 }],
  },
  further('transaction', 'request with an async transaction and onComplete'),
  {
    id: 'commit',
    title: 'request cycle, by what it commits',
    table: 'further',
    unit: 'ns',
    entries: [ambitIn('request', 'Ambit, nothing'), ambitIn('transaction', 'Ambit, an async transaction')],
    targets: [{ label: 'a transaction ÷ nothing', of: 'transaction', over: 'request', atMost: 2.2 }],
  },
  further('tenant', "request in a child of a tenant's scope"),
  {
    id: 'growth',
    title: 'request cycle in a large app',
    table: 'growth',
    unit: 'ns',
    reference: 'request',
    entries: [
      ambitIn('request', 'alone'),
      ambitIn('more-definitions', '2,000 more scoped definitions'),
      ambitIn('more-scopes', '10,000 other scopes open'),
    ],
    targets: [
      { label: '2,000 more definitions ÷ alone', of: 'more-definitions', over: 'request', atMost: 1.5 },
      { label: '10,000 open scopes ÷ alone', of: 'more-scopes', over: 'request', atMost: 1.5 },
    ],
  },
  tenfold('start'),
  tenfoldByHand('start'),
  tenfold('verify'),
  tenfoldByHand('verify'),
  {
    id: 'memory',
    title: 'open scope with nothing built',
    table: 'memory',
    unit: 'bytes',
    entries: entries('memory', ambit, inferdi, awilix, tsyringe),
    targets: [{ label: 'bytes', of: 'ambit', atMost: 499 }],
    schedule: { passes: 1, rounds: 3 },
  },
  {
    id: 'storage',
    title: 'request cycle by hand',
    table: 'storage',
    unit: 'ns',
    reference: 'request',
    entries: [...entries('request', bare, hand), handIn('request-twice', 'by hand, entering it again to dispose')],
  },
  {
    id: 'storage-cold',
    title: 'build 1,000 singles by hand',
    table: 'storage',
    unit: 'ms',
    schedule: longTurns,
    reference: 'cold',
    entries: [handIn('cold', 'by hand, no storage'), handIn('cold-in-storage', 'by hand, entering it for each')],
  },
  {
    id: 'awaits',
    title: 'ten awaits',
    table: 'storage',
    unit: 'ns',
    reference: 'awaits',
    entries: entries('awaits', bare, hand),
  },
]

function compare(actual: string, expected: string): void {
  if (actual === expected) return
  let at = 0
  while (actual[at] === expected[at]) at++
  const near = (text: string): string => text.slice(Math.max(0, at - 80), at + 80)
  throw new Error(`Its result is not that of wiring by hand.\nexpected: …${near(expected)}\nactual:   …${near(actual)}`)
}

export const coreSuite: Suite = {
  id: 'core',
  workloads,
  schedule: { passes: 3, rounds: 16, turn: 6 },
  packages: ['@inferdi/inferdi', 'inversify', 'awilix', 'typed-inject', 'tsyringe'],
  async start(launch, { reference }) {
    const worker = await launch<TrialCommands>('trial-worker.js')
    const expected = reference && (await fingerprint(await byHand[reference]()))
    return {
      worker,
      async check() {
        const actual = await worker.call('check')
        if (expected) compare(actual ?? '', expected)
      },
      warmUp: () => worker.call('warmUp', WARM_UP),
      sample: async (milliseconds) => ({ cost: await worker.call('sample', milliseconds) }),
    }
  },
}
