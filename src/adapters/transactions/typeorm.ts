import type { AnyKey, DefinableKey } from '../../dsl/key-types.ts'
import type { Inject, ScopedDefinition } from '../../index.ts'
import { close, type Connection, withLease } from './connection.ts'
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
  isInitialized: boolean
  transaction(level: infer O, run: (manager: infer T) => never): unknown
}
  ? { transaction: T; options: O }
  : never

interface DataSource {
  readonly isInitialized: boolean
  readonly options: { readonly type: string }
  createQueryRunner(): {
    readonly manager: { transaction(...args: unknown[]): Promise<unknown> }
    connect(): Promise<Connection>
    release(): Promise<void>
  }
}

const typeorm: Library<DataSource, string> = {
  verb: 'typeormTransaction',
  expected: 'a DataSource that is initialized',
  optionsAre: 'string',
  fits: (source) => hasMethods(source, 'createQueryRunner') && source.isInitialized,
  async run(guard, source, level) {
    const { type } = source.options
    if (!['postgres', 'mysql', 'mariadb'].includes(type)) throw unsupported(guard, 'postgres, mysql or mariadb', type)
    const runner = source.createQueryRunner()
    const connection = await runner.connect()
    const release = (clean: boolean): Promise<void> => {
      if (!clean) close(connection)
      return runner.release()
    }
    const body = (manager: unknown): Promise<void> => guard.hold(manager)
    await withLease(guard, { connection, release }, (guarded) => {
      // The runner is this transaction's own, and asks here for the connection of each query.
      runner.connect = async () => guarded
      // A subscriber's `beforeTransactionCommit` can write.
      return guard.exempt(() => runner.manager.transaction(...(level === undefined ? [body] : [level, body])))
    })
  },
}

/**
 * Defines a transaction per scope on a TypeORM `DataSource` for PostgreSQL, MySQL or MariaDB. The instance is an
 * `EntityManager`, and `options` is the isolation level.
 */
export function typeormTransaction<K extends DefinableKey, D extends AnyKey>(
  key: TransactionKey<K, Parts<Inject<D>>['transaction']>,
  source: DatabaseKey<D, Parts<Inject<D>>, 'a DataSource'>,
  options?: OptionsOrKey<Parts<Inject<D>>['options']>,
): ScopedDefinition<Inject<K>> {
  return defineShorthand(typeorm, key, source, options) as never
}
