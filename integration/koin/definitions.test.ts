// The rows of docs/from-koin.md about modules and definitions. The tags are in integration/cli/wiring.test.ts.
import {
  all,
  defineModule,
  factory,
  inject,
  lazy,
  named,
  optional,
  property,
  provide,
  provided,
  scoped,
  single,
  token,
  value,
} from 'ambit-di'
import { expect, test } from 'vitest'
import { containerOf } from '../support/probes.ts'

class Repository {}
class Service {
  constructor(repository = inject(Repository)) {
    this.repository = repository
  }
}
const Store = token('Store')

test('module and includes: modules nest, and one that is included twice loads once', () => {
  const data = defineModule('data', [single(Repository)])
  const container = containerOf([data, defineModule('services', [data, single(Service)])])

  expect(container.get(Service).repository).toBe(container.get(Repository))
  expect(container.graph().definitions.map(({ module }) => module)).toEqual(['app/data', 'app/services'])
})

test("module: a module's path names things in messages, and is no namespace", () => {
  const modules = ['one', 'two'].map((name) => defineModule(name, [single(Repository)]))
  expect(() => containerOf(modules)).toThrow('Repository is defined twice, in app/one and in app/two')
})

test('single and factory: one instance, and one for each use', () => {
  const container = containerOf([single(Repository, () => new Repository()), factory(Service, () => new Service())])
  const [first, second] = [container.get(Service), container.get(Service)]

  expect(first).not.toBe(second)
  expect(first.repository).toBe(second.repository)
})

test('bind: a class implements a key', () => {
  const container = containerOf([single(Repository), single(Store, Service, [Repository])])

  expect(container.get(Store)).toBeInstanceOf(Service)
  expect(container.get(Store).repository).toBe(container.get(Repository))
})

test('binds: one instance answers to several keys', () => {
  const Cache = token('Cache')
  const container = containerOf([single(Repository).bind(Store).bind(Cache)])

  expect(container.get(Store)).toBe(container.get(Repository))
  expect(container.get(Cache)).toBe(container.get(Repository))
})

test.each([
  ['a list', single(Service, [Repository], (repository) => new Service(repository))],
  ['inject in a function', single(Service, () => new Service(inject(Repository)))],
  ["inject in a parameter's default", single(Service)],
])('get(): %s gives the dependency at once', (_, definition) => {
  const container = containerOf([single(Repository), definition])
  expect(container.get(Service).repository).toBe(container.get(Repository))
})

test('createdAtStart: on a definition or on a module, where a definition has the last word', async () => {
  const built = []
  const noting = (name) => single(token(name), () => built.push(name))
  await using container = containerOf([
    noting('plain'),
    noting('marked').createdAtStart(),
    defineModule('eager', [noting('in module'), noting('excused').createdAtStart(false)], { createdAtStart: true }),
  ])

  expect(built).toEqual([])
  await container.start()
  expect(built).toEqual(['marked', 'in module'])
})

test.each([
  ['a definition', defineModule('fakes', [value(Store, 'fake').override()])],
  ['a module', defineModule('fakes', [value(Store, 'fake')], { override: true })],
])('override: on %s, it wins whatever the order', (_, fakes) => {
  const real = value(Store, 'real')
  expect([containerOf([real, fakes]).get(Store), containerOf([fakes, real]).get(Store)]).toEqual(['fake', 'fake'])
})

test.each([
  ['a string', 'archive'],
  ['a symbol', Symbol('archive')],
  ['a class', class Archive {}],
  ['a token', token('Archive')],
])('named: %s tells two of a key apart', (_, qualifier) => {
  const container = containerOf([value(Store, 'plain'), value(Store, 'qualified').named(qualifier)])
  expect([container.get(Store), container.get(named(Store, qualifier))]).toEqual(['plain', 'qualified'])
})

test("parametersOf and declare: a call's value comes before the scope's, and reaches only factories", async () => {
  const Year = provided('Year')
  const Shared = token('Shared')
  const echo = (year) => year
  await using container = containerOf([factory(Store, [Year], echo), scoped(Shared, [Year], echo)])
  const scope = container.createScope()
  scope.set(Year, 2020)

  expect([scope.get(Store), scope.get(Store, [provide(Year, 2024)])]).toEqual([2020, 2024])
  expect(() => scope.get(Shared, [provide(Year, 2024)])).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }))
  expect(scope.get(Shared)).toBe(2020)
})

test('getProperty and setProperty: a setting has a default, and a change holds for what is built afterwards', () => {
  const definition = factory(Store, [property('pool.size', { default: 10 })], (size) => size)
  const container = containerOf([definition], { properties: { POOL_SIZE: '25' } })

  expect(containerOf([definition]).get(Store)).toBe(10)
  expect([container.getProperty('pool.size'), container.get(Store)]).toEqual(['25', 25])
  container.setProperty('pool.size', '30')
  expect(container.get(Store)).toBe(30)
})

test('getOrNull: optional gives the instance, or undefined', () => {
  const container = containerOf([value(Store, 'store')])
  expect([container.get(optional(Store)), container.get(optional(Repository))]).toEqual(['store', undefined])
})

test('getAll: all gives own, bound and named definitions, in order', () => {
  const container = containerOf([value(Store, 1), value(token('Other'), 2).bind(Store), value(Store, 3).named('third')])
  expect(container.get(all(Store))).toEqual([1, 2, 3])
})

test('Lazy<T>: a listed lazy builds on the first read, and once', () => {
  let built = 0
  const container = containerOf([factory(Store, () => ++built), single(Service, [lazy(Store)])])
  const { repository } = container.get(Service)

  expect([built, repository.value, repository.value]).toEqual([0, 1, 1])
})

test('@Configuration: a module loads only in a container that has its configuration', () => {
  const modules = ['default', 'test'].map((name) =>
    defineModule(name, [value(Store, name)], { configurations: [name] }),
  )

  expect(containerOf(modules).get(Store)).toBe('default')
  expect(containerOf(modules, { configurations: ['test'] }).get(Store)).toBe('test')
})
