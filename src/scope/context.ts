// Where the running code is: in which scope, and inside which constructions.
//
// The storage carries that across awaits. Entering it costs more than most constructions do, so a chain of sync
// constructions is tracked in `here` and `trail` instead, and turns into a `Frame` only when it has to move or wait.
import { AsyncLocalStorage } from 'node:async_hooks'
import type { Pair } from '../dsl/keys.ts'
import { MAX_DEPTH } from '../graph/messages.ts'
import type { Maker } from './environment.ts'
import type { ScopeNode } from './node.ts'

/** A construction under way, and the one that asked for it. */
export interface Step {
  readonly maker: Maker
  readonly scope: ScopeNode
  readonly previous: Step | undefined
  /** How many steps the chain has, this one included. */
  readonly depth: number
}

/** A scope, and what the code that runs in it is a part of. */
export class Frame {
  readonly scope: ScopeNode
  /** The frame that this one was begun from, and which is taken to wait for it. */
  parent: Frame | undefined
  /** Others that wait for it. */
  joiners: Frame[] | undefined = undefined
  path: Step | undefined = undefined
  // The next three pass from one construction to those that it asks for.
  /** The values of the call, for the factories that it builds. */
  values: readonly Pair[] | undefined = undefined
  /** The single that factory instances are built for. */
  keeper: Maker | undefined = undefined
  /** The scope that asked for what is being built here, if that is another. */
  origin: ScopeNode | undefined = undefined
  /** A scope whose running work has called into this one. */
  visitor: ScopeNode | undefined = undefined
  /** Timers and sockets keep a frame long after its work is over. From then on it stands for its scope alone. */
  done = false

  constructor(scope: ScopeNode, parent: Frame | undefined) {
    this.scope = scope
    this.parent = parent
  }
}

export type Context = ScopeNode | Frame

export const storage = new AsyncLocalStorage<Context>()

interface Here {
  /** Set only while a sync resolution is on the stack. */
  scope: ScopeNode | undefined
  frame: Frame | undefined
  /** The length of the chain. It is passed along as an argument, and written here before a call of the user's code. */
  depth: number
}

export const here: Here = { scope: undefined, frame: undefined, depth: 0 }

/** The makers under construction in `here.scope`, by depth. What lies below `baseDepth()` is in the frame's path. */
export const trail: (Maker | undefined)[] = Array.from({ length: MAX_DEPTH }, () => undefined)

export function baseDepth(): number {
  return here.frame?.path?.depth ?? 0
}

/**
 * The current scope or root, when the storage holds `context`. The storage has the last word: a constructor can call
 * a callback that is bound to another request, as a pool does when it wakes its next waiter.
 */
export function scopeUnder(context: Context | undefined): ScopeNode | undefined {
  return context === undefined ? here.scope : scopeOf(context)
}

export function scopeOf(context: Context): ScopeNode {
  return context instanceof Frame ? context.scope : context
}

export function liveFrame(context: Context | undefined): Frame | undefined {
  return context instanceof Frame && !context.done ? context : undefined
}

export function currentFrame(): Frame | undefined {
  return (here.scope !== undefined && here.frame) || liveFrame(storage.getStore())
}

export function pathAt(depth: number): Step | undefined {
  let step = here.frame?.path
  for (let at = baseDepth(); at < depth; at++) {
    step = { maker: trail[at]!, scope: here.scope!, previous: step, depth: at + 1 }
  }
  return step
}

/** Runs a part of a resolution in `scope`. What that starts, such as a timer, sees `context`. */
export function runFrom<A, R>(
  scope: ScopeNode,
  frame: Frame | undefined,
  context: Context | undefined,
  run: (argument: A) => R,
  argument: A,
): R {
  const { scope: outerScope, frame: outerFrame, depth: outerDepth } = here
  here.scope = scope
  here.frame = frame
  here.depth = baseDepth()
  try {
    return context === undefined ? run(argument) : storage.run(context, run, argument)
  } finally {
    here.scope = outerScope
    here.frame = outerFrame
    here.depth = outerDepth
  }
}

/** Lets a tracer make a scope's span current wherever the scope is entered. */
export const entering: { around: (<R>(scope: ScopeNode, run: () => R) => R) | undefined } = { around: undefined }

/** Calls the user's code with `context` current, whatever was before. */
export function enter<A, R>(context: Context, run: (argument: A) => R, argument: A): R {
  return entering.around === undefined ? switchTo(context, run, argument) : enterTraced(context, run, argument)
}

// Apart, or its closure would make every call of `enter` allocate.
function enterTraced<A, R>(context: Context, run: (argument: A) => R, argument: A): R {
  return entering.around!(scopeOf(context), () => switchTo(context, run, argument))
}

function switchTo<A, R>(context: Context, run: (argument: A) => R, argument: A): R {
  if (here.scope === undefined) return storage.run(context, run, argument)
  // The constructions on the stack are still under way, and asking for one of them is still a cycle.
  const frame = new Frame(scopeOf(context), liveFrame(context) ?? here.frame)
  frame.path = pathAt(here.depth)
  return runFrom(frame.scope, frame, context, run, argument)
}
