import { checkFunction } from '../../dsl/arguments.ts'
import { JobScope } from '../../dsl/scope-kind.ts'
import { provide, provided, type Container, type Provided } from '../../index.ts'
import { Host } from '../../container/host.ts'

export { JobScope }

/** The job that the current scope was opened for: the first argument of its handler. */
export const CurrentJob: Provided<unknown> = provided('CurrentJob', JobScope)

type Handler<Args extends unknown[], Result> = (...args: Args) => Promise<Awaited<Result>>

/**
 * Wraps the callback of a queue or a timer. Each call runs in a `JobScope` of its own, which holds the first argument
 * as `CurrentJob` and follows an `AbortSignal` among the arguments. The scope has completed and closed by the time the
 * call resolves; if `handle` or an `onComplete` hook throws, the call rejects with that very error.
 */
export function jobHandler<Args extends unknown[], Result>(
  container: Container,
  handle: (...args: Args) => Result,
): Handler<[...Args, ...unknown[]], Result> & Handler<Args, Result> {
  const host = new Host(container, 'The first argument of jobHandler')
  checkFunction('The second argument of jobHandler', handle)

  // A queue calls back in the async context of whoever made or resumed its worker, which a job must not inherit.
  function wrapper(this: unknown, ...args: unknown[]): Promise<Awaited<Result>> {
    const signal = args.find((arg) => arg instanceof AbortSignal)
    const options = { kind: JobScope, values: [provide(CurrentJob, args[0])], signal }
    return host.enter(() => container.runInScope(() => handle.apply(this, args as Args), options))
  }
  // BullMQ passes its signal only to a function that declares three parameters.
  return Object.defineProperty(wrapper, 'length', { value: Math.max(3, handle.length) })
}
