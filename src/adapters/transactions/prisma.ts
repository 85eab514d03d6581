import { messageOf } from '../../dsl/errors.ts'
import type { AnyKey, DefinableKey } from '../../dsl/key-types.ts'
import type { Inject, ScopedDefinition } from '../../index.ts'
import {
  type DatabaseKey,
  defineShorthand,
  hasMethods,
  type Library,
  type OptionsOrKey,
  type TransactionKey,
  unsupported,
} from './shorthand.ts'

type Parts<Db> = Db extends {
  $connect: unknown
  $transaction(run: (tx: infer T) => never, options?: infer O): unknown
}
  ? { transaction: T; options: O }
  : never

interface Client {
  readonly _activeProvider: string
  $extends(extension: object): Client
  $transaction(run: (tx: Client) => Promise<void>, options: object): Promise<unknown>
  $executeRawUnsafe(text: string): PromiseLike<unknown>
}

interface Operation {
  readonly operation: string
  readonly args: { readonly strings?: readonly string[]; readonly 0?: unknown }
  query(args: unknown): PromiseLike<unknown>
}

/** Prisma takes anything longer for 1 ms. */
const NO_LIMIT = 2 ** 31 - 1

const prisma: Library<Client, { maxWait?: number; timeout?: number }> = {
  verb: 'prismaTransaction',
  expected: 'a PrismaClient',
  optionsAre: 'object',
  fits: (client) => hasMethods(client, '$transaction', '$extends', '$connect'),
  run(guard, client, options) {
    if (client._activeProvider !== 'postgresql') throw unsupported(guard, 'postgresql', client._activeProvider)
    const running = new Set<Promise<unknown>>()
    /** Not each is a failed statement: `findUniqueOrThrow` rejects with none, and a savepoint can undo one. */
    const errors: unknown[] = []

    async function $allOperations({ operation, args, query }: Operation): Promise<unknown> {
      guard.admit(operation.startsWith('$') ? (args.strings?.[0] ?? args[0]) : undefined)
      const result = Promise.resolve(query(args))
      running.add(result)
      try {
        return await result
      } catch (error) {
        errors.push(error)
        throw error
      } finally {
        running.delete(result)
      }
    }

    // Prisma hides the answer to its COMMIT. Where there is doubt, one more statement shows a silent rollback.
    async function probe(tx: Client): Promise<void> {
      await Promise.allSettled(running)
      if (errors.length === 0) return
      try {
        await guard.exempt(async () => await tx.$executeRawUnsafe('select 1'))
      } catch (error) {
        // That code says only that an earlier statement has failed.
        throw errors.findLast((each) => !messageOf(each).includes('25P02')) ?? error
      }
    }

    const limits = { maxWait: options?.maxWait ?? NO_LIMIT, timeout: options?.timeout ?? NO_LIMIT }
    const guarded = client.$extends({ query: { $allOperations } })
    const transact = (): Promise<unknown> =>
      guarded.$transaction((tx) => guard.hold(tx, () => probe(tx)), { ...options, ...limits })
    return transact().catch((error: unknown) => {
      // Prisma gives a lost connection back to its pool, where a BEGIN can get it before its socket has closed.
      if (guard.unit.state === 'beginning' && /terminated unexpectedly|ECONNRESET|EPIPE/.test(messageOf(error)))
        return transact()
      throw error
    })
  },
}

/**
 * Defines a transaction per scope on a `PrismaClient` for PostgreSQL. `options` are those of `$transaction`, except
 * that `maxWait` and `timeout` have no limit by default.
 */
export function prismaTransaction<K extends DefinableKey, D extends AnyKey>(
  key: TransactionKey<K, Parts<Inject<D>>['transaction']>,
  client: DatabaseKey<D, Parts<Inject<D>>, 'a PrismaClient'>,
  options?: OptionsOrKey<Parts<Inject<D>>['options']>,
): ScopedDefinition<Inject<K>> {
  return defineShorthand(prisma, key, client, options) as never
}
