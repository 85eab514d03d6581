import { sharedController } from '../dsl/abort-signals.ts'
import { LONGEST_DELAY } from '../dsl/arguments.ts'

/** A stuck disposer can use up this part of the time that is left, at most. */
const LARGEST_SHARE = 3

/** The moments of a stop: intake closes, `timeout` passes, and the `grace` after that does. */
type Moment = 'stop' | 'deadline' | 'cutOff'

/** The clock of a container's stop. */
export class Deadline {
  /** True from when stuck work is no longer waited for. */
  isCutOff = false
  /** What was still running when its time was up. */
  readonly overran = new Set<string>()
  #signals: Record<Moment, AbortController> | undefined = undefined
  #timer: NodeJS.Timeout | undefined = undefined
  #endsAt = Infinity

  /** Each aborts at its moment. */
  get signals(): Readonly<Record<Moment, AbortSignal>> {
    const { stop, deadline, cutOff } = this.#controllers()
    return { stop: stop.signal, deadline: deadline.signal, cutOff: cutOff.signal }
  }

  get hasStarted(): boolean {
    return this.#timer !== undefined
  }

  /**
   * The clock runs from `began`, which can be past. `on.stop` and `on.deadline` give the signals' reasons. Each callback
   * runs before the listeners of its signal.
   */
  start(
    { began, timeout, grace }: { readonly began: number; readonly timeout: number; readonly grace: number },
    on: Readonly<Record<Moment, () => unknown>>,
  ): void {
    const left = (time: number): number => Math.max(0, began + time - performance.now())
    // Timers fire late, and the bound is a promise.
    this.#endsAt = began + timeout + 2 * grace - Math.min(grace / 4, 100)
    this.#timer = after(Math.ceil(left(timeout)), () => {
      const reason = on.deadline()
      this.#timer = after(left(timeout + grace), () => {
        this.isCutOff = true
        on.cutOff()
        this.#controllers().cutOff.abort(reason)
      })
      this.#controllers().deadline.abort(reason)
    })
    this.#controllers().stop.abort(on.stop())
  }

  /** How many milliseconds the first of this many hooks may take, once cut off. */
  share(hooks: number): number {
    return Math.max(0, this.#endsAt - performance.now()) / Math.min(hooks, LARGEST_SHARE)
  }

  clear(): void {
    clearTimeout(this.#timer)
  }

  #controllers(): Record<Moment, AbortController> {
    return (this.#signals ??= { stop: sharedController(), deadline: sharedController(), cutOff: sharedController() })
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
