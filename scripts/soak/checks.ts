import type { Exit } from '../../integration/support/processes.ts'
import type { Report } from './subject.ts'
import type { Tally } from './tasks.ts'

const MB = 2 ** 20
const HEAP_ALLOWANCE = 3 * MB

export interface Check {
  readonly name: string
  readonly holds: boolean
  readonly found: string
}

export const count = (number: number): string => number.toLocaleString('en-US')
export const megabytes = (bytes: number): string => `${(bytes / MB).toFixed(2)} MB`

/** Judges one process by its report after each tenth, by what its tasks' sender saw, and by how it ended. */
export function judge(reports: readonly Report[], tally: Tally, exit: Exit): Check[] {
  const [first, last] = [reports[0], reports.at(-1)!]
  const none = (name: string, number: number, detail = ''): Check => ({
    name,
    holds: number === 0,
    found: `${count(number)} found${detail && `, first: ${detail}`}`,
  })
  return [
    {
      name: 'built equals disposed',
      holds: last.built === last.disposed && last.built >= tally.sent,
      found: `${count(last.built)} built, ${count(last.disposed)} disposed`,
    },
    none('nothing is disposed twice', last.disposedTwice),
    none('nothing is used once disposed', last.usedLate),
    none('nothing is crossed', last.crossed + tally.crossed),
    none('no scope stays open', last.openScopes),
    none('no answer is wrong', tally.wrong, tally.firstWrong),
    {
      name: 'transactions end as they should',
      holds: last.commits === tally.commits && last.rollbacks === tally.rollbacks,
      found:
        `${count(last.commits)} of ${count(tally.commits)} commits, ` +
        `${count(last.rollbacks)} of ${count(tally.rollbacks)} rollbacks`,
    },
    {
      name: 'afterComplete follows commits',
      holds: last.followUps === tally.followUps && last.earlyFollowUps === 0,
      found: `${count(last.followUps)} of ${count(tally.followUps)} calls, ${count(last.earlyFollowUps)} with no commit`,
    },
    none('no error goes to onError', last.errors, last.firstError),
    {
      name: `the heap stays within ${HEAP_ALLOWANCE / MB} MB`,
      holds: Math.abs(last.heap - first.heap) <= HEAP_ALLOWANCE,
      found: `${megabytes(first.heap)} after the first tenth, ${megabytes(last.heap)} after the last`,
    },
    { name: 'it stops cleanly on SIGTERM', holds: exit.code === 0, found: `exit ${exit.code ?? exit.signal}` },
  ]
}
