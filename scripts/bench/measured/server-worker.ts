// The process that serves one form of the route: `node server-worker.js SERVER FORM`.
import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { answer, cpuTime } from './commands.ts'
import type { Apps } from './route.ts'
import { tally } from './services.ts'

const [contender, form] = process.argv.slice(2)
const { apps } = (await import(`./servers/${contender}.js`)) as { apps: Apps }
const app = await apps[form]()
const address = { host: '127.0.0.1', port: 0 }
const server = 'server' in app ? app.server : app
// Fastify's own. With Node's, connections would close while other contenders warm up.
server.keepAliveTimeout = 72_000
await ('server' in app ? app.listen(address) : once(app.listen(address), 'listening'))

const commands = {
  port: (): number => (server.address() as AddressInfo).port,
  usage: () => ({ ...tally, cpu: cpuTime() }),
}

export type ServerCommands = typeof commands

answer(commands)
