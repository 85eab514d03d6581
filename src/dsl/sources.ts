// Tells a class from a function to call. In ES5 code, both are a plain `function`.

/** Generators have a prototype too, and a tag. */
function mayConstruct(source: Function): boolean {
  return Boolean(source.prototype) && !(Symbol.toStringTag in source)
}

function textOf(source: Function): string {
  return Function.prototype.toString.call(source)
}

/** Some classes, like `EventEmitter`, are functions with a filled prototype. */
export function isConstructor(source: Function): boolean {
  if (!mayConstruct(source)) return false
  if (Object.getOwnPropertyDescriptor(source, 'prototype')?.writable === false) return true
  return Reflect.ownKeys(source.prototype).length > 1 || Object.getPrototypeOf(source.prototype) !== Object.prototype
}

export function needsNew(source: Function): boolean {
  return source.prototype !== undefined && /^class\b/.test(textOf(source))
}

/**
 * What to call for a function that may be an ES5 constructor. `new` would lose a primitive result, so it is called on a
 * new object, which is the instance if it returns nothing and has shown itself a constructor.
 */
export function callable(source: Function): Function {
  if (!mayConstruct(source)) return source
  const text = textOf(source)
  const constructs =
    isConstructor(source) ||
    /\bthis\s+instanceof\b/.test(text) ||
    (/^[A-Z]/.test(source.name) && !/\breturn\b/.test(text))
  if (!constructs && !/\bthis\b/.test(text)) return source
  return (...args: unknown[]): unknown => {
    const instance: object = Object.create(source.prototype)
    const result: unknown = Reflect.apply(source, instance, args)
    return result === undefined && (constructs || Reflect.ownKeys(instance).length > 0) ? instance : result
  }
}
