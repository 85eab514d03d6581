// A pnpm workspace (fixtures/workspace) whose two packages have different peers, and so get a copy of Ambit each.
import assert from 'node:assert/strict'
import { realpathSync } from 'node:fs'
import { join } from 'node:path'
import { asInstalled } from '../../integration/support/package.ts'
import { hasServers, startRedis } from '../../integration/support/servers.ts'
import { bundle } from './app.ts'
import { Consumer } from './consumer.ts'
import { runWith, useBullMq } from './peers.ts'
import { fromTarball } from './sources.ts'
import { shared, step } from './steps.ts'
import { pnpm, RUNTIMES, tsc } from './tools.ts'

const AS_ONE = 'ada: order 1; commit; NO_CONTAINER is an InjectionError'

function install(): Consumer {
  const workspace = new Consumer('workspace').copy('workspace')
  const packages = {
    orders: { bullmq: '5' },
    web: { bullmq: '6.0.0', orders: 'workspace:*', ...asInstalled('fastify', 'ioredis', 'tsx') },
  }
  for (const [name, others] of Object.entries(packages)) {
    const dependencies = { ...fromTarball(), ...asInstalled('@types/node'), ...others }
    workspace.write(`${name}/package.json`, JSON.stringify({ name, type: 'module', main: 'index.js', dependencies }))
    workspace.copy('peers', `${name}/peers`)
  }
  workspace.write('package.json', '{ "private": true }')
  workspace.write('pnpm-workspace.yaml', 'packages: [orders, web]\n')
  workspace.run([pnpm(), 'install', '--prefer-offline', '--ignore-scripts', '--strict-peer-dependencies'])

  const [one, two] = Object.keys(packages).map((name) =>
    realpathSync(join(workspace.root, name, 'node_modules/ambit-di')),
  )
  assert.notEqual(one, two)
  return workspace
}

function compile(workspace: Consumer, version: '5.9' | '7', ...flags: string[]): void {
  const options = ['--strict', '--skipLibCheck', '--target', 'es2022', '--module', 'nodenext', '--types', 'node']
  const types = ['--typeRoots', 'web/node_modules/@types']
  workspace.run([tsc(version), ...options, ...types, ...flags, 'orders/index.ts', 'orders/fastify.ts', 'web/main.ts'])
}

export async function checkWorkspace(): Promise<void> {
  const installed = shared(install)
  const built = shared(() => {
    compile(installed(), '7', '--noCheck')
    return installed()
  })

  for (const version of ['5.9', '7'] as const) {
    await step(`pnpm: two copies have the same types, TypeScript ${version}`, () =>
      compile(installed(), version, '--noEmit'),
    )
  }
  for (const [name, runtime] of Object.entries(RUNTIMES)) {
    await step(`pnpm: two copies work as one, on ${name}`, () =>
      assert.equal(built().run([...runtime(), 'web/main.js']), AS_ONE),
    )
  }
  for (const format of ['esm', 'cjs'] as const) {
    await step(`pnpm: two copies work as one, in a minified ${format} bundle`, () =>
      assert.equal(built().run([process.execPath, bundle(built(), 'web/main.js', format)]), AS_ONE),
    )
  }
  await step("pnpm: each copy's ambit command checks the modules of both", () => {
    for (const name of ['orders', 'web']) {
      const said = built().run([join(built().root, name, 'node_modules/.bin/ambit'), 'check', 'web/modules.js'])
      assert.match(said, /: 2 definitions, no faults\.$/)
    }
  })
  if (!hasServers('redis')) return
  await step('pnpm: the newest BullMQ 5 runs a job, and hands one back', () => useBullMq(installed(), 'orders/peers'))
  await step('pnpm: BullMQ 6.0.0 runs a job, and hands one back', () => useBullMq(installed(), 'web/peers'))
  await step("pnpm: one container runs each copy's worker, on that copy's BullMQ", async () => {
    assert.equal(
      await runWith(startRedis, built(), 'web/workers.js'),
      'orders has its own Worker; web has its own Worker',
    )
  })
}
