import { checkOptions, invalid } from '../../dsl/arguments.ts'
import type { Key, SingleDefinition } from '../../index.ts'
import type { Consumer } from '../queue/consumer.ts'
import { checkNumber, defineWorker } from '../queue/definition.ts'

/** What a `periodic` worker runs. The signal is the scope's: it aborts at the shutdown deadline. */
export interface PeriodicHandler {
  handle(signal: AbortSignal): unknown
}

/** The options of `periodic`. */
export interface PeriodicOptions {
  /** The milliseconds from the start to the first run, and from the end of each run to the next. */
  every: number
}

/**
 * Defines a worker that runs on a timer, from start to stop, in every process. Each run resolves `handler` afresh in a
 * `JobScope` whose `CurrentJob` is `name`, and no two overlap. An error goes to `onError`, and the next run comes.
 * The timer keeps the process alive.
 */
export function periodic(
  name: string,
  handler: Key<PeriodicHandler>,
  options: PeriodicOptions | Key<PeriodicOptions>,
): SingleDefinition<unknown> {
  return defineWorker<PeriodicWorker, PeriodicOptions>({
    verb: 'periodic',
    key: PeriodicWorker,
    noun: 'name',
    name,
    handler,
    options,
    checkOptions: checkPeriodicOptions,
    create: (consumer, { every }) => new PeriodicWorker(name, every, consumer),
    start: (worker) => worker.schedule(),
    stop: (worker) => worker.stop(),
  }) as SingleDefinition<unknown>
}

function checkPeriodicOptions(where: string, options: PeriodicOptions): void {
  checkOptions(where, options, ['every'])
  if (options.every === undefined) throw invalid(`${where} needs the every option, such as { every: 60_000 }.`)
  // Node's timers take any other delay for 1 ms.
  const expected = `a number of milliseconds from 1 to ${2 ** 31 - 1}`
  checkNumber(`The every option of ${where}`, options.every, expected, (value) => value >= 1 && value < 2 ** 31)
}

class PeriodicWorker {
  readonly #name: string
  readonly #every: number
  readonly #consumer: Consumer
  #timer: NodeJS.Timeout | 'stopped' | undefined = undefined

  constructor(name: string, every: number, consumer: Consumer) {
    this.#name = name
    this.#every = every
    this.#consumer = consumer
  }

  schedule(): void {
    if (this.#timer !== 'stopped') this.#timer = setTimeout(() => this.#consumer.track(this.#run()), this.#every)
  }

  stop(): void {
    if (this.#timer !== 'stopped') clearTimeout(this.#timer)
    this.#timer = 'stopped'
  }

  async #run(): Promise<void> {
    const ending = await this.#consumer.run(this.#name, [])
    if (ending.how !== 'done') this.#consumer.host.report(ending.error)
    this.schedule()
  }
}
