import { dispose, disposeFailed, type HookError } from '../scope/disposal.ts'
import type { Owned } from '../scope/instances.ts'
import { runStopHookOf } from './intake.ts'
import type { PublicScope } from './scope.ts'

/** Releases an instance that was finished after its owner had stopped waiting for it. Nothing waits for this either. */
export async function releaseLate(scope: PublicScope, owned: Owned): Promise<void> {
  const { environment: core, failure } = scope
  const { onStart, onStop } = owned.maker.entry.recipe.settings
  const errors: HookError[] = []
  if (onStop !== undefined && onStart === undefined) await runStopHookOf(owned, core, undefined, errors)
  await dispose(scope, [owned], errors, failure && { ok: false, error: failure.error }, false)
  if (errors.length > 0) core.report(disposeFailed(errors))
}
