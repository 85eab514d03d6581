// Decides where each call of a resolver runs.
import { currentScope, type Scope } from '../../index.ts'
import { Call, isShortLived } from '../rpc/call.ts'
import { isAsyncIterable, Stream } from '../rpc/stream.ts'
import { rethrow } from './errors.ts'
import { isPending, Selection } from './selection.ts'

/** What is used of a `GraphQLResolveInfo`. */
export interface Info {
  readonly fieldName: string
  readonly fieldNodes: readonly unknown[]
  readonly returnType: { toString(): string }
  readonly path: { readonly prev?: unknown }
  readonly operation: { readonly operation: string; readonly selectionSet: { readonly selections: readonly unknown[] } }
  /** One object for each execution, which the context need not be. */
  readonly variableValues: object
}

/** By `variableValues`. */
const selections = new WeakMap<object, Selection>()
/** The scope in which the server has called each top-level field. */
const calledIn = new WeakMap<Info, Scope | undefined>()

export function runResolver(info: Info, resolve: () => unknown): unknown {
  if (info.path.prev === undefined && info.operation.operation !== 'query') {
    if (isRewrapped(info)) return resolve()
    return info.operation.operation === 'mutation'
      ? runMutation(info, resolve)
      : beginSelection(info, true).run(resolve)
  }
  const scope = currentScope()
  const selection = selections.get(info.variableValues) ?? beginSelection(info, !isShortLived(scope))
  // Another scope is one that an outer wrapper of this resolver has entered, and answers for.
  return selection.outer === scope ? selection.run(resolve) : resolve()
}

export function runSubscriber(info: Info, subscribe: () => unknown): unknown {
  if (isRewrapped(info)) return subscribe()
  const call = new Call()
  return call
    .follow(
      call.work.enter(async () => {
        const source = throwIfError(await subscribe())
        return isAsyncIterable(source) ? new Stream(call, source, { isSubscription: true }) : source
      }),
    )
    .catch(rethrow)
}

/** Whether an outer wrapper of this field has opened a scope for it. There is one if a plugin has wrapped ours. */
function isRewrapped(info: Info): boolean {
  if (!calledIn.has(info)) calledIn.set(info, currentScope())
  return calledIn.get(info) !== currentScope()
}

function beginSelection(info: Info, ownsScope: boolean): Selection {
  const selection = new Selection(ownsScope)
  selections.set(info.variableValues, selection)
  return selection
}

function runMutation(info: Info, resolve: () => unknown): unknown {
  const previous = selections.get(info.variableValues)?.endIfIdle()
  // A transaction that its fields took in the request's scope would keep its connection from the next mutation.
  const isLast = info.operation.selectionSet.selections.at(-1) === info.fieldNodes[0]
  beginSelection(info, !isLast || !isShortLived(currentScope()))
  const result = previous === undefined ? mutate(info, resolve) : previous.then(() => mutate(info, resolve))
  return result instanceof Promise ? result.catch(rethrow) : result
}

function mutate(info: Info, resolve: () => unknown): unknown {
  const call = new Call()
  const fail = (error: unknown): never => {
    call.fail(error)
    throw error
  }
  const answer = (value: unknown): unknown => {
    // The server makes an error of this.
    if ((value === null || value === undefined) && String(info.returnType).endsWith('!')) return call.fail(undefined)
    return call.succeed()?.then(() => value) ?? value
  }

  let result: unknown
  try {
    result = call.work.enter(() => settle(resolve()))
  } catch (error) {
    fail(error)
  }
  return result instanceof Promise ? result.then(answer, fail) : answer(result)
}

/** A mutation's result, once all of it is known. A list with a failure in it is a failure. */
function settle(result: unknown): unknown {
  if (!isPending(result)) return throwIfError(result)
  if (!Array.isArray(result)) return Promise.resolve(result).then(settle)
  const items = result.map(async (item) => settle(item))
  return Promise.allSettled(items).then(() => Promise.all(items))
}

function throwIfError(result: unknown): unknown {
  if (result instanceof Error) throw result
  if (Array.isArray(result)) result.forEach(throwIfError)
  return result
}
