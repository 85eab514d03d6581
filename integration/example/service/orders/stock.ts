import { and, eq, gte, sql } from 'drizzle-orm'
import type { Transaction } from '../database/database.ts'
import { type Items, stock } from '../database/schema.ts'

export class OutOfStock extends Error {
  readonly statusCode = 409
}

/** @scoped */
export class Stock {
  readonly #transaction: Transaction

  constructor(transaction: Transaction) {
    this.#transaction = transaction
  }

  async levels(): Promise<Items> {
    const rows = await this.#transaction.select().from(stock).orderBy(stock.sku)
    return Object.fromEntries(rows.map(({ sku, quantity }) => [sku, quantity]))
  }

  /** Takes the items off the shelves and returns their price in cents. If it throws, the rollback puts them back. */
  async take(items: Items): Promise<number> {
    let cents = 0
    // Always in the same order, so that two buyers cannot deadlock.
    for (const sku of Object.keys(items).sort()) {
      const [taken] = await this.#transaction
        .update(stock)
        .set({ quantity: sql`${stock.quantity} - ${items[sku]}` })
        .where(and(eq(stock.sku, sku), gte(stock.quantity, items[sku])))
        .returning()
      if (taken === undefined) throw new OutOfStock(`Not enough in stock: ${sku}.`)
      cents += taken.cents * items[sku]
    }
    return cents
  }
}
