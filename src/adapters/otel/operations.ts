// The spans and metrics of constructions, disposals and monitored calls.
import { type Attributes, context, type Histogram, type Meter, type Span, trace, type Tracer } from '@opentelemetry/api'
import type { InstanceEvent } from '../../container/events.ts'
import type { ScopeTracing } from './scopes.ts'
import { recordError, SECONDS } from './spans.ts'

export class OperationTracing {
  readonly #tracer: Tracer
  readonly #scopes: ScopeTracing
  readonly #times: Histogram
  readonly #running = new Map<number, Span>()

  constructor(tracer: Tracer, meter: Meter, scopes: ScopeTracing) {
    this.#tracer = tracer
    this.#scopes = scopes
    const description = 'Constructions, disposals and monitored calls'
    this.#times = meter.createHistogram('ambit.operation.duration', { description, ...SECONDS })
  }

  begin(event: InstanceEvent): void {
    const { type, id, scope, key, method } = event
    // A disposal runs in the context of whatever let the scope close, which can be another request's.
    const parent = (type === 'dispose' && this.#scopes.contextOf(scope)) || this.#scopes.parentIn(scope)
    const name = type === 'call' ? `${key}.${method}` : `${type} ${key}`
    const attributes = { ...attributesOf(event, key), 'ambit.module': event.module }
    this.#running.set(id, this.#tracer.startSpan(name, { attributes }, parent))
  }

  /** Runs the operation's own code, with its span active. */
  run<R>({ type, id, lifetime }: InstanceEvent, run: () => R): R {
    if (type === 'construct' && lifetime === 'single') return this.#scopes.buildSingle(run)
    const span = this.#running.get(id)
    return span === undefined ? run() : context.with(trace.setSpan(context.active(), span), run)
  }

  end(event: InstanceEvent): void {
    const span = this.#running.get(event.id)
    if (span === undefined) return
    this.#running.delete(event.id)
    // A qualifier can be a tenant's id, and each would be a series of its own.
    const attributes = attributesOf(event, event.unqualifiedKey ?? event.key)
    this.#times.record(event.duration! / 1000, { ...attributes, 'ambit.ok': event.ok })
    if (!event.ok) recordError(span, event.error)
    span.end()
  }

  endAll(): void {
    for (const span of this.#running.values()) span.end()
  }
}

function attributesOf({ type, lifetime, method }: InstanceEvent, key: string): Attributes {
  const attributes = { 'ambit.operation': type, 'ambit.key': key, 'ambit.lifetime': lifetime }
  return method === undefined ? attributes : { ...attributes, 'ambit.method': method }
}
