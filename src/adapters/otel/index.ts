import { type Attributes, context, type Context, metrics, type Span, SpanStatusCode, trace } from '@opentelemetry/api'
import { invalid } from '../../dsl/arguments.ts'
import { messageOf } from '../../dsl/errors.ts'
import { type AmbitEvent, currentScope, type Scope } from '../../index.ts'
import { tracing } from '../../container/events.ts'
import { channel } from '../../scope/environment.ts'

type InstanceEvent = Extract<AmbitEvent, { readonly key: string }>
type ScopeEvent = Extract<AmbitEvent, { readonly type: 'scope' }>

/** From ten microseconds up. The SDK's own buckets are meant for milliseconds. */
const SECONDS = {
  unit: 's',
  advice: { explicitBucketBoundaries: [0.00001, 0.0001, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10, 60] },
}

const users = new Set<object>()
let stopListening: (() => void) | undefined

/**
 * Turns the scopes, constructions, disposals and monitored calls of all containers into OpenTelemetry spans and
 * metrics. Call it once the SDK is registered. Returns the function that turns it off again.
 */
export function enableTracing(...none: []): () => void {
  if (none.length > 0) throw invalid('enableTracing takes no arguments. Register your providers globally, before it.')
  const user = {}
  if (users.size === 0) stopListening = listen()
  users.add(user)
  return () => {
    if (users.delete(user) && users.size === 0) stopListening!()
  }
}

function listen(): () => void {
  const tracer = trace.getTracer('ambit-di')
  const meter = metrics.getMeter('ambit-di')
  const openScopes = meter.createUpDownCounter('ambit.scope.open', { description: 'Open scopes', unit: '{scope}' })
  const scopeTimes = meter.createHistogram('ambit.scope.duration', { description: 'Lives of scopes', ...SECONDS })
  const operationTimes = meter.createHistogram('ambit.operation.duration', {
    description: 'Constructions, disposals and monitored calls',
    ...SECONDS,
  })
  const scopes = new WeakMap<Scope, { readonly context: Context; readonly span?: Span; readonly began: number }>()
  const operations = new Map<number, Span>()

  /** The active span's context, or else that of the scope's own. */
  function parentIn(scope: Scope | undefined): Context {
    const active = context.active()
    return trace.getSpan(active) === undefined ? ((scope && scopes.get(scope)?.context) ?? active) : active
  }

  function onScope(event: ScopeEvent): void {
    const { scope } = event
    const attributes: Attributes = scope.kind === undefined ? {} : { 'ambit.scope.kind': scope.kind.name }
    if (event.phase === 'start') {
      // Where a request or a job has a span already, that stands for its scope.
      const parent = parentIn(currentScope())
      const name = scope.kind === undefined ? 'scope' : `${scope.kind.name} scope`
      const span = trace.getActiveSpan() === undefined ? tracer.startSpan(name, { attributes }, parent) : undefined
      scopes.set(scope, { context: span ? trace.setSpan(parent, span) : parent, span, began: performance.now() })
      return openScopes.add(1, attributes)
    }
    const opened = scopes.get(scope)
    if (opened === undefined) return
    scopes.delete(scope)
    openScopes.add(-1, attributes)
    scopeTimes.record((performance.now() - opened.began) / 1000, { ...attributes, 'ambit.ok': event.ok })
    if (opened.span !== undefined)
      end(opened.span.setAttribute('ambit.ok', event.ok!), event.error !== undefined, event)
  }

  function onInstance(event: InstanceEvent): void {
    const { type, id, scope, key, method } = event
    const attributes: Attributes = { 'ambit.operation': type, 'ambit.key': key, 'ambit.lifetime': event.lifetime }
    if (method !== undefined) attributes['ambit.method'] = method
    if (event.phase === 'start') {
      // A disposal runs in the context of whatever let the scope close, which can be another request's.
      const parent = (type === 'dispose' && scope && scopes.get(scope)?.context) || parentIn(scope)
      const name = type === 'call' ? `${key}.${method}` : `${type} ${key}`
      const span = tracer.startSpan(name, { attributes: { ...attributes, 'ambit.module': event.module } }, parent)
      return void operations.set(id, span)
    }
    const span = operations.get(id)
    if (span === undefined) return
    operations.delete(id)
    operationTimes.record(event.duration! / 1000, { ...attributes, 'ambit.ok': event.ok })
    end(span, !event.ok, event)
  }

  function onEvent(message: unknown): void {
    const event = message as AmbitEvent
    if (event.type === 'scope') onScope(event)
    else if (event.type !== 'state') onInstance(event)
  }

  channel.subscribe(onEvent)
  tracing.around = ({ type, id, lifetime }, run) => {
    const span = operations.get(id)
    // A single's timers and sockets would keep the span active, and put all their later work into one trace.
    if (span === undefined || (type === 'construct' && lifetime === 'single')) return run()
    return context.with(trace.setSpan(context.active(), span), run)
  }
  return () => {
    channel.unsubscribe(onEvent)
    tracing.around = undefined
    for (const span of operations.values()) span.end()
  }
}

function end(span: Span, failed: boolean, { error }: { readonly error?: unknown }): void {
  if (failed) {
    span.recordException(error instanceof Error ? error : messageOf(error))
    span.setStatus({ code: SpanStatusCode.ERROR, message: messageOf(error) })
  }
  span.end()
}
