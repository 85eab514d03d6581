// The service as `main.ts` runs it, with a probe for the demo and the tests. The probe logs what the container
// disposes, and takes commands on stdin: it can hold payments and mail, so that work is in flight for certain.
import { subscribe } from 'node:diagnostics_channel'
import { createInterface } from 'node:readline'
import { defineModule, inject, lazy, optional, single, type AmbitEvent, type Scope } from 'ambit-di'
import { CurrentRequest } from 'ambit-di/fastify'
import { CurrentJob } from 'ambit-di/pg-boss'
import { container } from '../container.ts'
import { Database } from '../service/database/database.ts'
import { Logger } from '../service/logger.ts'
import { LogMailer, Mailer } from '../service/orders/mailer.ts'
import { Payments, TrustingPayments } from '../service/orders/payments.ts'
import type { User } from '../service/user.ts'

/** Lets callers through, except between `hold` and `release`. */
class Gate {
  #released: Promise<void> | undefined
  #open = (): void => {}

  hold(): void {
    this.#released ??= new Promise((resolve) => (this.#open = resolve))
  }

  release(): void {
    this.#released = undefined
    this.#open()
  }

  async pass(message: string): Promise<void> {
    if (this.#released === undefined) return
    inject(Logger).info(message)
    await this.#released
  }
}

const payments = new Gate()
const mail = new Gate()

class HeldPayments extends TrustingPayments {
  override async authorize(user: User, cents: number, signal: AbortSignal): Promise<void> {
    const log = inject(Logger)
    signal.addEventListener('abort', () => log.info('signal aborted'))
    await payments.pass('payment held')
    await super.authorize(user, cents, signal)
  }
}

class HeldMailer extends LogMailer {
  override async send(to: User, text: string): Promise<void> {
    await mail.pass('mail held')
    await super.send(to, text)
  }
}

const commands = {
  'hold payments': () => payments.hold(),
  'release payments': () => payments.release(),
  'hold mail': () => mail.hold(),
  'release mail': () => mail.release(),
  stats: () => container.stats(),
  jobs: async () => {
    const { rows } = await container.get(Database).query(
      `SELECT count(*)::int AS queued, count(*) FILTER (WHERE state < 'completed')::int AS unfinished
       FROM shop_jobs.job WHERE name = 'receipts'`,
    )
    return rows[0] as { queued: number; unfinished: number }
  },
}
export type Commands = typeof commands

const rootLog = new Logger()
// A closed scope no longer knows its request or its job.
const logs = new WeakMap<Scope, Logger>()

subscribe('ambit-di', (message) => {
  const event = message as AmbitEvent
  if (event.type === 'state') return
  const { type, phase, scope } = event
  if (type === 'construct' && scope && !logs.has(scope)) {
    const [request, job] = [scope.get(optional(CurrentRequest)), scope.get(optional(CurrentJob))]
    logs.set(scope, new Logger({ request: request?.id, job: job?.id }))
  }
  const log = (scope && logs.get(scope)) ?? rootLog
  if (type === 'scope') log.info(phase === 'start' ? 'scope opened' : 'scope closed')
  else if (phase === 'end' && type !== 'call') {
    log.info(type === 'construct' ? 'built' : 'disposed', { key: event.key, lifetime: event.lifetime })
  }
})

createInterface({ input: process.stdin }).on('line', async (command) => {
  rootLog.info('answer', { answer: await commands[command as keyof Commands]() })
})

await container.loadModules([
  defineModule('probe', [single(Payments, HeldPayments), single(Mailer, HeldMailer, [lazy(Logger)])], {
    override: true,
  }),
])
await import('../main.ts')
