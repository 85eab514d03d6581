import { integer, jsonb, pgSchema, serial, text } from 'drizzle-orm/pg-core'

/** Quantities by SKU. */
export type Items = Readonly<Record<string, number>>

const shop = pgSchema('shop')

export const stock = shop.table('stock', {
  sku: text().primaryKey(),
  quantity: integer().notNull(),
  cents: integer().notNull(),
})

export const orders = shop.table('orders', {
  id: serial().primaryKey(),
  buyer: text().notNull(),
  items: jsonb().$type<Items>().notNull(),
  cents: integer().notNull(),
})

export const receipts = shop.table('receipts', { orderId: integer('order_id').primaryKey() })

/** Makes those tables and fills the shelves. A real service would keep migrations. */
export const setUp = `
  CREATE SCHEMA IF NOT EXISTS shop;

  CREATE TABLE IF NOT EXISTS shop.stock (sku text PRIMARY KEY, quantity integer NOT NULL, cents integer NOT NULL);
  CREATE TABLE IF NOT EXISTS shop.orders (
    id serial PRIMARY KEY,
    buyer text NOT NULL,
    items jsonb NOT NULL,
    cents integer NOT NULL
  );
  CREATE TABLE IF NOT EXISTS shop.receipts (order_id integer PRIMARY KEY REFERENCES shop.orders);

  INSERT INTO shop.stock
  SELECT * FROM (VALUES ('kettle', 1000, 3500), ('mug', 5000, 800), ('teapot', 2, 2400)) AS opening
  WHERE NOT EXISTS (SELECT FROM shop.stock);
`
