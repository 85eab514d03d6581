// A worker's right to one run of a job: BullMQ's lock, or the time until a pg-boss job expires.

const LONGEST_DELAY = 2 ** 31 - 1

/** What became of a run whose job was taken away. */
export interface Loss {
  readonly reason: unknown
  /** Whether the job was done by then. */
  readonly wasDone: boolean
}

/** It is held until it runs out, the queue revokes it, or the run ends. */
export class Lease {
  /** Resolves if it is lost, and else never. */
  readonly lost: Promise<Loss>
  readonly #expiryMessage: string
  #announce!: (loss: Loss) => void
  #interrupt: (reason: unknown) => boolean = () => false
  #state: 'held' | 'ended' | Loss = 'held'
  #expiresAt = 0
  #timer: NodeJS.Timeout | undefined = undefined

  constructor(duration: number, expiryMessage: string) {
    this.lost = new Promise((resolve) => (this.#announce = resolve))
    this.#expiryMessage = expiryMessage
    this.renew(performance.now() + duration)
  }

  get loss(): Loss | undefined {
    return typeof this.#state === 'object' ? this.#state : undefined
  }

  /** `interrupt` is called at the loss, and says whether the job was done. */
  guard(interrupt: (reason: unknown) => boolean): void {
    this.#interrupt = interrupt
  }

  /** `expiresAt` is on the clock of `performance.now()`. */
  renew(expiresAt: number): void {
    if (this.#state !== 'held') return
    this.#expiresAt = expiresAt
    clearTimeout(this.#timer)
    // A timer can fire early, so it only looks again.
    const left = expiresAt - performance.now()
    if (left > 0) this.#timer = setTimeout(() => this.renew(expiresAt), Math.min(Math.ceil(left), LONGEST_DELAY))
    else this.revoke(new Error(this.#expiryMessage))
  }

  /** Throws the reason if it is lost. It reads the clock, since no timer fires while a handler blocks the thread. */
  check(): void {
    if (performance.now() >= this.#expiresAt) this.renew(this.#expiresAt)
    if (this.loss !== undefined) throw this.loss.reason
  }

  revoke(reason: unknown): void {
    if (this.#state !== 'held') return
    this.end()
    this.#state = { reason, wasDone: this.#interrupt(reason) }
    this.#announce(this.#state)
  }

  end(): void {
    clearTimeout(this.#timer)
    if (this.#state === 'held') this.#state = 'ended'
  }
}
