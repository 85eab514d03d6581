// Finds waits that cannot end, where the waiter is the user's own `await`, which no frame records.

/**
 * How often a wait is looked at. It must seem stuck twice in a row, because an await proves little: a loop that a
 * construction has begun and left running awaits its jobs in just the way that the construction itself would.
 */
const LOOK_INTERVAL = 150

/**
 * A promise that settles as `wait` does, unless it is awaited and stuck. `suspect` is called in the context of each
 * awaiter, and returns a function that gives the error for as long as that awaiter seems stuck. `giveUp` gets that
 * error just before the promise rejects with it.
 */
export function unlessDeadlocked<R>(
  wait: Promise<R>,
  suspect: () => () => Error | undefined,
  giveUp: (error: Error) => void,
): Promise<R> {
  const timers: NodeJS.Timeout[] = []
  let isOver = false
  let reject!: (error: unknown) => void
  const guarded = new Promise<R>((resolve, fail) => wait.then(resolve, (reject = fail)))
  const end = (): void => {
    isOver = true
    timers.forEach((timer) => clearInterval(timer))
  }
  wait.then(end, end)

  return onAwait(guarded, () => {
    if (isOver) return
    const look = suspect()
    let seemedStuck = false
    const timer = setInterval(() => {
      const error = look()
      if (error === undefined || !seemedStuck) return void (seemedStuck = error !== undefined)
      end()
      giveUp(error)
      reject(error)
    }, LOOK_INTERVAL)
    timers.push(timer)
  })
}

/** Has `notice` called, in the awaiter's context, when this promise or one that is chained to it is awaited. */
function onAwait<R>(promise: Promise<R>, notice: () => void): Promise<R> {
  const then = Promise.prototype.then.bind(promise) as Promise<R>['then']
  const members = {
    // `await` skips the `then` of a promise whose constructor is Promise.
    constructor: undefined,
    // oxlint-disable-next-line unicorn/no-thenable
    then(onResult?: (result: R) => unknown, onError?: (error: unknown) => unknown) {
      if (isResolver(onResult)) notice()
      return onAwait(then(onResult, onError), notice)
    },
    finally: (onEnd?: () => void) => onAwait(then().finally(onEnd), notice),
  }
  return Object.assign(promise, members)
}

/** `await`, `return` and `Promise.all` pass functions of the engine's own, which have no name and no source. */
function isResolver(callback: unknown): boolean {
  return typeof callback === 'function' && callback.name === '' && String(callback).includes('[native code]')
}
