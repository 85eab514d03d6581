import { context, metrics, trace } from '@opentelemetry/api'
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks'
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics'
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  type ReadableSpan,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base'
import { enableTracing } from 'ambit-di/otel'
import { afterEach, beforeEach } from 'vitest'

class Reader extends MetricReader {
  async onShutdown(): Promise<void> {}
  async onForceFlush(): Promise<void> {}
}

/** Gives each test of a file a new OpenTelemetry SDK, with Ambit's tracing on. */
export function useTelemetry() {
  let exporter: InMemorySpanExporter
  let reader: Reader
  let disable: () => void
  beforeEach(() => {
    exporter = new InMemorySpanExporter()
    reader = new Reader()
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable())
    trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }))
    metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }))
    disable = enableTracing()
  })
  afterEach(() => {
    disable()
    for (const api of [context, trace, metrics]) api.disable()
  })

  const spans = (): ReadableSpan[] => exporter.getFinishedSpans()
  function pathOf(span: ReadableSpan): string {
    const parent = spans().find((other) => other.spanContext().spanId === span.parentSpanContext?.spanId)
    return parent ? `${pathOf(parent)} > ${span.name}` : span.name
  }
  return {
    spans,
    /** `request scope > construct Cart` */
    pathOf,
    disable: () => disable(),
    /** The trace of each span with this name, as the sorted paths of its spans. */
    traces: (name: string): string[][] =>
      spans()
        .filter((span) => span.name === name)
        .map((root) =>
          spans()
            .filter((span) => span.spanContext().traceId === root.spanContext().traceId)
            .map(pathOf)
            .sort(),
        ),
    /** The series of a metric. */
    async points(name: string) {
      const collected = (await reader.collect()).resourceMetrics.scopeMetrics[0].metrics
      return collected.find(({ descriptor }) => descriptor.name === name)!.dataPoints
    },
  }
}
