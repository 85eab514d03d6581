// Other releases of the queues than the checkout's, which are installed outside it on first use.
import { afterAll, beforeAll, it } from 'vitest'
import { spawnScript, type Child } from '../support/processes.ts'
import { nodeBinary, sideInstall } from '../support/side-install.ts'
import type { Place } from './queues.ts'

export interface Release {
  readonly install: string
  /** The Node that it needs, if that is not the one that runs the tests. */
  readonly node?: string
}

export function installPgBoss(version = '12.40.0'): Release {
  return { install: sideInstall({ 'pg-boss': version }), node: nodeBinary(24) }
}

export function installBullMQ(version = '5.81.6'): Release {
  return { install: sideInstall({ bullmq: version }) }
}

/** Makes a test of each of these scenarios, which a process that has that release runs. */
export function testInRelease(names: string[], release: () => Release, place: () => Promise<Place> | Place): void {
  let runner: Child
  const run = async (name: string): Promise<string> => {
    const from = runner.lines.length
    runner.send(name)
    return runner.waitForLine(`${name} => `, { from, timeout: 29_000 })
  }
  beforeAll(async () => {
    const { install, node } = release()
    const args = [JSON.stringify({ ...(await place()), install })]
    runner = spawnScript(new URL('scenario-runner.ts', import.meta.url), { node, args })
    await runner.waitForLine(/^ready$/, { timeout: 60_000 })
  }, 300_000)
  afterAll(() => runner.kill('SIGKILL'))

  it.concurrent.for(names)('%s', async (name, { expect }) => {
    expect(await run(name)).toBe(`${name} => passed`)
  })
}
