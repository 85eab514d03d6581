// A container whose transactions are logged, for the jobs that need no queue.
import { scoped, type Container, type Definition } from 'ambit-di'
import { onTestFinished } from 'vitest'
import { containerOf } from '../support/probes.ts'

export class Transaction {
  commit: () => unknown = () => {}
}

/** What reaches `onError` is in `errors`. */
export function ledger(...definitions: Definition[]): { container: Container; log: string[]; errors: unknown[] } {
  const log: string[] = []
  const errors: unknown[] = []
  const transactions = scoped(Transaction)
    .onComplete(async (transaction) => {
      await transaction.commit()
      log.push('commit')
    })
    .onDispose((_, { ok }) => log.push(ok ? 'release' : 'rollback'))
  const container = containerOf([transactions, ...definitions], { onError: (error) => errors.push(error) })
  onTestFinished(() => container.stop().catch(() => {}))
  return { container, log, errors }
}
