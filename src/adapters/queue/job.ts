// The scope of one job, whatever queue or timer it came from.
import type { Host } from '../../container/host.ts'
import { JobScope } from '../../dsl/scope-kind.ts'
import { provide, provided, type Provided, type Scope } from '../../index.ts'

/** The job that the current scope was opened for: the first argument of its handler. */
export const CurrentJob: Provided<unknown> = provided('CurrentJob', JobScope)

/** Calls `fn` in a new job scope, which follows `signal`. It settles once that scope is disposed. */
export function runJob<Result>(
  host: Host,
  job: unknown,
  signal: AbortSignal | undefined,
  fn: (scope: Scope) => Result,
): Promise<Awaited<Result>> {
  const options = { kind: JobScope, values: [provide(CurrentJob, job)], signal }
  // A queue calls back in the async context of whoever made or resumed its worker, which a job must not inherit.
  return host.enter(() => host.container.runInScope(fn, options))
}
