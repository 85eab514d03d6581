import { spawnScript } from '../../integration/support/processes.ts'

/** The smallest soak that is allowed. */
export const TINY = ['--requests', '1000', '--jobs', '1000']

/** Runs the soak, for its own tests. */
export async function soak(...args: string[]): Promise<{ code: number | null; output: string; failures: string[] }> {
  const child = spawnScript('scripts/soak/main.ts', { args })
  const { code } = await child.exited
  return { code, output: child.output, failures: child.lines.filter((line) => line.startsWith('  FAIL')) }
}
