// What the servers' processes and the worker's have in common: a container, and a report for each line on stdin.
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { createContainer, stopOnSignals, type Container, type Module } from 'ambit-di'
import { faultModule } from './faults.ts'
import { ledger, services } from './services.ts'

export interface Report extends Readonly<typeof ledger> {
  readonly openScopes: number
  /** How often `onError` was called, and with what at first. */
  readonly errors: number
  readonly firstError: string
  /** Bytes in use after a full collection. */
  readonly heap: number
}

const SETTLING = 10_000

export async function startSubject(module: Module): Promise<Container> {
  let errors = 0
  let firstError = ''
  const container = createContainer({
    modules: [services, module, faultModule(process.env.SOAK_FAULT)],
    properties: process.env,
    onError: (error) => {
      if (errors++ === 0) firstError = String(error)
    },
  })

  // It reports while it runs: a stop would close the scopes that had leaked, and so hide them.
  const report = async (): Promise<Report> => {
    const deadline = Date.now() + SETTLING
    while (container.stats().scopes > 0 && Date.now() < deadline) await sleep(20)
    // What one collection finalizes, the next frees.
    for (let pass = 0; pass < 3; pass++) await sleep(10).then(() => gc!())
    return { ...ledger, openScopes: container.stats().scopes, errors, firstError, heap: process.memoryUsage().heapUsed }
  }
  createInterface({ input: process.stdin })
    .on('line', async () => console.log(`report ${JSON.stringify(await report())}`))
    .on('close', () => process.exit(1))

  stopOnSignals(container)
  await container.start()
  return container
}
