import { afterEach, describe, expect, test } from 'vitest'
import { killScripts } from '../../integration/support/processes.ts'
import { hasServers } from '../../integration/support/servers.ts'
import { soak, TINY } from './spawn.ts'

afterEach(killScripts)

describe.skipIf(!hasServers('redis'))('a tiny soak', { timeout: 180_000 }, () => {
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
