// The words for a scope that can take nothing more.
import type { InjectionError } from '../dsl/errors.ts'
import { fault, type Path } from '../graph/messages.ts'
import type { ScopeNode } from './node.ts'

/** `request scope`, `tenant scope "acme"` */
export function scopeLabel({ kind, id }: Pick<ScopeNode, 'kind' | 'id'>): string {
  return `${kind === undefined ? '' : `${kind.name} `}scope${id === undefined ? '' : ` ${JSON.stringify(id)}`}`
}

export function containerStopped(what: string, path: Path = []): InjectionError {
  const fix = 'Give late work to scope.waitUntil, so that stop waits for it. To start again, make a new container.'
  return fault('CONTAINER_STOPPED', `${what}, because the container has been stopped`, path, fix)
}

/** The error for a scope whose gate is shut. */
export function tooLate(scope: ScopeNode, what: string, path: Path = []): InjectionError {
  if (scope.isRoot || !scope.closed) return containerStopped(what, path)
  const fix = 'Await this work, give it to scope.waitUntil, or run it in a scope of its own with container.runInScope.'
  return fault('SCOPE_CLOSED', `${what}, because its ${scopeLabel(scope)} is closed`, path, fix)
}
