// `.monitor()` puts wrappers on the instance itself. A proxy would break its private fields, and a subclass its identity.
import { invalid } from '../dsl/arguments.ts'
import { label } from '../graph/messages.ts'
import { scopeUnder, storage } from '../scope/context.ts'
import { channel } from '../scope/environment.ts'
import type { Plan } from './plan.ts'

type Method = (this: unknown, ...args: unknown[]) => unknown

/** What each wrapper wraps, so that an instance which is handed out again is not wrapped twice. */
const originals = new WeakMap<Method, Method>()

/** A method that cannot be watched is reported, and the instance works on without. */
export function monitor(plan: Plan, instance: unknown, wanted: readonly string[]): void {
  if (Object(instance) !== instance) return
  try {
    wrapMethods(plan, instance as object, wanted)
  } catch (cause) {
    // Some proxies throw when asked for their members. The instance has been built, and must still reach its owner.
    const message = `${label(plan.entry)} cannot be monitored: it hides its members. Remove .monitor().`
    plan.wiring.injector.report(Object.assign(invalid(message), { cause }))
  }
}

function wrapMethods(plan: Plan, instance: object, wanted: readonly string[]): void {
  const methods = methodsOf(instance)
  for (const name of wanted.length > 0 ? wanted : methods.keys()) {
    const method = methods.get(name)
    const enumerable = Object.prototype.propertyIsEnumerable.call(instance, name)
    const wrapper = method && { value: wrap(plan, name, method), enumerable, writable: true, configurable: true }
    if (wrapper !== undefined && Reflect.defineProperty(instance, name, wrapper)) continue

    const why = method === undefined ? 'it has no such method. Check the name' : 'it is frozen or sealed. Leave it open'
    plan.wiring.injector.report(
      invalid(`${JSON.stringify(name)} of ${label(plan.entry)} cannot be monitored: ${why}, or remove .monitor().`),
    )
    if (method !== undefined) return
  }
}

function methodsOf(instance: object): Map<string, Method> {
  const methods = new Map<string, Method>()
  const seen = new Set(['constructor'])
  const builtIn: unknown[] = [null, Object.prototype, Function.prototype]
  for (let holder = instance; !builtIn.includes(holder); holder = Object.getPrototypeOf(holder)) {
    for (const name of Object.getOwnPropertyNames(holder)) {
      const { value } = Object.getOwnPropertyDescriptor(holder, name)!
      if (!seen.has(name) && typeof value === 'function') methods.set(name, originals.get(value) ?? value)
      seen.add(name)
    }
  }
  return methods
}

function wrap(plan: Plan, name: string, method: Method): Method {
  const { injector } = plan.wiring
  // A field can hold a class, or a function with members of its own. A proxy of it leaves all but the call alone.
  const wrapper = new Proxy(method, {
    apply(_, self, args) {
      if (!channel.hasSubscribers) return Reflect.apply(method, self, args)
      const current = scopeUnder(storage.getStore())
      const scope = current?.environment === injector ? current : injector.root
      return injector.traced('call', plan, scope, () => Reflect.apply(method, self, args), name)
    },
  })
  originals.set(wrapper, method)
  return wrapper
}
