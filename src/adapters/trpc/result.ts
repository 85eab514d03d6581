// What tRPC goes on reading after a procedure has returned.
import { EventEmitter, on } from 'node:events'
import { isThenable } from '../../dsl/promises.ts'
import type { Call } from '../rpc/call.ts'
import { isAsyncIterable, Stream, type StreamOptions } from '../rpc/stream.ts'

interface Observer {
  next?(value: unknown): void
  error?(error: unknown): void
  complete?(): void
}

interface Observable {
  subscribe(observer: Observer): { unsubscribe(): void }
  pipe(...operators: ((source: Observable) => Observable)[]): Observable
}

/** Makes a part of the call of each stream and promise in a result. Call it with the call's scope current. */
export function scopeResult(call: Call, data: unknown, options: StreamOptions): unknown {
  if (isObservable(data, options)) return observe(new Stream(call, iterate(data), options))
  if (isDeferred(data)) return scopeDeferred(call, data, options)
  // tRPC looks no deeper than a plain object's own members.
  if (!isPlainObject(data) || !Object.values(data).some(isDeferred)) return data
  const members = Object.entries(data)
  return Object.fromEntries(
    members.map(([name, value]) => [name, isDeferred(value) ? scopeDeferred(call, value, options) : value]),
  )
}

function scopeDeferred(
  call: Call,
  data: AsyncIterable<unknown> | PromiseLike<unknown>,
  options: StreamOptions,
): unknown {
  if (isAsyncIterable(data)) return new Stream(call, data, options)
  call.addPart()
  const result = call.follow(Promise.resolve(data).then((value) => scopeResult(call, value, options)))
  // tRPC handles it only once the client has read that far.
  result.catch(() => {})
  return result
}

function isDeferred(value: unknown): value is AsyncIterable<unknown> | PromiseLike<unknown> {
  return isAsyncIterable(value) || isThenable(value)
}

function isPlainObject(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}

/** A query's result can have a method named `subscribe` for reasons of its own. */
function isObservable(value: unknown, { isSubscription }: StreamOptions): value is Observable {
  const { subscribe, pipe } = Object(value) as Partial<Observable>
  return typeof subscribe === 'function' && (isSubscription || typeof pipe === 'function')
}

/** It subscribes when it is first read. Its `return` does not wait for the next event, as a generator's would. */
function iterate(source: Observable): AsyncIterable<unknown> {
  const emitter = new EventEmitter()
  const events = on(emitter, 'next', { close: ['complete'] })
  let subscription: { unsubscribe(): void } | undefined
  const iterator: AsyncIterator<unknown> = {
    async next() {
      subscription ??= source.subscribe({
        next: (value) => emitter.emit('next', value),
        error: (error) => emitter.emit('error', error),
        complete: () => emitter.emit('complete'),
      })
      const step = await events.next()
      return step.done ? step : { value: step.value[0] }
    },
    return() {
      subscription?.unsubscribe()
      return events.return!()
    },
  }
  return { [Symbol.asyncIterator]: () => iterator }
}

function observe(stream: Stream): Observable {
  const observable: Observable = {
    subscribe(observer) {
      let listener: Observer | undefined = observer
      async function pump(): Promise<void> {
        for await (const value of stream) listener?.next?.(value)
      }
      pump().then(
        () => listener?.complete?.(),
        (error: unknown) => listener?.error?.(error),
      )
      return {
        unsubscribe() {
          listener = undefined
          void stream.return()
        },
      }
    },
    pipe: (...operators) => operators.reduce((source, operator) => operator(source), observable),
  }
  return observable
}
