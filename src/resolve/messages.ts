// The words for faults that show only while resolving. Those that `verify` can find too are in graph/messages.ts.
import { invalid } from '../dsl/arguments.ts'
import { InjectionError } from '../dsl/errors.ts'
import type { ProvidedKey } from '../dsl/keys.ts'
import { captive, entryName, fault, keyAt, label, type Local, localLabel, localName } from '../graph/messages.ts'
import { here, pathAt, type Step } from '../scope/context.ts'
import { scopeLabel, tooLate } from '../scope/messages.ts'
import type { ScopeNode } from '../scope/node.ts'
import type { Plan } from './plan.ts'

export function stepsOf(path: Step | undefined): Step[] {
  const steps: Step[] = []
  for (let step = path; step !== undefined; step = step.previous) steps.push(step)
  return steps.reverse()
}

/** The names of the constructions under way, and then these. */
export function namesAt(depth: number, ...more: string[]): string[] {
  return [...stepsOf(pathAt(depth)).map(({ maker }) => entryName(maker.entry)), ...more]
}

const PLUGIN_FIRST =
  'In Express, add the ambit middleware before all others. ' +
  'In a Fastify hook, register the ambit plugin first, before the hook is added.'

export function noContainer(): InjectionError {
  return new InjectionError(
    'NO_CONTAINER',
    'No container or scope is current here, and there is no global container.\n' +
      `${PLUGIN_FIRST} In a plugin's body, use app.ambit.get(key). For a callback that lost its context, wrap it in ` +
      'scope.bind(callback). Elsewhere use container.get(key) or container.run(fn), or call startContainer().',
  )
}

export function shutOut(scope: ScopeNode, name: string, depth: number): InjectionError {
  return tooLate(scope, `${name} cannot be resolved`, namesAt(depth, name))
}

export function alreadyEnded(plan: Plan, scope: ScopeNode, depth: number): InjectionError {
  const ending = scope.failure === undefined ? 'completed' : 'failed'
  const child = 'a child scope, with scope.runInChild(fn) or scope.afterComplete(fn), which gets one of its own'
  return fault(
    'SCOPE_CLOSED',
    `${label(plan.entry)} has ended, because its ${scopeLabel(scope)} has ${ending}`,
    namesAt(depth, entryName(plan.entry)),
    `Do this work in ${child}${plan.entry.kind === undefined ? '' : ' once the definition has no .in()'}.`,
  )
}

/**
 * The error for something that `scope` cannot have. It is a captive if a single wants it, or something that belongs
 * to an outer scope while the scope that asked does have it.
 */
export function outOfScope(
  local: Local,
  scope: ScopeNode,
  depth: number,
  isAbsent: (scope: ScopeNode) => boolean,
): InjectionError {
  const steps = stepsOf(pathAt(depth))
  const path = namesAt(depth, localName(local))
  const origin = here.frame?.origin
  const holder = steps.findLast(({ maker }) => maker.lifetime === 'single' || maker.entry.kind !== undefined)
  if (holder?.scope === scope && (scope.isRoot || (origin !== undefined && !isAbsent(origin)))) {
    return captive(holder.maker.entry, local, path)
  }
  if (!('recipe' in local)) return noValue(local, scope, path)
  const wanted = local.kind === undefined ? 'scope' : `${local.kind.name} scope`
  const how = local.kind === undefined ? 'container.runInScope(fn)' : 'container.runInScope(fn, { kind })'
  const fix = `Ask for it inside one, such as with ${how}, or ask for optional(${localName(local)}). ${PLUGIN_FIRST}`
  return fault('NO_SCOPE', `${label(local)} needs a ${wanted}, and none is current`, path, fix)
}

function noValue(key: ProvidedKey, scope: ScopeNode, path: readonly string[]): InjectionError {
  const why = scope.isRoot ? 'no scope is current' : `this ${scopeLabel(scope)} was not given one`
  const fix = `Pass provide(${key.name}, value) among the values of the scope or the call, or use scope.set.`
  return fault(
    'NO_VALUE',
    `${localLabel(key)} has no value: ${why}`,
    path,
    scope.isRoot ? `${fix} ${PLUGIN_FIRST}` : fix,
  )
}

export function nobodyDisposes(plan: Plan, depth: number): InjectionError {
  return fault(
    'NO_SCOPE',
    `${label(plan.entry)} has an onDispose hook, and no scope is current that would run it`,
    namesAt(depth, entryName(plan.entry)),
    'Ask for it inside a scope, such as with container.runInScope(fn).',
  )
}

export function asyncRequired(plan: Plan, depth: number): InjectionError {
  const path = namesAt(depth, entryName(plan.entry))
  const start = plan.entry.eager ? ', or await container.start() first' : ''
  return fault(
    'ASYNC_REQUIRED',
    `${label(plan.entry)} is built asynchronously, and is not ready`,
    path,
    `Use injectAsync(${keyAt(path[0])}) and have ${path.at(-1)} in a dependency list on the way${start}.`,
  )
}

export function promised(plan: Plan, depth: number, promise: Promise<unknown>): InjectionError {
  promise.catch(() => {})
  return fault(
    'INVALID_ARGUMENT',
    `The function of ${label(plan.entry)} returned a promise`,
    namesAt(depth, entryName(plan.entry)),
    plan.entry.origin === plan.entry
      ? `Define it with ${plan.lifetime}Async.`
      : 'Make it sync, and list what it awaits.',
  )
}

export function thenable(name: string): InjectionError {
  return invalid(`${name} has a then method, so a promise cannot deliver it.\nUse inject(${name}), or get(${name}).`)
}
