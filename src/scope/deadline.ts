import { setMaxListeners } from 'node:events'
import { LONGEST_DELAY } from '../dsl/arguments.ts'

/** A stuck disposer can use up this part of the time that is left, at most. */
const LARGEST_SHARE = 3

/** The clock of a container's stop. */
export class Deadline {
  /** True from when stuck work is no longer waited for. */
  isCutOff = false
  /** What was still running when its time was up. */
  readonly overran = new Set<string>()
  #signals: { readonly deadline: AbortController; readonly cutOff: AbortController } | undefined = undefined
  #timer: NodeJS.Timeout | undefined = undefined
  #endsAt = Infinity

  /** The first aborts after `timeout`, the second one `grace` later. */
  get signals(): { readonly deadline: AbortSignal; readonly cutOff: AbortSignal } {
    const { deadline, cutOff } = this.#controllers()
    return { deadline: deadline.signal, cutOff: cutOff.signal }
  }

  /** `onDeadline` gives the signals' reason. Each callback runs before the listeners of its signal. */
  start(timeout: number, grace: number, onDeadline: () => unknown, onCutOff: () => void): void {
    const began = performance.now()
    // Timers fire late, and the bound is a promise.
    this.#endsAt = began + timeout + 2 * grace - Math.min(grace / 4, 100)
    this.#timer = after(timeout, () => {
      const reason = onDeadline()
      const cutOff = (): void => {
        this.isCutOff = true
        onCutOff()
        this.#controllers().cutOff.abort(reason)
      }
      this.#timer = setTimeout(cutOff, Math.max(0, began + timeout + grace - performance.now()))
      this.#controllers().deadline.abort(reason)
    })
  }

  /** How many milliseconds the first of this many hooks may take, once cut off. */
  share(hooks: number): number {
    return Math.max(0, this.#endsAt - performance.now()) / Math.min(hooks, LARGEST_SHARE)
  }

  clear(): void {
    clearTimeout(this.#timer)
  }

  #controllers(): { readonly deadline: AbortController; readonly cutOff: AbortController } {
    if (this.#signals === undefined) {
      this.#signals = { deadline: new AbortController(), cutOff: new AbortController() }
      setMaxListeners(0, this.#signals.deadline.signal, this.#signals.cutOff.signal)
    }
    return this.#signals
  }
}

/** `setTimeout` takes `Infinity` for 1 ms. A wait with no limit keeps the process alive, as any other does. */
function after(milliseconds: number, callback: () => void): NodeJS.Timeout {
  return milliseconds === Infinity ? setInterval(() => {}, LONGEST_DELAY) : setTimeout(callback, milliseconds)
}

/** Whether `work` settled within the time. No timer is left behind. */
export function settlesWithin(milliseconds: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = after(milliseconds, () => resolve(false))
    const settled = (): void => {
      clearTimeout(timer)
      resolve(true)
    }
    work.then(settled, settled)
  })
}
