// Promises that a test controls. It imports no test runner, so child processes use it too.

export interface Gate {
  readonly passed: Promise<unknown>
  readonly open: (value?: unknown) => void
  readonly fail: (error: unknown) => void
}

/** A promise that the test settles. */
export function gate(): Gate {
  let settlers!: Omit<Gate, 'passed'>
  const passed = new Promise((open, fail) => (settlers = { open, fail }))
  return { passed, ...settlers }
}

/** A promise that stays pending. */
export function forever(): Promise<never> {
  return new Promise(() => {})
}
