// The oldest releases that work. An entry loads beside any release of its library, and says so when that is too old.
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { token, value } from 'ambit-di'
import { pgBossWorker } from 'ambit-di/pg-boss'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { containerOf, rejection } from '../support/probes.ts'
import { spawnScript } from '../support/processes.ts'
import { freePort, hasServers, startRedis, type RedisServer } from '../support/servers.ts'
import { sideInstall } from '../support/side-install.ts'
import { everyBull } from './bullmq-scenarios.ts'
import { Boss } from './queues.ts'
import { installBullMQ, testInRelease } from './releases.ts'
import { everyQueue, overNetwork } from './scenarios.ts'
import { onStop } from './stop-scenarios.ts'

const timeout = 300_000

describe.skipIf(!hasServers('redis'))('bullWorker with BullMQ 5.64.0', () => {
  let redis: RedisServer
  beforeAll(async () => void (redis = await startRedis()))
  afterAll(() => redis.stop())

  const names = Object.keys({ ...everyQueue, ...overNetwork, ...onStop, ...everyBull })
  testInRelease(
    names,
    () => installBullMQ('5.64.0'),
    () => ({ library: 'bullmq', url: redis.url }),
  )
})

it.for(['4.18.3', '5.63.2'])('bullWorker refuses BullMQ %s', { timeout }, async (version) => {
  const place = { library: 'bullmq', url: `redis://127.0.0.1:${await freePort()}`, ...installBullMQ(version) }
  const args = [JSON.stringify({ place, queue: 'mail' })]
  const worker = spawnScript(new URL('fixtures/worker.ts', import.meta.url), { args })
  await worker.waitForLine('bullWorker needs BullMQ 5.64 or later')
})

it.for(['9.0.3', '10.2.0'])('pgBossWorker refuses pg-boss %s', { timeout }, async (version) => {
  const PgBoss = createRequire(join(sideInstall({ 'pg-boss': version }), 'package.json'))('pg-boss')
  const Handler = token<{ handle(): void }>('Handler')
  const container = containerOf([
    value(Boss, new PgBoss(`postgres://127.0.0.1:${await freePort()}`)),
    value(Handler, { handle() {} }),
    pgBossWorker('mail', Handler, Boss),
  ])
  expect((await rejection(container.start())).message).toContain('pgBossWorker(mail) needs pg-boss 10.4 or later')
})
