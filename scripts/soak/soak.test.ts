import { afterEach, describe, expect, test } from 'vitest'
import { killScripts } from '../../integration/support/processes.ts'
import { hasServers } from '../../integration/support/servers.ts'
import { soak, TINY } from './spawn.ts'

afterEach(killScripts)

describe.skipIf(!hasServers('redis'))('a tiny soak', { timeout: 180_000 }, () => {
  test('passes with no fault', async () => {
    const { code, output } = await soak(...TINY)
    expect(code, output).toBe(0)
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
