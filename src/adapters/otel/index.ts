import { trace } from '@opentelemetry/api'
import { type AmbitEvent, tracing } from '../../container/events.ts'
import type { PublicScope } from '../../container/scope.ts'
import { invalid } from '../../dsl/arguments.ts'
import { entering } from '../../scope/context.ts'
import { channel } from '../../scope/environment.ts'
import { isForWork } from '../../scope/work.ts'
import { joinListening } from './listening.ts'
import { getMeter } from './meter.ts'
import { OperationTracing } from './operations.ts'
import { ScopeTracing } from './scopes.ts'

/**
 * Turns the scopes, constructions, disposals and monitored calls of all containers into OpenTelemetry spans and
 * metrics. Call it once the SDK is registered. Returns the function that turns it off again.
 */
export function enableTracing(...none: []): () => void {
  if (none.length > 0) throw invalid('enableTracing takes no arguments. Register your providers globally, before it.')
  return joinListening(listen)
}

function listen(): () => void {
  const tracer = trace.getTracer('ambit-di')
  const meter = getMeter()
  const scopes = new ScopeTracing(tracer, meter)
  const operations = new OperationTracing(tracer, meter, scopes)

  function onEvent(message: unknown): void {
    const event = message as AmbitEvent
    if (event.type === 'state') {
      if (event.state === 'starting') scopes.noteStart()
    } else if (event.type === 'scope') {
      if (event.phase === 'start') scopes.open(event.scope)
      else scopes.close(event)
    } else if (event.phase === 'start') operations.begin(event)
    else operations.end(event)
  }

  channel.subscribe(onEvent)
  tracing.around = (start, run) => operations.run(start, run)
  entering.around = (scope, run) => scopes.enter(scope as PublicScope, isForWork(scope), run)
  return () => {
    channel.unsubscribe(onEvent)
    tracing.around = entering.around = undefined
    operations.endAll()
  }
}
