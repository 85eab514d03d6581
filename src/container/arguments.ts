import { mismatch } from '../dsl/arguments.ts'
import { Facade } from '../runtime/container.ts'
import { ScopeNode } from '../runtime/scope.ts'

export { checkStopOptions } from '../runtime/stop.ts'

export function checkContainer(where: string, value: unknown): void {
  Facade.coreOf(value, where)
}

export function checkScope(where: string, value: unknown): void {
  if (!(value instanceof ScopeNode)) throw mismatch(where, 'a scope', value)
}
