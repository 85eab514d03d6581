import { mismatch } from '../dsl/arguments.ts'
import { Facade } from './container.ts'
import { PublicScope } from './scope.ts'

export { checkStopOptions } from './stop.ts'

export function checkContainer(where: string, value: unknown): void {
  Facade.coreOf(value, where)
}

export function checkScope(where: string, value: unknown): void {
  if (!(value instanceof PublicScope)) throw mismatch(where, 'a scope', value)
}
