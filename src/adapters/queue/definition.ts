// What the definitions of all workers share: their arguments, their verification and their lifecycle.
import { checkName, invalid, mismatch, typeName } from '../../dsl/arguments.ts'
import type { AnyKey, DefinableKey } from '../../dsl/key-types.ts'
import { checkKey, isKey } from '../../dsl/keys.ts'
import { JobScope } from '../../dsl/scope-kind.ts'
import { getContainer, named, single, type SingleDefinition } from '../../index.ts'
import { lazyIn } from '../../resolve/lazy.ts'
import { Consumer } from './consumer.ts'

export interface WorkerRecipe<Worker, Options> {
  /** The function that the user called, for messages. */
  readonly verb: string
  readonly key: abstract new (...args: never) => Worker
  /** What `name` is, for messages. */
  readonly noun: 'name' | 'queue name'
  readonly name: string
  readonly handler: AnyKey
  /** The options themselves, or a key for them. */
  readonly options: unknown
  readonly dependencies?: readonly AnyKey[]
  /** Throws if the options are wrong: at definition, or at start where they come from a key. */
  checkOptions(where: string, options: Options): void
  create(consumer: Consumer, options: Options, ...dependencies: unknown[]): Worker
  start(worker: Worker): unknown
  /** Takes no more jobs. It is called more than once, and also where `start` has not been or has not ended. */
  stop(worker: Worker): unknown
  /** Throws or hangs while the queue's server does not answer. */
  check?(worker: Worker): Promise<void>
  /** Lets go of the connections and timers that a `stop` which hangs on a dead server still holds. */
  abandon?(worker: Worker): void
}

/** A single under the key `named(key, name)`, which is verified with its handler and ordered before its singles. */
export function defineWorker<Worker extends object, Options>(
  recipe: WorkerRecipe<Worker, Options>,
): SingleDefinition<Worker> {
  const { verb, key, noun, name, handler, options, dependencies = [] } = recipe
  checkName(`The ${noun} given to ${verb}`, name)
  const where = `${verb}(${name})`
  checkKey(`The handler given to ${where}`, handler)

  const checked = (value: unknown): Options => {
    if (typeof value !== 'object' || value === null || Array.isArray(value)) {
      throw mismatch(`The options of ${where}`, 'an object, or a key for one', value)
    }
    // Both queues take an option that is present and undefined for a wrong value, not for their default.
    const given = Object.fromEntries(Object.entries(value).filter(([, option]) => option !== undefined)) as Options
    recipe.checkOptions(where, given)
    return given
  }
  const fixed = isKey(options) ? undefined : checked(options)
  const list = [lazyIn(JobScope, handler), ...dependencies, ...(isKey(options) ? [options] : [])]

  const consumers = new WeakMap<Worker, Consumer>()
  const create = (_handler: unknown, ...instances: unknown[]): Worker => {
    const consumer = new Consumer(getContainer(), where, handler)
    const worker = recipe.create(consumer, fixed ?? checked(instances.pop()), ...instances)
    consumers.set(worker, consumer)
    return worker
  }
  const stop = (worker: Worker): Promise<void> => consumers.get(worker)!.stop(() => recipe.stop(worker))

  const define = single as unknown as (
    key: DefinableKey,
    list: AnyKey[],
    source: typeof create,
  ) => SingleDefinition<Worker>
  const definition = define(named(key, name), list, create)
    .onStart((worker) => {
      consumers.get(worker)!.stopAtDeadline(() => stop(worker))
      return recipe.start(worker)
    })
    .onStop(stop)
    .onDispose((worker) => consumers.get(worker)!.release(stop(worker), () => recipe.abandon?.(worker)))
  return recipe.check === undefined ? definition : definition.onCheck(recipe.check)
}

/** Accepts `undefined`, which stands for the default. */
export function checkNumber(where: string, value: unknown, expected: string, fits: (value: number) => boolean): void {
  if (value === undefined || (typeof value === 'number' && fits(value))) return
  throw invalid(`${where} must be ${expected}, but it is ${typeof value === 'number' ? value : typeName(value)}.`)
}
