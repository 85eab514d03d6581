// Times a server: sends it requests, and reads what they cost it.
import type { Load } from './load.ts'
import type { Runner, Sample } from './suite.ts'

/** Bounds on the requests in one turn. With too few, each connection would carry only one or two. */
const FEWEST = 200
const MOST = 20_000

export interface Server {
  readonly worker: Runner['worker']
  readonly load: Load
  /** Requests that it answers before it is timed. */
  readonly warmUp: number
  /** Its running totals, once it has done all that so many requests ask for. Rejects if it has done something else. */
  usageAfter(sent: number): Promise<{ readonly cpu: number; readonly trips?: number }>
}

export function serving({ worker, load, warmUp, usageAfter }: Server): Runner {
  let sent = 0
  let rate = 0

  async function serve(count: number): Promise<Sample> {
    const before = await usageAfter(sent)
    const began = performance.now()
    await load.send(count)
    rate = (count * 1000) / (performance.now() - began)
    const { cpu, trips } = await usageAfter((sent += count))
    return { cost: (cpu - before.cpu) / count, rate, trips: trips && (trips - before.trips!) / count }
  }

  return {
    worker,
    check: async () => void (await serve(100)),
    async warmUp() {
      while (sent < warmUp) await serve(1000)
    },
    sample: (milliseconds) => serve(Math.min(MOST, Math.max(FEWEST, Math.round((rate * milliseconds) / 1000)))),
  }
}
