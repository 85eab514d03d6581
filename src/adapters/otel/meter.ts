// The API is imported whole, since Node refuses to load a file that imports a name which the installed release lacks.
import * as api from '@opentelemetry/api'
import { invalid } from '../../dsl/arguments.ts'

/** Throws on a release from before the API had metrics. */
export function getMeter(): api.Meter {
  if ('metrics' in api) return api.metrics.getMeter('ambit-di')
  throw invalid('enableTracing needs @opentelemetry/api 1.3 or later, and the installed one is older. Upgrade it.')
}
