// The numbered requests and jobs of a soak, and how each is meant to end.

export type Fate =
  | 'succeeds'
  | 'throws'
  | 'commit fails'
  /** It calls `scope.discard`, and answers as if it had succeeded. */
  | 'discarded'
  /** The client leaves, or the job is cancelled, while the handler waits. The handler then throws. */
  | 'aborted'
  /** The same, but the handler goes on and ends well. */
  | 'aborted, ends well'
  | 'leaves during upload'
  | 'leaves during stream'

export interface Task {
  readonly id: number
  readonly fate: Fate
}

export const QUEUE = 'soak'

/** The cycle has a prime length, so that each fate meets both HTTP methods. */
function mix(shares: Partial<Record<Fate, number>>): (id: number) => Task {
  const odd = Object.entries(shares).flatMap(([fate, share]) => Array<Fate>(share).fill(fate as Fate))
  return (id) => ({ id, fate: odd[(id * 37) % 101] ?? 'succeeds' })
}

const shared = { throws: 5, 'commit fails': 5, discarded: 3, aborted: 1, 'aborted, ends well': 1 }
export const jobTask = mix(shared)
export const requestTask = mix({ ...shared, 'leaves during upload': 1, 'leaves during stream': 1 })

/** Whether the task asks for more work once it has committed, in a transaction of its own. */
export const hasFollowUp = ({ id }: Pick<Task, 'id'>): boolean => id % 3 === 0

/** What the sender of the tasks has seen, and what it expects of their transactions. */
export class Tally {
  sent = 0
  commits = 0
  rollbacks = 0
  followUps = 0
  readonly fates = new Map<Fate, number>()
  /** Answers that were another task's. */
  crossed = 0
  wrong = 0
  firstWrong = ''

  /** `answer` is the id of whom the work was done for, an error's message, or `left`. */
  record({ id, fate }: Task, answer: string): void {
    const expected = {
      succeeds: `${id}`,
      discarded: `${id}`,
      throws: `${id} threw`,
      'commit fails': `${id} could not commit`,
      aborted: `${id} was aborted`,
      'aborted, ends well': `${id}`,
    }[fate as string]
    this.sent++
    this.fates.set(fate, (this.fates.get(fate) ?? 0) + 1)
    if (fate === 'succeeds' || fate === 'aborted, ends well' || fate === 'leaves during stream') {
      this.commits += hasFollowUp({ id }) ? 2 : 1
      if (hasFollowUp({ id })) this.followUps++
    } else if (fate !== 'leaves during upload') this.rollbacks++

    if (answer === expected || answer === 'left') return
    if (/^\d/.test(answer) && Number.parseInt(answer) !== id) this.crossed++
    else if (this.wrong++ === 0) this.firstWrong = `task ${id} (${fate}) got: ${answer}`
  }
}
