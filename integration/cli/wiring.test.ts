import { cpSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, describe, expect, test } from 'vitest'
import { checkout, PEERS, Project, tsc } from './projects.ts'

const fixture = join(checkout, 'integration/cli/fixtures/wiring')
const cases = readdirSync(fixture).filter((name) => !name.endsWith('.ts'))
const project = new Project({
  'config/base.json': JSON.stringify({
    compilerOptions: {
      module: 'nodenext',
      target: 'es2023',
      lib: ['es2023', 'esnext.disposable'],
      types: ['node'],
      strict: true,
      noUnusedLocals: true,
      verbatimModuleSyntax: true,
      declaration: true,
      skipLibCheck: true,
      noEmit: true,
      paths: { '@app/*': ['../src/*'] },
    },
  }),
  'tsconfig.json': '{\n  // The options are shared.\n  "extends": "./config/base.json",\n  "include": ["src"],\n}',
  'run.ts': `
    const seen = {}
    for (const name of process.argv.slice(2)) seen[name] = (await import('./src/' + name + '/main.ts')).default
    console.log(JSON.stringify(seen))`,
})

/** What each case's main.ts saw when it used its generated module. */
let seen: Record<string, Record<string, unknown>>

beforeAll(async () => {
  project.install([...PEERS, '@types', 'fastify', 'fastify-plugin', 'pg'])
  cpSync(fixture, project.path('src'), { recursive: true })
  for (const name of cases) {
    const flags = ['--out', `src/${name}/${name}.generated.ts`, ...(name === 'objects' ? ['--destructure'] : [])]
    const run = await project.ambit('generate', `src/${name}/**/*.ts`, ...flags)
    expect(run).toMatchObject({ status: 0, stderr: '' })
  }
  const run = await project.node(['--import', 'tsx', 'run.ts', ...cases])
  expect(run).toMatchObject({ status: 0, stderr: '' })
  seen = JSON.parse(run.stdout)
})

describe('generated modules', () => {
  test('pass tsc', async () => {
    expect(await project.node([tsc])).toMatchObject({ status: 0, stdout: '' })
  })

  test('pass objects of dependencies, and keep a factory in its kind of scope', () => {
    expect(seen.objects).toEqual({ inRequest: [['UTC', 'eu', null], 'UTC', 'default'], elsewhere: 'none' })
  })

  test('bind a class to its abstract class and to the interfaces above that', () => {
    expect(seen.supertypes.bound).toEqual([true, true, true, true])
  })

  test('give every implementation to an array, a lazy array and a rest parameter, but not one bound otherwise', () => {
    expect(seen.supertypes.filters).toEqual(Array.from({ length: 4 }, () => ['abuse', 'spam']))
  })

  test('tell a generic interface apart by its type arguments', () => {
    expect(seen.supertypes.stores).toEqual([{ name: 'Ada' }, { total: 3 }])
  })

  test('do so for a generic class too, unless it is tagged itself', () => {
    expect(seen.supertypes.generics).toEqual([{ name: 'Grace' }, 2, [{ total: 8 }], 'taken'])
  })

  test('keep two classes, and two interfaces, of one name apart', () => {
    const [billing, shipping] = [{ url: 'billing' }, { url: 'shipping' }]
    expect(seen.imports).toMatchObject({ billing, courier: shipping, billingApi: billing, shippingApi: shipping })
  })

  test('reach default and renamed exports through barrels, namespace imports and tsconfig paths', () => {
    expect(seen.imports).toMatchObject({ clock: { now: 12 }, ledger: { pages: 40 }, clash: { word: 'mine' } })
  })

  test('use a constructor inherited from another file, with its type arguments', () => {
    expect(seen.inheritance).toEqual({ source: { items: 7 }, clock: { now: 12 }, ping: 'pong', events: [] })
  })

  test('await async functions, and read properties', () => {
    expect(seen.functions.database).toEqual({ url: 'db', pool: 9 })
  })

  test('keep a qualifier as it was written, and skip a defaulted parameter between injected ones', () => {
    expect(seen.functions.greeting).toBe('Ada db-replica db!')
  })

  test('define classes and interfaces of packages and of Node', () => {
    expect(seen.functions.packages).toEqual([2, true])
  })

  test('leave a parameter to its default only when nothing supplies it', () => {
    const [fallback, supplied] = [{ zone: 'default' }, { zone: 'supplied' }]
    expect(seen.defaults).toEqual({
      alone: { retries: 3, clock: fallback, name: 'x', spare: null, seen: ['a'] },
      supplied: { retries: 3, clock: supplied, name: 'given', spare: supplied, seen: ['a'] },
    })
  })

  test('put instances in their kind of scope, and build eager singles at start', () => {
    expect(seen.scopes).toMatchObject({ builtAtStart: 1, visits: { sameVisit: false, sameTenant: true } })
  })

  test("load a definition only in the container's configuration", () => {
    expect(seen.scopes.providers).toEqual(['fake', 'fake', 'card'])
  })

  test('share an interface between two modules', () => {
    expect(seen.sharing).toBe('smtp')
  })
})

describe("Koin's annotations", () => {
  test.each([
    ['@Single', 'is one instance', true],
    ['@Factory', 'is a new instance each time', false],
    ['@Scoped', 'is one instance in each scope of its kind', [true, false]],
    ['@Named', 'is found only under its qualifier', [19, 7]],
    ['@Configuration', 'loads only in its configuration', [false, true]],
    ['@Monitor', 'publishes the calls of a class, or of one method', ['Till.ring', 'Drawer.open']],
    [
      '@ComponentScan',
      'finds all that is tagged',
      ['Cart', 'Drawer', 'Receipt', 'Reduced[reduced]', 'Report', 'Standard', 'Till', 'Duty'],
    ],
    ['@InjectedParam', 'comes from the call', 2024],
    ['@Property', 'is the setting, or else its default', ['CHF', 'EUR']],
    ['Lazy<T>', 'is built on the first read', [0, 1, 1]],
    ['List<T>', 'holds every implementation, named ones too', [7, 19]],
  ])('%s %s', (annotation, _, expected) => {
    expect(seen.koin[annotation]).toEqual(expected)
  })
})

describe("a module in the project's own style of import", () => {
  test.each([
    ['.js', 'module', { module: 'nodenext' }],
    ['.ts', 'module', { module: 'nodenext', allowImportingTsExtensions: true }],
    ['', 'module', { module: 'preserve' }],
    ['', 'commonjs', { module: 'nodenext' }],
  ])('passes tsc and runs: "./clock%s" in a package of type %s', async (extension, type, options) => {
    const compilerOptions = { ...options, strict: true, noEmit: true, skipLibCheck: true, types: ['node'] }
    const styled = new Project({
      'package.json': JSON.stringify({ name: 'shop', type }),
      'tsconfig.json': JSON.stringify({ compilerOptions }),
      'src/clock.ts': '/** @single */ export class Clock { now = 12 }',
      'src/alarm.ts': `import type { Clock } from './clock${extension}'
        /** @single */ export class Alarm { constructor(readonly clock: Clock) {} }`,
      'main.ts': `import { createContainer } from 'ambit-di'
        import { Alarm } from './src/alarm${extension}'
        import { appModule } from './src/app.generated${extension}'
        console.log(createContainer({ modules: [appModule] }).get(Alarm).clock.now)`,
    }).install([...PEERS, '@types'])

    await styled.ambit('generate', 'src', '--out', 'src/app.generated.ts')
    expect(styled.read('src/app.generated.ts')).toContain(`import { Clock } from './clock${extension}'\n`)
    expect(await styled.node([tsc])).toMatchObject({ status: 0, stdout: '' })
    expect(await styled.node(['--import', 'tsx', 'main.ts'])).toMatchObject({ status: 0, stdout: '12\n' })
  })
})
