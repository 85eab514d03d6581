// The workloads that go through a server over real sockets, and their targets.
import { setTimeout as sleep } from 'node:timers/promises'
import { type Exchange, Load } from './harness/load.ts'
import { serving } from './harness/serving.ts'
import { ambit, bare, entries, hand, peer, type Contender, type Suite, type Workload } from './harness/suite.ts'
import type { ServerCommands } from './measured/server-worker.ts'

const exchanges: Exchange[] = Array.from({ length: 100 }, (_, index) => {
  const path = `/orders/${index}`
  return { path, body: JSON.stringify({ url: path, currency: 'EUR', oneUser: true, open: true }) }
})

const awilixExpress = peer('awilix-express')

function otherServer(id: string, name: string, ...peers: Contender[]): Workload {
  return {
    id,
    title: `${name} route`,
    table: 'servers',
    unit: 'µs',
    entries: entries(id, { ...hand, file: 'other-hand' }, { ...ambit, file: 'other-ambit' }, ...peers),
    targets: [{ label: 'CPU, Ambit ÷ by hand', of: 'ambit', over: 'hand', atMost: 1.15 }],
    schedule: { passes: 2, rounds: 30 },
  }
}

export const httpSuite: Suite = {
  id: 'http',
  workloads: [
    {
      id: 'route',
      title: 'Fastify route',
      table: 'fastify',
      unit: 'µs',
      entries: entries(
        'route',
        hand,
        bare,
        ambit,
        peer('awilix', '@fastify/awilix'),
        peer('nest', 'NestJS, request scope'),
      ),
      targets: [{ label: 'CPU, Ambit ÷ by hand', of: 'ambit', over: 'hand', atMost: 1.12 }],
    },
    {
      id: 'checked',
      title: 'Fastify route, by how it gets its objects',
      table: 'fastify',
      unit: 'µs',
      entries: [
        { id: 'inject', label: 'Ambit, inject', contender: ambit, trial: 'route' },
        { id: 'handler', label: 'Ambit, handler', contender: { ...ambit, file: 'ambit-checked' }, trial: 'route' },
      ],
      targets: [{ label: 'CPU, handler ÷ inject', of: 'handler', over: 'inject', atMost: 1 }],
    },
    {
      id: 'hooks',
      title: 'Fastify route with three async hooks',
      table: 'fastify',
      unit: 'µs',
      entries: entries('hooks', hand, bare, ambit),
    },
    {
      id: 'commit',
      title: 'Fastify route that commits a transaction',
      table: 'fastify',
      unit: 'µs',
      entries: entries('commit', hand, ambit),
      targets: [{ label: 'CPU, Ambit ÷ by hand', of: 'ambit', over: 'hand', atMost: 1.3 }],
    },
    otherServer('node', 'node:http'),
    otherServer('koa', 'Koa'),
    otherServer('hono', 'Hono'),
    otherServer('express4', 'Express 4', awilixExpress),
    otherServer('express5', 'Express 5', awilixExpress),
  ],
  schedule: { passes: 3, rounds: 36, turn: 30 },
  packages: [
    'fastify',
    '@fastify/awilix',
    'awilix',
    '@nestjs/core',
    '@nestjs/platform-fastify',
    'koa',
    'hono',
    '@hono/node-server',
    'express4',
    'express',
    'awilix-express',
  ],

  async start(launch, _workload, { trial }) {
    const worker = await launch<ServerCommands>('server-worker.js')
    const load = await Load.open(await worker.call('port'), exchanges)

    /** Waits until the server has disposed of every request, which it may do after replying. */
    async function usageAfter(sent: number): Promise<{ cpu: number }> {
      const commits = trial === 'commit' ? sent : 0
      for (let tries = 0; ; tries++) {
        const { closed, committed, cpu } = await worker.call('usage')
        if (closed === sent && committed === commits) return { cpu }
        if (tries === 200) throw new Error(`After ${sent} requests it had closed ${closed} and committed ${committed}.`)
        await sleep(5)
      }
    }
    // Node 24 is still compiling Koa after 15,000 requests, on threads whose time counts.
    return serving({ worker, load, warmUp: 35_000, usageAfter })
  },
}
