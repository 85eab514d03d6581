// A scope's two small state machines. The values are numbers because generated code compares them.

/** What can be built in a scope. */
export const Gate = {
  /** Anything. */
  open: 0,
  /** Singles and factories: it is a container's root. */
  root: 1,
  /** Nothing: it is closed, or its container is stopped. */
  shut: 2,
} as const
export type Gate = (typeof Gate)[keyof typeof Gate]

/** How far a scope is from gone. */
export const Phase = {
  open: 0,
  /** It waits for its work. */
  closing: 1,
  /** It has told its children to close, and waits for them. */
  emptying: 2,
  disposing: 3,
  gone: 4,
} as const
export type Phase = (typeof Phase)[keyof typeof Phase]
