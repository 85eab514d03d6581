/** Only the steps whose names match run. */
const filter = new RegExp(process.argv.slice(2).join('|'), 'i')

const failed: string[] = []
let total = 0

/** Runs one check and prints how it went. After a failure the other checks still run. */
export async function step(name: string, check: () => unknown): Promise<void> {
  if (!filter.test(name)) return
  total++
  const began = performance.now()
  try {
    await check()
    console.log(`ok      ${name} (${Math.round((performance.now() - began) / 1000)} s)`)
  } catch (error) {
    failed.push(name)
    console.log(`FAILED  ${name}\n${(error as Error).message.replace(/^/gm, '        ')}`)
  }
}

/** Set-up that steps share. The first step that needs it makes it, and if that fails, so does each that needs it. */
export function shared<T>(make: () => T): () => T {
  let outcome: { readonly made: T } | { readonly error: unknown } | undefined
  return () => {
    try {
      outcome ??= { made: make() }
    } catch (error) {
      outcome = { error }
    }
    if ('error' in outcome) throw outcome.error
    return outcome.made
  }
}

/** Prints the totals, and returns the exit status. */
export function summarize(): number {
  if (total === 0) console.log(`No check's name matches ${filter}.`)
  else if (failed.length === 0) console.log(`\nAll ${total} checks passed.`)
  else console.log(`\n${failed.length} of ${total} checks failed:\n${failed.map((name) => `  ${name}`).join('\n')}`)
  return total > 0 && failed.length === 0 ? 0 : 1
}
