// The spans and metrics of scopes, and the trace that a scope's code runs in.
import {
  type Attributes,
  context,
  type Context,
  createContextKey,
  type Histogram,
  type Meter,
  type Span,
  SpanStatusCode,
  trace,
  TraceFlags,
  type Tracer,
  type UpDownCounter,
} from '@opentelemetry/api'
import type { ScopeEvent } from '../../container/events.ts'
import { JobScope, RequestScope } from '../../dsl/scope-kind.ts'
import { currentScope, type Scope } from '../../index.ts'
import { recordError, SECONDS } from './spans.ts'

/** In a context, the `OpenScope` whose code it has been made for. */
const OWNER = createContextKey('ambit-di scope')

interface OpenScope {
  /** It has the scope's own span, or the one that stands for it. */
  readonly context: Context
  readonly span: Span | undefined
  /** A span that was active when the scope opened, and whose trace it has not joined. */
  readonly leftOver: Span | undefined
  readonly began: number
}

export class ScopeTracing {
  readonly #tracer: Tracer
  readonly #count: UpDownCounter
  readonly #times: Histogram
  readonly #open = new WeakMap<Scope, OpenScope>()
  readonly #ownSpans = new WeakSet<Span>()
  /** Workers and servers that start under a span keep it active in all their callbacks. */
  readonly #startSpans = new WeakSet<Span>()

  constructor(tracer: Tracer, meter: Meter) {
    this.#tracer = tracer
    this.#count = meter.createUpDownCounter('ambit.scope.open', { description: 'Open scopes', unit: '{scope}' })
    this.#times = meter.createHistogram('ambit.scope.duration', { description: 'Lives of scopes', ...SECONDS })
  }

  contextOf(scope: Scope | undefined): Context | undefined {
    return scope && this.#open.get(scope)?.context
  }

  /** The active span's context, or else the scope's. */
  parentIn(scope: Scope | undefined): Context {
    const active = context.active()
    return trace.getSpan(active) === undefined ? (this.contextOf(scope) ?? active) : active
  }

  /** A container starts. */
  noteStart(): void {
    const span = trace.getActiveSpan()
    if (span !== undefined) this.#startSpans.add(span)
  }

  /** A single's timers and sockets would keep a scope's span active, and put all their later work into its trace. */
  buildSingle<R>(run: () => R): R {
    const active = context.active()
    if (active.getValue(OWNER) === undefined) this.noteStart()
    return this.#ownSpans.has(trace.getSpan(active)!) ? context.with(trace.deleteSpan(active), run) : run()
  }

  /** Runs a scope's code in its trace, unless the application has made another span active for it. */
  enter<R>(scope: Scope, isWork: boolean, run: () => R): R {
    const opened = this.#open.get(scope)
    const active = context.active()
    const owner = active.getValue(OWNER)
    if (opened === undefined || owner === opened) return run()
    const span = trace.getSpan(active)
    // A session or a tenant is entered by many requests, and each stays in its own trace.
    if (!isWork && (span !== undefined || opened.span === undefined)) return run()
    const isChosen = owner === undefined && span !== undefined && span !== opened.leftOver
    return context.with((isChosen ? active : opened.context).setValue(OWNER, opened), run)
  }

  open(scope: Scope): void {
    const attributes = attributesOf(scope)
    const active = trace.getActiveSpan()
    const leftOver = active !== undefined && this.#isLeftOver(active, scope) ? active : undefined
    const parent = leftOver === undefined ? this.parentIn(currentScope()) : trace.deleteSpan(context.active())
    const links = leftOver === undefined ? [] : [{ context: leftOver.spanContext() }]
    // Where a request or a job has a span already, that stands for its scope.
    const hasSpan = active !== undefined && leftOver === undefined && !this.#ownSpans.has(active)
    const name = scope.kind === undefined ? 'scope' : `${scope.kind.name} scope`
    const span = hasSpan ? undefined : this.#tracer.startSpan(name, { attributes, links }, parent)
    if (span !== undefined) this.#ownSpans.add(span)
    this.#open.set(scope, {
      context: span ? trace.setSpan(parent, span) : parent,
      span,
      leftOver,
      began: performance.now(),
    })
    this.#count.add(1, attributes)
  }

  close(event: ScopeEvent): void {
    const { scope, ok, error, status, failedCommit } = event
    const opened = this.#open.get(scope)
    if (opened === undefined) return
    this.#open.delete(scope)
    const attributes = attributesOf(scope)
    this.#count.add(-1, attributes)
    this.#times.record((performance.now() - opened.began) / 1000, { ...attributes, 'ambit.ok': ok })

    const { span } = opened
    if (span !== undefined) {
      if (hasError(event)) recordError(span, error)
      else if (status !== undefined && status >= 500) span.setStatus({ code: SpanStatusCode.ERROR })
      span.setAttribute('ambit.ok', ok!).end()
    } else if (failedCommit !== undefined) {
      // The span that stands for the scope is not ours, and has probably ended.
      const commit = this.#tracer.startSpan(`complete ${failedCommit}`, { attributes }, opened.context)
      recordError(commit, error)
      commit.end()
    }
  }

  /** Whether the span that is active as a request or job begins was not made for it, but came with its worker or server. */
  #isLeftOver(span: Span, { kind }: Scope): boolean {
    if (kind !== JobScope && kind !== RequestScope) return false
    if (this.#ownSpans.has(span)) return true
    // A serverless function starts its container in the span of its first request.
    if (span.isRecording()) return kind === JobScope && this.#startSpans.has(span)
    const { traceFlags, isRemote } = span.spanContext()
    const hasEnded = (traceFlags & TraceFlags.SAMPLED) !== 0 && !isRemote
    return hasEnded || this.#startSpans.has(span)
  }
}

function attributesOf({ kind }: Scope): Attributes {
  return kind === undefined ? {} : { 'ambit.scope.kind': kind.name }
}

/** A 4xx is the client's error, and the reason for a discard is nobody's. */
function hasError({ error, status = 0, discarded }: ScopeEvent): boolean {
  return error !== undefined && !discarded && (status < 400 || status >= 500)
}
