// NestJS on its Fastify adapter. Its providers are singletons, which find the transaction in an `AsyncLocalStorage`.
import 'reflect-metadata'
import { ClsPluginTransactional, Transactional, TransactionHost } from '@nestjs-cls/transactional'
import { TransactionalAdapterDrizzleOrm } from '@nestjs-cls/transactional-adapter-drizzle-orm'
import { Controller, Get, Inject, Module, Param } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import type { FastifyInstance } from 'fastify'
import { ClsModule } from 'nestjs-cls'
import { type Db, Orders, type Serve } from '../database.ts'
import { PATH } from '../route.ts'

class Shop {
  constructor(@Inject(TransactionHost) private readonly host: TransactionHost<TransactionalAdapterDrizzleOrm<Db>>) {}

  @Transactional()
  place(item: string): Promise<object> {
    return new Orders(this.host.tx).place(item)
  }
}

@Controller()
class OrderRoutes {
  constructor(@Inject(Shop) private readonly shop: Shop) {}

  @Get(PATH)
  place(@Param('id') item: string): Promise<object> {
    return this.shop.place(item)
  }
}

export const serve: Serve = async (db) => {
  @Module({ providers: [{ provide: 'db', useValue: db }], exports: ['db'] })
  class DatabaseModule {}

  const transactions = new ClsPluginTransactional({
    imports: [DatabaseModule],
    adapter: new TransactionalAdapterDrizzleOrm({ drizzleInstanceToken: 'db' }),
  })

  @Module({ imports: [ClsModule.forRoot({ plugins: [transactions] })], controllers: [OrderRoutes], providers: [Shop] })
  class ShopModule {}

  const adapter = new FastifyAdapter()
  await (await NestFactory.create(ShopModule, adapter, { logger: ['error'] })).init()
  return adapter.getInstance<FastifyInstance>()
}
