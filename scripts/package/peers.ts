// The libraries that an app can have beside Ambit: none, the oldest that work, and older ones that must only install.
import assert from 'node:assert/strict'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { asInstalled, entries, peers } from '../../integration/support/package.ts'
import { hasServers, type Server, startPostgres, startRedis } from '../../integration/support/servers.ts'
import { nodeBinary } from '../../integration/support/side-install.ts'
import { OLDEST as OLDEST_TOOLS } from '../../src/cli/peers.ts'
import { compile, serve, useCommand, withService } from './app.ts'
import { Consumer } from './consumer.ts'
import { fromTarball } from './sources.ts'
import { shared, step } from './steps.ts'
import { NODES } from './tools.ts'

const OLDEST: Readonly<Record<string, string>> = {
  ...OLDEST_TOOLS,
  '@opentelemetry/api': '1.3.0',
  bullmq: '5.64.0',
  fastify: '5.0.0',
  'pg-boss': '10.4.0',
}

const TOO_OLD = {
  '@opentelemetry/api': '1.2.0',
  bullmq: '5.0.0',
  fastify: '4',
  'oxc-parser': '0.99.0',
  'oxc-resolver': '5',
  'pg-boss': '9',
  tsx: '3',
}

function project(name: string, others: Readonly<Record<string, string>>): () => Consumer {
  return shared(() => new Consumer(name).install({ ...fromTarball(), ...others }).copy('peers'))
}

export async function runWith(start: () => Promise<Server>, consumer: Consumer, program: string): Promise<string> {
  const server = await start()
  try {
    return consumer.run([nodeBinary(20), program, server.url])
  } finally {
    await server.stop()
  }
}

const JOB_DONE = 'commit 7, dispose 7; the queue has {"doubled":14}'

/** Runs a job, and then has a stop cut one short. */
export async function useBullMq(consumer: Consumer, folder = '.'): Promise<void> {
  assert.equal(await runWith(startRedis, consumer, `${folder}/bullmq.js`), JOB_DONE)
  const handedBack = 'dispose 7; the queue has {"state":"waiting","attemptsMade":0}'
  assert.equal(await runWith(startRedis, consumer, `${folder}/hand-back.js`), handedBack)
}

async function checkNone(): Promise<void> {
  const consumer = project('no-peers', {})
  await step('no peers: npm installs none', () => {
    assert.deepEqual(
      peers.filter((name) => existsSync(join(consumer().root, 'node_modules', name))),
      [],
    )
  })
  for (const major of NODES) {
    await step(`no peers: all entries but two load, and /jobs and /testing work, Node ${major}`, () => {
      const said = consumer().run([nodeBinary(major), 'alone.js', ...Object.keys(entries)])
      assert.equal(
        said,
        'ambit-di/bullmq needs bullmq\nambit-di/otel needs @opentelemetry/api\none copy; commit 7, dispose 7',
      )
    })
  }
  await step('no peers: the ambit command names what to install', () => {
    const said = consumer().ambit(process.execPath, ['generate', 'src', '--out', 'app.generated.ts'], 1)
    assert.match(said, /npm install --save-dev oxc-parser oxc-resolver$/)
  })
}

async function checkOldest(): Promise<void> {
  const sdk = asInstalled('@opentelemetry/sdk-trace-base', '@opentelemetry/context-async-hooks')
  const installed = project('oldest', { ...asInstalled('@types/node'), ...sdk, ...OLDEST })
  const consumer = shared(() => withService(installed()))
  const node = (): string => nodeBinary(20)
  const unused = new Set(peers)
  const using = (names: string[], what: string, check: () => unknown): Promise<void> => {
    for (const name of names) unused.delete(name)
    return step(`oldest: ${names.map((name) => `${name} ${OLDEST[name]}`).join(', ')}: ${what}`, () => {
      for (const name of names) {
        assert.equal(JSON.parse(consumer().read(`node_modules/${name}/package.json`)).version, OLDEST[name])
      }
      return check()
    })
  }

  await using(Object.keys(OLDEST_TOOLS), 'the ambit command', () => {
    for (const major of NODES) useCommand(consumer(), nodeBinary(major))
  })
  await using(['fastify'], 'a request', () =>
    serve(consumer(), node(), compile(consumer(), '7', 'module', { module: 'nodenext', skipLibCheck: true })),
  )
  await using(['@opentelemetry/api'], 'a span', () => {
    assert.equal(consumer().run([node(), 'span.js']), 'work > construct Till\nwork > Till.ring')
  })
  if (hasServers('redis')) await using(['bullmq'], 'a job on Redis, and one handed back', () => useBullMq(consumer()))
  if (hasServers('postgres')) {
    await using(['pg-boss'], 'a job on PostgreSQL', async () => {
      assert.equal(await runWith(startPostgres, consumer(), 'pg-boss.js'), JOB_DONE)
    })
  }
  if (hasServers('redis')) await step('oldest: every peer has a check', () => assert.deepEqual([...unused], []))
}

async function checkTooOld(): Promise<void> {
  const consumer = project('too-old', TOO_OLD)
  await step('too old: npm installs beside them all, and the core works', () => {
    assert.deepEqual(
      peers.filter((name) => !(name in TOO_OLD)),
      [],
    )
    assert.equal(
      consumer().run([process.execPath, 'alone.js', ...Object.keys(entries)]),
      'one copy; commit 7, dispose 7',
    )
  })
  const refusals = {
    fastify: /ambit-di - expected '5\.x' fastify version, '4\.[\d.]+' is installed/,
    otel: /needs @opentelemetry\/api 1\.3 or later/,
    bullmq: /needs BullMQ 5\.64 or later/,
    'pg-boss': /needs pg-boss 10\.4 or later/,
  }
  for (const [entry, refusal] of Object.entries(refusals)) {
    await step(`too old: /${entry} says so`, () =>
      assert.match(consumer().run([process.execPath, 'too-old.js', entry], { status: 1 }), refusal),
    )
  }
  await step('too old: the ambit command says so, and still checks JavaScript', () => {
    const ambit = (status: number, ...args: string[]): string => consumer().ambit(process.execPath, args, status)
    assert.match(
      ambit(1, 'generate', 'src', '--out', 'app.generated.ts'),
      /needs oxc-parser [\d.]+ or later \(0\.99\.0 is installed\) and oxc-resolver [\d.]+ or later \(5\.[^]*@latest$/,
    )
    const source = "import { createContainer } from 'ambit-di'\nexport const container = createContainer()\n"
    for (const name of ['app.ts', 'app.js']) consumer().write(name, source)
    assert.match(ambit(1, 'check', 'app.ts'), /needs tsx [\d.]+ or later \(3\./)
    assert.match(ambit(0, 'check', 'app.js'), /no faults/)
  })
}

export async function checkPeers(): Promise<void> {
  await checkNone()
  await checkOldest()
  await checkTooOld()
}
