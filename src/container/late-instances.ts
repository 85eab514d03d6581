import { Disposal, disposeFailed, type HookError } from '../scope/disposal.ts'
import type { Owned } from '../scope/instances.ts'
import { runStopHookOf } from './intake.ts'
import type { PublicScope } from './scope.ts'

/** Releases an instance that was finished after its owner had stopped waiting for it. Nothing waits for this either. */
export async function releaseLate(scope: PublicScope, owned: Owned): Promise<void> {
  const { environment: core, failure } = scope
  const report = (errors: readonly HookError[] | undefined): void => {
    if (errors?.length) core.report(disposeFailed(errors))
  }
  const { onStart, onStop } = owned.maker.entry.recipe.settings
  if (onStop !== undefined && onStart === undefined) {
    const errors: HookError[] = []
    await runStopHookOf(owned, core, undefined, errors)
    report(errors)
  }
  const outcome = failure && { ok: false, error: failure.error }
  new Disposal(scope, [owned], (_, errors) => report(errors), outcome).beginUnhurried()
}
