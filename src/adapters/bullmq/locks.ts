// Which runs of a worker still hold their job's lock. BullMQ knows a run only by its job's id.
import type { Job } from 'bullmq'
import { Lease } from '../queue/lease.ts'

const LOST = 'The job lost its lock'

export class Locks {
  /** The newest run of each job, while it runs. */
  readonly #leases = new Map<string, Lease>()

  has(id: string): boolean {
    return this.#leases.has(id)
  }

  /** Calls `run` with the lease on this job, whose lock has just been taken for `duration`. */
  async hold<T>(job: Job, duration: number, run: (lease: Lease) => Promise<T>): Promise<T> {
    const id = job.id!
    // The worker has taken its own stalled job again.
    this.#leases.get(id)?.revoke(new Error(LOST))
    const lease = new Lease(duration, `${LOST}, which was not renewed in time`)
    this.#leases.set(id, lease)
    followExtendLock(job, lease)
    try {
      return await run(lease)
    } finally {
      if (this.#leases.get(id) === lease) this.#leases.delete(id)
    }
  }

  /** `extend` renews these locks, and resolves to the ids of those that were gone. */
  async renew(ids: readonly string[], duration: number, extend: () => Promise<string[]>): Promise<string[]> {
    // By the time of the answer, an id can stand for a later run, and the lock has been running since before it.
    const leases = ids.map((id) => this.#leases.get(id))
    const expiresAt = performance.now() + duration
    const gone = await extend()
    ids.forEach((id, at) => (gone.includes(id) ? leases[at]?.revoke(new Error(LOST)) : leases[at]?.renew(expiresAt)))
    return gone
  }
}

/** A handler can renew its lock itself, as it must under `skipLockRenewal` or before it blocks the thread. */
function followExtendLock(job: Job, lease: Lease): void {
  const extend = job.extendLock.bind(job)
  const value: Job['extendLock'] = async (token, duration) => {
    const expiresAt = performance.now() + duration
    const extended = await extend(token, duration)
    if (extended) lease.renew(expiresAt)
    else if (token === job.token) lease.revoke(new Error(LOST))
    return extended
  }
  Object.defineProperty(job, 'extendLock', { value, configurable: true, writable: true })
}
