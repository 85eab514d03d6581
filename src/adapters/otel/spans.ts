import { type Span, SpanStatusCode } from '@opentelemetry/api'
import { messageOf } from '../../dsl/errors.ts'

/** For a histogram, from ten microseconds up. The SDK's own buckets are meant for milliseconds. */
export const SECONDS = {
  unit: 's',
  advice: { explicitBucketBoundaries: [0.00001, 0.0001, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10, 60] },
}

export function recordError(span: Span, error: unknown): void {
  span.recordException(error instanceof Error ? error : messageOf(error))
  span.setStatus({ code: SpanStatusCode.ERROR, message: messageOf(error) })
}
