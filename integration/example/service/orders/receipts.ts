import type PgBoss from 'pg-boss'
import type { Transaction } from '../database/database.ts'
import { receipts } from '../database/schema.ts'
import { inside, RECEIPTS, type Receipt } from '../queue.ts'

/** @scoped */
export class Receipts {
  readonly #boss: PgBoss
  readonly #transaction: Transaction

  constructor(boss: PgBoss, transaction: Transaction) {
    this.#boss = boss
    this.#transaction = transaction
  }

  /** The job is written inside the order's transaction: there is one if, and only if, the order commits. */
  async queue(receipt: Receipt): Promise<void> {
    await this.#boss.send(RECEIPTS, receipt, { db: inside(this.#transaction) })
  }

  /** Records that the order has its receipt. False if it had one already. */
  async record(orderId: number): Promise<boolean> {
    const added = await this.#transaction.insert(receipts).values({ orderId }).onConflictDoNothing().returning()
    return added.length > 0
  }
}
