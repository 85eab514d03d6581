// The two ends of what the peer ranges allow: none of the peers, and the oldest of each.
import assert from 'node:assert/strict'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { hasServers, type Server, startPostgres, startRedis } from '../../integration/support/servers.ts'
import { nodeBinary } from '../../integration/support/side-install.ts'
import { compile, serve, useCommand } from './app.ts'
import type { Consumer } from './consumer.ts'
import { manifest } from './sources.ts'
import { step } from './steps.ts'
import { NODES } from './tools.ts'

export const OLDEST = Object.fromEntries(
  Object.entries(manifest.peerDependencies).map(([name, range]) => [name, /\d+\.\d+\.\d+/.exec(range)![0]]),
)

export async function checkWithoutPeers(consumer: Consumer): Promise<void> {
  consumer.copy('peers', '.')
  await step('no peers: npm installs none', () => {
    assert.deepEqual(
      Object.keys(OLDEST).filter((name) => existsSync(join(consumer.root, 'node_modules', name))),
      [],
    )
  })
  for (const major of NODES) {
    await step(`no peers: the root entry, /jobs and /testing work, Node ${major}`, () => {
      assert.equal(consumer.run([nodeBinary(major), 'alone.js']), 'one copy; commit 7, dispose 7')
    })
  }
  await step('no peers: the ambit command names what to install', () => {
    const said = consumer.ambit(process.execPath, ['generate', 'src', '--out', 'app.generated.ts'], 1)
    assert.match(said, /npm install --save-dev oxc-parser oxc-resolver$/)
  })
}

export async function checkOldestPeers(consumer: Consumer): Promise<void> {
  consumer.copy('peers', '.')
  const node = nodeBinary(20)
  const unused = new Set(Object.keys(OLDEST))
  const using = (names: string[], what: string, check: () => unknown): Promise<unknown> => {
    for (const name of names) unused.delete(name)
    return step(`${names.map((name) => `${name} ${OLDEST[name]}`).join(', ')}: ${what}`, () => {
      for (const name of names) {
        assert.equal(JSON.parse(consumer.read(`node_modules/${name}/package.json`)).version, OLDEST[name])
      }
      return check()
    })
  }
  const job = async (program: string, start: () => Promise<Server>): Promise<void> => {
    const server = await start()
    try {
      assert.equal(consumer.run([node, program, server.url]), 'commit 7, dispose 7; the queue has {"doubled":14}')
    } finally {
      await server.stop()
    }
  }

  await using(['oxc-parser', 'oxc-resolver', 'tsx'], 'the ambit command', () => useCommand(consumer, node))
  await using(['fastify'], 'a request', () =>
    serve(consumer, node, compile(consumer, '7', 'module', { module: 'nodenext', skipLibCheck: true })),
  )
  await using(['@opentelemetry/api'], 'a span', () => {
    assert.equal(consumer.run([node, 'span.js']), 'work > construct Till\nwork > Till.ring')
  })
  if (hasServers('redis')) await using(['bullmq'], 'a job on Redis', () => job('bullmq.js', startRedis))
  if (hasServers('postgres')) await using(['pg-boss'], 'a job on PostgreSQL', () => job('pg-boss.js', startPostgres))
  if (hasServers('redis', 'postgres')) await step('every peer was used', () => assert.deepEqual([...unused], []))
}
