import type { AddressInfo } from 'node:net'
import { property, stopOnSignals } from 'ambit-di'
import { serveProbes } from 'ambit-di/http'
import { container } from './container.ts'
import { Logger } from './service/logger.ts'

const log = container.get(Logger)
container.onStop(() => log.info('stopping'))
stopOnSignals(container, { delay: container.get(property('stop.delay', { default: 0 })) })

const probes = await serveProbes(container, {
  host: container.get(property('http.host', { default: '127.0.0.1' })),
  port: container.get(property('probes.port', { default: 3001 })),
})
log.info('probes listening', { port: (probes.address() as AddressInfo).port })

await container.start()
log.info('started')
