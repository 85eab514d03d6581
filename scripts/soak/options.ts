import { parseArgs } from 'node:util'
import { count } from './checks.ts'
import { faultNames } from './faults.ts'

export interface Options {
  readonly requests: number
  readonly jobs: number
  readonly fault: string | undefined
}

const FULL = { requests: 1_000_000, jobs: 100_000 }
const SHORT = { requests: 80_000, jobs: 8000 }
/** Enough for each tenth to hold about one of every kind of ending. */
const FEWEST = 1000

const USAGE = `Usage: npm run soak -- [--short] [--requests N] [--jobs N] [--fault NAME]

  --requests N  how many HTTP requests to send to each server (${count(FULL.requests)})
  --jobs N      how many BullMQ jobs to run (${count(FULL.jobs)})
  --short       ${count(SHORT.requests)} requests and ${count(SHORT.jobs)} jobs, unless those are given
  --fault NAME  seed a fault, to see the soak fail. One of:
                ${faultNames.join(', ')}

It needs redis-server. Exit status: 0 if every check holds, 1 if not, 2 on a wrong call.`

/** Ends the process after --help or a wrong call. */
export function readOptions(): Options {
  try {
    const [text, flag] = [{ type: 'string' }, { type: 'boolean' }] as const
    const { values } = parseArgs({ options: { requests: text, jobs: text, fault: text, short: flag, help: flag } })
    if (values.help) {
      console.log(USAGE)
      process.exit(0)
    }
    const size = (name: 'requests' | 'jobs'): number => {
      const number = Number(values[name] ?? (values.short ? SHORT : FULL)[name])
      if (Number.isSafeInteger(number) && number >= FEWEST) return number
      throw new Error(`--${name} must be a whole number, at least ${FEWEST}.`)
    }
    const { fault } = values
    if (fault !== undefined && !faultNames.includes(fault)) throw new Error(`There is no fault named ${fault}.`)
    return { requests: size('requests'), jobs: size('jobs'), fault }
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`)
    process.exit(2)
  }
}
