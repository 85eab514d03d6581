import { mkdirSync, symlinkSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { definitions, generated, taking } from './generating.ts'
import { Project } from './projects.ts'

const PRELUDE = `
  import { type Inject, type Lazy as Later, token } from 'ambit-di'
  import type * as ambit from 'ambit-di'
  export class Db {}
  export const Port = token<number>('Port')
`

describe('a parameter', () => {
  test.each([
    ['db: Db | undefined', '', 'optional(Db)'],
    ['db?: Later<Db>', '', 'optional(lazy(Db))'],
    ['db: ambit.Lazy<Db | undefined>', '', 'lazy(optional(Db))'],
    ['db: Later<Promise<Db>>', '', 'lazyAsync(Db)'],
    ['db?: Later<Soon>', 'type Soon = Promise<Db[]>', 'optional(lazyAsync(all(Db)))'],
    ['db: (Db)[] = []', '', 'all(Db)'],
    ['db: ReadonlyArray<Inject<typeof Port>>', '', 'all(Port)'],
    ['db: Many<Db>', 'type Many<T> = readonly T[]', 'all(Db)'],
    ['port: Get<typeof Port>', 'type Get<K> = Inject<K>', 'Port'],
    [
      'request: Inject<typeof CurrentRequest>',
      "import type { CurrentRequest } from 'ambit-di/fastify'",
      'CurrentRequest',
    ],
    ['store: Stores.Sql', 'export namespace Stores { export class Sql {} }', 'Stores.Sql'],
    ['merged: Merged', 'export interface Merged {}\nexport class Merged {}', 'Merged'],
    ['made: Made', 'export const Made = class {}', 'Made'],
    ['mode: Mode', "export type Mode = 'a' | 'b'\nexport const Mode = token<Mode>('Mode')", 'Mode'],
    ['config: Config', 'export const Config = schema()\nexport type Config = ReturnType<typeof Config>', 'ConfigToken'],
    ['{ db }: Needs', 'export interface Needs { db: Db }', 'NeedsToken'],
    ['events: Events', "import type Events from 'events'", 'Events'],
  ])('%s', (parameter, declarations, dependency) => {
    const source = `${PRELUDE}${declarations}\n${taking(parameter)}`
    expect(definitions({ 'src/a.ts': source })).toEqual([`single(A, [${dependency}])`])
  })

  test.each([
    'name?: string',
    'now = new Date()',
    "mode: 'a' | 'b' = 'a'",
    'options: Hidden = {}',
    '{ size } = { size: 1 }',
  ])('that cannot be a key is left to its default: %s', (parameter) => {
    const source = `${PRELUDE}interface Hidden {}\n${taking(`db: Db, ${parameter}`)}`
    expect(definitions({ 'src/a.ts': source })).toEqual(['single(A, [Db])'])
  })

  test('comes from the last overload of a constructor', () => {
    const source = `${PRELUDE}/** @single */ export class A { constructor(url: string); constructor(db: Db); constructor(x: unknown) {} }`
    expect(definitions({ 'src/a.ts': source })).toEqual(['single(A, [Db])'])
  })

  test('does not hide the function that it is passed to', () => {
    const source = `${PRELUDE}/** @single */ export function db(this: void, size = 1, db?: Db): Inject<typeof Port> {}`
    expect(definitions({ 'src/a.ts': source })).toEqual(['single(Port, [optional(Db)], (db_) => db(undefined, db_))'])
  })
})

describe('a package', () => {
  const library = {
    'package.json': '{ "name": "@acme/db", "exports": { ".": { "types": "./types/index.d.ts" } } }',
    'types/index.d.ts':
      "export * from './repository.js'\nexport { Db } from './db.js'\nexport type { Cursor } from './db.js'",
    'types/db.d.ts': 'export declare class Db {}\nexport declare class Cursor {}',
    'types/repository.d.ts': "import { Db } from './db.js'\nexport declare class Repository { constructor(db: Db) }",
  }
  const under = (folder: string) =>
    Object.fromEntries(Object.entries(library).map(([name, text]) => [`${folder}/${name}`, text]))
  const users = {
    'src/a.ts': "import { Repository } from '@acme/db'\n/** @single */ export class Users extends Repository {}",
  }

  test('is imported by its name, also for what an inherited constructor needs, and is not bound to', () => {
    const project = new Project({ ...under('node_modules/@acme/db'), ...users })
    expect(generated(project)).toContain("import { Db } from '@acme/db'\n")
    expect(definitions(project)).toEqual(['single(Users, [Db])'])
  })

  test('of the same workspace is imported by its name, and is bound to', () => {
    const project = new Project({ ...under('packages/db'), ...users })
    mkdirSync(project.path('node_modules/@acme'), { recursive: true })
    symlinkSync(project.path('packages/db'), project.path('node_modules/@acme/db'), 'junction')
    expect(generated(project)).toContain("import { Db, Repository } from '@acme/db'\n")
    expect(definitions(project)).toEqual(['single(Users, [Db]).bind(Repository)'])
  })

  test('that exports a class only as a type gets a token for it', () => {
    const source = "import type { Cursor } from '@acme/db'\n/** @factory */ export function open(): Cursor {}"
    expect(generated({ ...under('node_modules/@acme/db'), 'src/a.ts': source })).toContain(
      "export const CursorToken = token.for<Cursor>('@acme/db/types/db.d.ts#Cursor')",
    )
  })

  test.each([
    [
      'declare class Redis {}\nexport = Redis',
      "import Cache from 'cache'",
      'Cache',
      "import Redis from 'cache'",
      'Redis',
    ],
    ['export class Pool {}', "import cache from 'cache'", 'cache.Pool', "import Cache from 'cache'", 'Cache.Pool'],
    [
      "declare module 'cache' { class Pool {} }",
      "import { Pool } from 'cache'",
      'Pool',
      "import { Pool } from 'cache'",
      'Pool',
    ],
  ])('is read in older styles of declaration: %s', (types, imported, type, output, key) => {
    const project = new Project({
      'node_modules/cache/package.json': '{ "name": "cache" }',
      'node_modules/cache/index.d.ts': types,
      'src/a.ts': `${imported}\n${taking(`cache: ${type}`)}`,
    })
    expect(generated(project)).toContain(`${output}\n`)
    expect(definitions(project)).toEqual([`single(A, [${key}])`])
  })
})

describe('the output', () => {
  const tagged = '/** @single */ export class A {}'

  test('is sorted, plain DSL', () => {
    const files = {
      'src/mail/mailer.ts': 'export interface Mailer {}',
      'src/mail/smtp.ts': `
        import type { Mailer } from './mailer.js'
        /** @single @createdAtStart @named main */
        export class Smtp implements Mailer {
          /** @monitor */ send() {}
        }
        /** @single @configuration test */
        export class Fake implements Mailer {}`,
      'src/z.ts': `
        import type { Mailer } from './mail/mailer.js'
        /** @scoped RequestScope */
        export default class Orders { constructor(mailers: Mailer[]) {} }`,
    }
    expect(generated(files))
      .toBe(`// Generated by \`ambit generate\`. Do not edit: change the tagged sources and run it again.
import { all, defineModule, scoped, single, token } from 'ambit-di'
import { RequestScope } from 'ambit-di/fastify'
import type { Mailer } from './mail/mailer.js'
import { Fake, Smtp } from './mail/smtp.js'
import Orders from './z.js'

export const MailerToken = token.for<Mailer>('shop/src/mail/mailer.ts#Mailer')

export const app = defineModule('app', [
  scoped(Orders, [all(MailerToken)]).in(RequestScope),
  single(Smtp).bind(MailerToken).named('main').createdAtStart().monitor('send'),
  defineModule('test', [
    single(Fake).bind(MailerToken),
  ], { configurations: ['test'] }),
])
`)
  })

  test.each(['./a.js', './a.ts', './a'])('imports %s where the sources do', (specifier) => {
    expect(generated({ 'src/a.ts': tagged, 'src/b.ts': `export * from '${specifier}'` })).toContain(
      `{ A } from '${specifier}'`,
    )
  })

  test.each([
    ['"module": "nodenext" /* "allowImportingTsExtensions": true */', './a.js'],
    ['"allowImportingTsExtensions": true', './a.ts'],
    ['"moduleResolution": "Bundler"', './a'],
  ])('follows the tsconfig where the sources import nothing: %s', (options, specifier) => {
    const configs = {
      'base.json': `{ "compilerOptions": { ${options} } }`,
      'tsconfig.json': '{ "extends": "./base.json" }',
    }
    expect(generated({ ...configs, 'src/a.ts': tagged })).toContain(`{ A } from '${specifier}'`)
  })

  test('imports by the real name where there is no tsconfig either, as type stripping needs', () => {
    expect(generated({ 'src/a.ts': tagged })).toContain("{ A } from './a.ts'")
  })

  test('imports an .mts file as .mjs, even where the sources give no extensions', () => {
    expect(generated({ 'src/a.mts': tagged, 'src/b.ts': "import './c'" })).toContain("{ A } from './a.mjs'")
  })

  test('is the same when a barrel exports the last output too', () => {
    const project = new Project({
      'src/index.ts': "export * from './app.generated.js'\nexport * from './port.js'",
      'src/port.ts': 'export interface Port {}',
      'src/a.ts': "import type { Port } from './index.js'\n/** @single */ export class A implements Port {}",
    })
    const first = generated(project)
    expect(first).toContain('single(A).bind(PortToken)')
    expect(generated(project)).toBe(first)
  })
})

describe('globs', () => {
  const files = {
    'src/[id]/a.ts': '/** @single */ export class A {}',
    'src/(b)/b.ts': '/** @single */ export class B {}',
    'src/(b)/b.test.ts': '/** @single */ export class Double {}',
    'src/notes.md': '/** @single */',
    'src/node_modules/c/c.ts': '/** @single */ export class C {}',
  }

  test.each([
    [
      ['src', '!**/*.test.ts'],
      ['A', 'B'],
    ],
    [
      ['src/[id]/a.ts', './src/(b)/b.ts', 'src/[id]'],
      ['A', 'B'],
    ],
    [['src/(b)/*.ts'], ['B', 'Double']],
    [['src/*/{a,c}.ts'], ['A']],
  ])('%j', (globs, names) => {
    expect(definitions(files, { globs })).toEqual(names.map((name) => `single(${name})`))
  })
})
