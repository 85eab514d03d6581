// Views of a library's objects, for one transaction. The objects themselves are shared, so they are never patched.

/** `target`, with the members of `overrides` in place of its own. What is defined on it later stays on the view. */
export function overlay<T extends object>(target: T, overrides: object): T {
  return new Proxy(overrides, {
    get: (_, name) => Reflect.get(Object.hasOwn(overrides, name) ? overrides : target, name),
    set: (_, name, value) => Reflect.set(Object.hasOwn(overrides, name) ? overrides : target, name, value),
    has: (_, name) => Object.hasOwn(overrides, name) || name in target,
    getPrototypeOf: () => Reflect.getPrototypeOf(target),
  }) as T
}

/** `target`, whose methods run on itself wherever they are called, as those with private fields must. */
export function bound<T extends object>(target: T): T {
  return new Proxy(target, {
    get(_, name) {
      const member: unknown = Reflect.get(target, name)
      return typeof member === 'function' ? member.bind(target) : member
    },
  })
}
