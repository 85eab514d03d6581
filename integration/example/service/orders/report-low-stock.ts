import type { Logger } from '../logger.ts'
import type { Stock } from './stock.ts'

/** @scoped */
export class ReportLowStock {
  readonly #stock: Stock
  readonly #log: Logger

  constructor(stock: Stock, log: Logger) {
    this.#stock = stock
    this.#log = log
  }

  async handle(): Promise<void> {
    const low = Object.entries(await this.#stock.levels()).filter(([, quantity]) => quantity < 10)
    if (low.length > 0) this.#log.info('low stock', { items: Object.fromEntries(low) })
  }
}
