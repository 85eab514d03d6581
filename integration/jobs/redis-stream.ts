// A Redis stream with a consumer group: a queue that has no adapter, and is acked by hand.
import { getContainer, injectAsync, single, type Key } from 'ambit-di'
import { jobHandler } from 'ambit-di/jobs'
import { Redis } from 'ioredis'
import type { Handler, TestJob, TestQueue } from './queues.ts'

const GROUP = 'workers'
type Entries = [stream: string, entries: [id: string, fields: string[]][]][] | null

/** It does not wait for its jobs when it stops, so that is left to `settle`. */
class StreamConsumer {
  readonly client: Redis
  readonly #stream: string
  readonly #onMessage: (message: TestJob) => Promise<unknown>
  #reading: Promise<void> | undefined
  #stopped = false

  constructor(url: string, stream: string, handler: Key<Handler>) {
    this.client = new Redis(url)
    this.#stream = stream
    this.#onMessage = jobHandler(getContainer(), async (job: TestJob) => (await injectAsync(handler)).handle(job), {
      settle: ({ ok }, { id }) => ok && this.client.xack(stream, GROUP, id!),
    })
  }

  start(): void {
    this.#reading = this.#read()
  }

  async stop(): Promise<void> {
    this.#stopped = true
    await this.#reading
  }

  async #read(): Promise<void> {
    while (!this.#stopped) {
      const read = await this.client.xreadgroup('GROUP', GROUP, 'one', 'BLOCK', 10, 'STREAMS', this.#stream, '>')
      for (const [id, [, json]] of (read as Entries)?.[0][1] ?? []) void this.#onMessage({ id, data: JSON.parse(json) })
    }
  }
}

export function streamWorker(url: string, name: string): TestQueue['worker'] {
  return (handler) => [
    single(StreamConsumer, () => new StreamConsumer(url, name, handler))
      .onStart((consumer) => consumer.start())
      .onStop((consumer) => consumer.stop())
      .onDispose((consumer) => consumer.client.disconnect()),
  ]
}

/** A message is `active` from its delivery until its ack, and `completed` from then on. */
export async function openStream(url: string, name: string): Promise<TestQueue> {
  const client = new Redis(url)
  await client.xgroup('CREATE', name, GROUP, '0', 'MKSTREAM')
  return {
    name,
    worker: streamWorker(url, name),
    add: async (data) => (await client.xadd(name, '*', 'data', JSON.stringify(data)))!,
    async status(id) {
      const [group] = (await client.xinfo('GROUPS', name)) as string[][]
      const delivered = await client.xrange(name, id, group[group.indexOf('last-delivered-id') + 1], 'COUNT', 1)
      const pending = await client.xpending(name, GROUP, id, id, 1)
      const state = delivered.length === 0 ? 'waiting' : pending.length > 0 ? 'active' : 'completed'
      return { state, result: undefined, failure: undefined }
    },
    close: async () => client.disconnect(),
  }
}
