import { afterEach, describe, expect, test } from 'vitest'
import { killScripts, spawnScript } from '../../integration/support/processes.ts'
import { hasServers } from '../../integration/support/servers.ts'

/** The smallest soak that is allowed. */
const TINY = ['--requests', '1000', '--jobs', '1000']

async function soak(...args) {
  const child = spawnScript('scripts/soak/main.ts', { args })
  const { code } = await child.exited
  return { code, output: child.output, failures: child.lines.filter((line) => line.startsWith('  FAIL')) }
}

afterEach(killScripts)

describe.skipIf(!hasServers('redis'))('a tiny soak', { timeout: 180_000 }, () => {
  test('passes with no fault', async () => {
    const { code, output } = await soak(...TINY)
    expect(code, output).toBe(0)
  })

  test.each([
    ['crossed', ['nothing is crossed']],
    ['undisposed', ['built equals disposed']],
    ['disposed-twice', ['nothing is disposed twice']],
    ['disposed-early', ['nothing is used once disposed']],
    ['open-scope', ['no scope stays open']],
    ['leak', ['the heap stays within 3 MB']],
    ['late-commit', ['no answer is wrong', 'transactions end as they should']],
    ['no-rollback', ['transactions end as they should']],
    ['ignored-discard', ['transactions end as they should', 'afterComplete follows commits']],
    ['early-follow-up', ['afterComplete follows commits']],
    ['failing-disposer', ['no error goes to onError']],
    ['failing-stop', ['it stops cleanly on SIGTERM']],
  ])('catches the fault %s in both servers and in the worker', async (fault, checks) => {
    const { code, output, failures } = await soak(...TINY, '--fault', fault)
    expect(code, output).toBe(1)
    for (const check of checks) {
      const caught = failures.filter((line) => line.includes(check))
      expect(caught, output).toHaveLength(3)
    }
  })
})

test.each([
  [['--requests', '1,000'], '--requests must be a whole number'],
  [['--jobs', '0'], '--jobs must be a whole number'],
  [['--fault', 'gremlin'], 'There is no fault named gremlin'],
])('the soak refuses %j', async (args, message) => {
  const { code, output } = await soak(...args)
  expect(code).toBe(2)
  expect(output).toContain(message)
})
