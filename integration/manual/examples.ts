// Declares the tests that compile and run the examples of some pages.
import { afterAll, describe, expect, test } from 'vitest'
import { hasServers, type Server, type PostgresServer, startPostgres, startRedis } from '../support/servers.ts'
import { type Example, type Page, unprinted } from './pages.ts'
import type { Workspace } from './workspace.ts'

export const PATIENCE = 60_000

const SERVERS = { redis: /REDIS_URL|'redis\.url'/, postgres: /DATABASE_URL|'database\.url'/ }
type ServerName = keyof typeof SERVERS

/** The servers that an example names, or that a file which it may import does. */
function serversOf(page: Page, example: Example): ServerName[] {
  const imported = /from '\.\.?\//.test(example.code) ? page.examples.filter(({ name }) => name !== undefined) : []
  const code = [example, ...imported].map((each) => each.code).join('\n')
  return (Object.keys(SERVERS) as ServerName[]).filter((name) => SERVERS[name].test(code))
}

/** The caller has the workspace compile the pages first. */
export function testExamples(workspace: Workspace, pages: readonly Page[]): void {
  let redis: Promise<Server> | undefined
  let postgres: Promise<PostgresServer> | undefined
  afterAll(async () => {
    for (const server of [redis, postgres]) await (await server)?.stop()
    workspace.remove()
  })

  async function environment(servers: readonly ServerName[]): Promise<Record<string, string>> {
    return {
      PORT: '0',
      ...(servers.includes('redis') && { REDIS_URL: (await (redis ??= startRedis())).url }),
      ...(servers.includes('postgres') && {
        DATABASE_URL: await (await (postgres ??= startPostgres())).createDatabase(),
      }),
    }
  }

  test('the compiler has no complaint about anything but the examples', () => {
    expect(workspace.otherErrors).toEqual([])
  })

  for (const page of pages.filter(({ examples }) => examples.length > 0)) {
    describe(page.path, { timeout: 2 * PATIENCE }, () => {
      test('compiles', () => {
        expect(page.examples.flatMap((example) => workspace.errorsIn(page, example))).toEqual([])
      })

      for (const example of page.examples) {
        const servers = serversOf(page, example)
        test.skipIf(!hasServers(...servers))(`runs the example at line ${example.line}`, async () => {
          const child = workspace.run(page, example, await environment(servers), PATIENCE)
          expect(await child.exited, child.output).toEqual({ code: 0, signal: null })
          expect(unprinted(example.code, child.lines), child.output).toEqual([])
        })
      }
    })
  }
}
