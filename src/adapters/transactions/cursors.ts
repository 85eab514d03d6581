// A cursor keeps its connection to itself until it is read to its end, so a COMMIT or a ROLLBACK would wait for ever.
import type { Readable, Writable } from 'node:stream'
import { setImmediate } from 'node:timers'

export interface Cursor {
  isOpen(): boolean
  /** Frees the connection, and tells the reader if it can. */
  close(reason: Error): unknown
}

const ignore = (): void => {}

/** Tells those who listen. Knex repeats the error on the stream that it pipes into, and nobody may listen there. */
export function destroy(stream: Readable | Writable, reason: Error): void {
  const pipes = (stream as { _readableState?: { pipes: Writable[] } })._readableState?.pipes ?? []
  for (const each of [stream, ...pipes]) each.on('error', ignore)
  stream.destroy(reason)
}

/** The cursors and streams of one transaction. */
export class Cursors {
  #cursors: Cursor[] = []

  get anyUsed(): boolean {
    return this.#cursors.length > 0
  }

  get anyOpen(): boolean {
    return this.#cursors.some((cursor) => cursor.isOpen())
  }

  add(cursor: Cursor): void {
    this.#cursors = [...this.#cursors.filter((each) => each.isOpen()), cursor]
  }

  addStream(stream: Readable | Writable): void {
    const isOver = (): boolean => ('readableEnded' in stream ? stream.readableEnded : stream.writableEnded)
    this.add({ isOpen: () => !stream.destroyed && !isOver(), close: (reason) => destroy(stream, reason) })
  }

  /** The same rows. If their cursor is closed under the reader, its next step throws. */
  async *iterate<T>(rows: AsyncIterable<T>): AsyncGenerator<T> {
    const iterator = rows[Symbol.asyncIterator]()
    let state: 'open' | 'ended' | Error = 'open'
    this.add({ isOpen: () => state === 'open', close: (reason) => ((state = reason), step.then(end, ignore)) })
    const end = (): unknown => iterator.return?.()
    let step: Promise<IteratorResult<T>>
    try {
      while (state === 'open') {
        const { done, value } = await (step = Promise.resolve(iterator.next()))
        if (state !== 'open') break
        if (done) return
        yield value
      }
      throw state
    } finally {
      if (state === 'open') {
        state = 'ended'
        await end()
      }
    }
  }

  /** Closes those that are still open, and resolves to whether there were any. */
  async closeAll(reason: Error): Promise<boolean> {
    // A reader that has just left takes a few ticks to reach the head of its pipe.
    await new Promise((resolve) => setImmediate(resolve))
    const open = this.#cursors.filter((cursor) => cursor.isOpen())
    for (const cursor of open) void (async () => cursor.close(reason))().catch(ignore)
    return open.length > 0
  }
}
