// What a construction inherits from the chain of those that asked for it.
import type { Pair } from '../dsl/keys.ts'
import { baseDepth, type Context, Frame, here, liveFrame, pathAt, trail } from '../scope/context.ts'
import type { Maker } from '../scope/environment.ts'

/** The call's values, unless a single or a scoped stands in their way. */
export function valuesAt(depth: number): readonly Pair[] | undefined {
  const values = here.frame?.values
  if (values === undefined) return undefined
  for (let at = baseDepth(); at < depth; at++) if (trail[at]!.lifetime !== 'factory') return undefined
  return values
}

export function keeperAt(depth: number): Maker | undefined {
  for (let at = depth - 1, base = baseDepth(); at >= base; at--) if (trail[at]!.lifetime === 'single') return trail[at]
  return here.frame?.keeper
}

/** Copies the sync chain into a frame, which can outlast the stack. */
export function capture<F extends Frame>(frame: F, depth: number): F {
  frame.path = pathAt(depth)
  if (frame.scope === here.scope) {
    frame.values = valuesAt(depth)
    frame.keeper = keeperAt(depth)
    frame.origin = here.frame?.origin
  }
  return frame
}

/** The frame to go on from, when code that runs under `context` begins a sync resolution. */
export function resume(context: Context | undefined): Frame | undefined {
  const frame = liveFrame(context)
  if (frame === undefined || frame.path !== undefined) return frame
  if (frame.visitor !== undefined && frame.parent === undefined) return undefined
  const resumed = new Frame(frame.scope, frame)
  for (let outer = frame.parent; outer !== undefined; outer = outer.parent) resumed.path ??= outer.path
  return resumed
}
