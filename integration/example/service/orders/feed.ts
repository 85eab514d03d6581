import { EventEmitter, on } from 'node:events'
import type { Order } from './orders.ts'

/**
 * Tells the open event streams of this process about orders that have committed.
 * @single
 */
export class Feed {
  readonly #events = new EventEmitter().setMaxListeners(0)

  publish(order: Order): void {
    this.#events.emit(`by ${order.buyer}`, order)
  }

  /** The buyer's orders from now on, as server-sent events, until the signal aborts. */
  async *follow(buyer: string, signal: AbortSignal): AsyncGenerator<string> {
    try {
      const orders = on(this.#events, `by ${buyer}`, { signal })
      yield ': open\n\n'
      for await (const [order] of orders) yield `data: ${JSON.stringify(order)}\n\n`
    } catch (error) {
      if (!signal.aborted) throw error
    }
  }
}
