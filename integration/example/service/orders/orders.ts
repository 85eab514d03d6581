import { and, eq } from 'drizzle-orm'
import type { Transaction } from '../database/database.ts'
import { type Items, orders } from '../database/schema.ts'
import type { Logger } from '../logger.ts'
import type { User } from '../user.ts'
import type { Payments } from './payments.ts'
import type { Receipts } from './receipts.ts'
import type { Stock } from './stock.ts'

export type Order = typeof orders.$inferSelect

/**
 * One user's orders. Requests and jobs both use it, each with their own user, transaction and logger.
 * @scoped
 */
export class Orders {
  readonly #user: User
  readonly #transaction: Transaction
  readonly #stock: Stock
  readonly #payments: Payments
  readonly #receipts: Receipts
  readonly #log: Logger

  constructor(user: User, transaction: Transaction, stock: Stock, payments: Payments, receipts: Receipts, log: Logger) {
    this.#user = user
    this.#transaction = transaction
    this.#stock = stock
    this.#payments = payments
    this.#receipts = receipts
    this.#log = log
  }

  async place(items: Items, signal: AbortSignal): Promise<Order> {
    const cents = await this.#stock.take(items)
    const [order] = await this.#transaction.insert(orders).values({ buyer: this.#user.name, items, cents }).returning()
    await this.#receipts.queue({ orderId: order.id, buyer: order.buyer })
    await this.#payments.authorize(this.#user, cents, signal)
    this.#log.info('order placed', { order: order.id, buyer: order.buyer })
    return order
  }

  async list(): Promise<Order[]> {
    return this.#transaction.select().from(orders).where(eq(orders.buyer, this.#user.name)).orderBy(orders.id)
  }

  async get(id: number): Promise<Order> {
    const isMine = eq(orders.buyer, this.#user.name)
    const [order] = await this.#transaction
      .select()
      .from(orders)
      .where(and(isMine, eq(orders.id, id)))
    if (order === undefined) throw new Error(`${this.#user.name} has no order ${id}.`)
    return order
  }
}
