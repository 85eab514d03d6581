// How figures are worded, and how targets are judged.
import type { Figures } from '../harness/rounds.ts'
import type { Entry, Sample, Target, Workload } from '../harness/suite.ts'

const SCALE = { ns: 1, µs: 1e3, ms: 1e6, bytes: 1 }

/** Three significant digits. */
export function rounded(value: number): string {
  return value.toLocaleString('en-US', { minimumSignificantDigits: 3, maximumSignificantDigits: 3 })
}

export function costText(cost: number, { unit }: Workload): string {
  return `${rounded(cost / SCALE[unit])} ${unit}`
}

/** What a server's figure has beside its cost. */
export function trafficTexts({ rate, trips }: Sample): string[] {
  return [
    ...(rate === undefined ? [] : [`${rounded(rate)} req/s`]),
    ...(trips === undefined ? [] : [`${trips} round trips`]),
  ]
}

export function ratioText(ratio: number): string {
  return `${ratio.toFixed(ratio < 10 ? 2 : 1)}×`
}

/** The peer with the lowest cost among those that were measured. */
export function fastestPeer({ entries }: Workload, figures: Figures): Entry | undefined {
  const peers = entries.filter(({ id, contender }) => contender.role === 'peer' && id in figures)
  return peers.sort((a, b) => figures[a.id].cost - figures[b.id].cost)[0]
}

export function boundText({ over, atMost }: Target): string {
  return over ? `≤ ${atMost}` : `≤ ${atMost} bytes`
}

/** The measured value and whether it meets the target, or nothing if the run left out what it needs. */
export function verdict(target: Target, workload: Workload, figures: Figures): string | undefined {
  const peer = target.over === 'peers' ? fastestPeer(workload, figures) : undefined
  const divisor = target.over ? figures[peer?.id ?? target.over]?.cost : 1
  if (divisor === undefined || !(target.of in figures)) return undefined
  const value = figures[target.of].cost / divisor
  return `${rounded(value)}, ${value <= target.atMost ? 'met' : 'missed'}${peer ? ` (${peer.label})` : ''}`
}
