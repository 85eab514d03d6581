// Turns a hot plan into a function of its own. In shared code, every `new` and every look for a disposal symbol
// meets all of an app's classes, and V8 gives up on them. In generated code each meets one, and is inlined.
//
// The source is made of fixed text, numbers and quoted member names; classes and plans are passed in. A function names
// only the plan's own list, so all the source together is linear in the graph. V8 inlines up to a budget of bytecode,
// so a function leaves out every test that cannot fail in it.
import type { Members } from '../dsl/dependencies.ts'
import { isPromise } from '../dsl/promises.ts'
import { here, trail } from '../scope/context.ts'
import { channel } from '../scope/environment.ts'
import { addSlot } from '../scope/instances.ts'
import type { ScopeNode } from '../scope/node.ts'
import { Gate } from '../scope/phases.ts'
import { findSlot } from '../scope/slots.ts'
import { keeperAt } from './chain.ts'
import { Construction } from './construction.ts'
import type { Link, Resolve } from './links.ts'
import { promised } from './messages.ts'
import { adopt, isHooked } from './ownership.ts'
import type { Plan } from './plan.ts'

export const compilation = {
  /** How many times a plan is interpreted first. */
  after: 64,
  /** How many plans have been compiled. */
  count: 0,
}

export interface Compiled {
  readonly resolve: Resolve
  /** The same without the tests that hold for a whole chain, for the generated code of a dependent. */
  readonly build: Resolve
  /** Whether it can give a `Construction`. */
  readonly waits: boolean
}

/** Past this many dependencies, a function is too large for V8 to optimize. */
const LONGEST_LIST = 200
/** What a hot plan lists is hot too, and is compiled with it down to this depth. */
const REACH = 8

let forbidden = false

/** Compiling costs as much as a great many constructions, which a single never repays. */
export function isCompilable({ lifetime, entry }: Plan): boolean {
  return lifetime !== 'single' && entry.recipe.form !== 'async'
}

/** The first `resolve` of a plan that can be compiled. */
export function warmUp(this: Plan, scope: ScopeNode, depth: number, wait: boolean): unknown {
  if (this.uses++ < compilation.after) return this.interpret(scope, depth, wait)
  compile(this, REACH)
  return this.resolve(scope, depth, wait)
}

function compile(plan: Plan, reach: number): void {
  plan.resolve = plan.interpret
  if (forbidden || plan.links.length > LONGEST_LIST) return
  for (const link of plan.links) if (reach > 0 && link.resolve === warmUp) compile(link as Plan, reach - 1)

  const { asyncDispose, dispose } = Symbol
  const { source } = plan.entry.recipe
  const given: Record<string, unknown> = { plan, source, here, trail, channel, asyncDispose, dispose }
  Object.assign(given, {
    addSlot,
    findSlot,
    Construction,
    isPromise,
    promised,
    handOver: handOver.bind(undefined, plan),
  })
  plan.links.forEach((link, at) => (given[`link${at}`] = link.built ? link.instance : (link.compiled?.build ?? link)))
  try {
    const make = new Function(...Object.keys(given), sourceOf(plan))
    plan.compiled = { ...make(...Object.values(given)), waits: plan.links.some(waits) } as Compiled
    plan.resolve = plan.compiled.resolve
    compilation.count++
  } catch (error) {
    // Node was started with --disallow-code-generation-from-strings.
    if ((error as Error).name !== 'EvalError') throw error
    forbidden = true
  }
}

function handOver(plan: Plan, scope: ScopeNode, depth: number, instance: unknown): unknown {
  adopt(plan, scope, instance, scope.isRoot ? keeperAt(depth) : undefined)
  return instance
}

function waits(link: Link): boolean {
  return link.compiled?.waits ?? !(link.built || link.lazy || link.plans.length === 0)
}

/** The arguments of the call, as `Members.pack` makes them. An object literal is what V8 can do away with. */
function packed(args: readonly string[], members: Members | undefined): readonly string[] {
  if (members === undefined) return args
  const first = args.length - members.names.length
  // Unless it is computed, `__proto__` sets the prototype, quoted or not.
  const quoted = (name: string): string => (name === '__proto__' ? '["__proto__"]' : JSON.stringify(name))
  return [
    ...args.slice(0, first),
    `{ ${members.names.map((name, at) => `${quoted(name)}: ${args[first + at]}`).join(', ')} }`,
  ]
}

function sourceOf(plan: Plan): string {
  const { form, settings, members } = plan.entry.recipe
  const { links } = plan
  const isScoped = plan.lifetime === 'scoped'
  const when = (condition: boolean, text: string): string => (condition ? text : '')
  // A single that is built stays so until its container stops or changes modules, and either ends this function's use.
  const args = links.map(({ built }, at) => (built ? `link${at}` : `a${at}`))
  const pending = links.flatMap((link, at) => (waits(link) ? `a${at} instanceof Construction` : []))
  const interpret = `return plan.interpret(scope, depth, ${pending.length > 0 ? 'wait' : 'false'})`

  function argument(link: Link, at: number): string {
    const rest = `(scope, depth + 1, ${waits(link) ? 'wait' : 'false'})`
    if (link.compiled !== undefined) return `link${at}${rest}`
    const cached = when(link.plans[0]?.lifetime === 'single', `link${at}.built === true ? link${at}.instance : `)
    return `${cached}link${at}.resolve${rest}`
  }

  const findInScope = `if ((scope.mask & ${plan.bit}) !== 0) {
      const slot = findSlot(scope.slots, plan)
      if (slot !== undefined) {
        if (slot.built === true) return slot.value
        ${interpret}
      }
    }`
  const waitForArguments = `if (wait === true && (${pending.join(' || ')})) {
      return new Construction(plan, scope, depth + 1, [${args.join(', ')}])
    }`
  const returnUnlessDisposable = `try {
      if (instance[asyncDispose] === undefined && instance[dispose] === undefined) return instance
    } catch {}`

  // The serial number keeps V8 from sharing one function, and what it has learned there, among plans of one shape.
  return `'use strict' // ${compilation.count}
    function build(scope, depth, wait) {
      ${when(isScoped || settings.onDispose !== undefined, `if (scope.gate !== ${Gate.open}) ${interpret}`)}
      ${when(isScoped, findInScope)}
      if (plan.passedAt !== depth) plan.guard(scope, depth)
      trail[depth] = plan
      ${links.map((link, at) => when(!link.built, `const a${at} = ${argument(link, at)}`)).join('\n')}
      ${when(pending.length > 0, waitForArguments)}
      here.depth = depth + 1
      const instance = ${when(form === 'class', 'new ')}source(${packed(args, members).join(', ')})
      ${when(form === 'function', 'if (isPromise(instance)) throw promised(plan, depth, instance)')}
      ${when(isScoped, `addSlot(scope, plan, ${plan.bit}, instance)`)}
      ${when(form === 'function' && !isHooked(plan), 'if (instance === undefined || instance === null) return instance')}
      ${when(!isHooked(plan), returnUnlessDisposable)}
      return handOver(scope, depth, instance)
    }
    function resolve(scope, depth, wait) {
      const isPlain = scope.gate !== ${Gate.shut} && here.frame === undefined && !channel.hasSubscribers
      return isPlain ? build(scope, depth, wait) : plan.interpret(scope, depth, wait)
    }
    return { resolve, build }`
}
