import { describe, expect, test } from 'vitest'
import { definitions, generated, refusal, taking, warnings } from './generating.ts'

const PRELUDE = `import { type Inject, type Lazy, token } from 'ambit-di'
export class Db {}
export class Clock {}
export interface Mailer {}
export const Port = token<number>('Port')
`
const having = (parameters: string, declarations = '') => ({
  'src/a.ts': `${PRELUDE}${declarations}\n${taking(parameters)}`,
})
const DESTRUCTURE = { destructure: true }

describe('a lone parameter of an inline object type', () => {
  test.each([
    ['{ db, mailer }: { db: Db; mailer: Mailer }', '{ db: Db, mailer: MailerToken }'],
    ['private readonly given: { db: Db }', '{ db: Db }'],
    ['{ db }: { db: Db; clock: Clock }', '{ db: Db, clock: Clock }'],
    ['given: Readonly<{ db: Db }>', '{ db: Db }'],
    [
      'given: { db?: Db; clocks: Clock[]; later: Lazy<Db> }',
      '{ db: optional(Db), clocks: all(Clock), later: lazy(Db) }',
    ],
    ['given: { port: Inject<typeof Port>; retries?: number; now?(): Date }', '{ port: Port }'],
    ['given: { retries?: number }', '{}'],
    ['{ db }: { db?: Db } = {}', '{ db: optional(Db) }'],
    [`given: { "it's": Db; 1: Clock; __proto__: Mailer }`, `{ 'it\\'s': Db, '1': Clock, ['__proto__']: MailerToken }`],
  ])('%s', (parameter, listed) => {
    expect(definitions(having(parameter))).toEqual([`single(A, ${listed})`])
    expect(warnings(having(parameter))).toBe('')
  })

  test('is left to its default if it has nothing to inject', () => {
    expect(definitions(having('options: { retries?: number } = {}'))).toEqual(['single(A)'])
  })

  test('is read for a function, and through a generic base class', () => {
    const source = `${PRELUDE}
      /** @single */ export function mailer(this: void, { db }: { db: Db }): Mailer {}
      export class Base<T> { constructor(given: { item: T }) {} }
      /** @single */ export class A extends Base<Clock> {}`
    expect(definitions({ 'src/a.ts': source })).toEqual([
      'single(A, { item: Clock }).bind(ClockBaseToken).bind(Base)',
      'single(MailerToken, { db: Db }, mailer)',
    ])
  })

  test('has a line for each member if one would be too long', () => {
    const [first, second] = ['a', 'b'].map((letter) => letter.repeat(60))
    expect(generated(having(`given: { ${first}: Db; ${second}: Clock }`))).toContain(
      `  single(A, {\n    ${first}: Db,\n    ${second}: Clock,\n  }),\n`,
    )
  })
})

describe('under --destructure, a destructured parameter of a named type', () => {
  test.each([
    'interface Needs { db: Db; clock: Clock }',
    'type Needs = { db: Db; clock: Clock; other?: string }',
    'interface Base<T> { db: T }\nexport interface Needs extends Base<Db> { clock: Clock }',
    'interface Needs { db: Db }\ninterface Needs { clock: Clock }',
    'type Needs = Readonly<{ db: Db }> & Required<{ clock?: Clock }>',
    "type Needs = Pick<{ db: Db; clock: Clock; url: string }, 'db' | 'clock'>",
    "type Less<K> = Omit<{ db: Db; clock: Clock; url: string }, K>\ntype Needs = Less<'url'>",
  ])('is an object of dependencies: %s', (declarations) => {
    const files = having('{ db, clock: renamed }: Needs', declarations)
    expect(definitions(files, DESTRUCTURE)).toEqual(['single(A, { db: Db, clock: Clock })'])
  })

  test('gets only the members that it reads, unless it can read any', () => {
    const cradle = 'interface Cradle { db: Db; clock: Clock }'
    expect(definitions(having('{ db }: Cradle', cradle), DESTRUCTURE)).toEqual([
      'single(A, { db: Db }, (given) => new A(given as ConstructorParameters<typeof A>[0]))',
    ])
    expect(definitions(having('{ db, ...rest }: Cradle', cradle), DESTRUCTURE)).toEqual([
      'single(A, { db: Db, clock: Clock })',
    ])
  })

  test.each([
    ['{ db }: Needs', 'export class Needs { db: Db }', '[Needs]'],
    ['{ db }: Needs', "export interface Needs { db: Db }\nexport const Needs = token<Needs>('Needs')", '[Needs]'],
    ['{ toFixed }: Inject<typeof Port>', '', '[Port]'],
    ['{ value }: Lazy<Mailer>', '', '[lazy(MailerToken)]'],
    ['needs: Needs', 'export interface Needs { db: Db }', '[NeedsToken]'],
    ['{ db }: Needs, clock: Clock', 'export interface Needs { db: Db }', '[NeedsToken, Clock]'],
  ])('stays one dependency: %s of %s', (parameters, declarations, listed) => {
    expect(definitions(having(parameters, declarations), DESTRUCTURE)).toEqual([`single(A, ${listed})`])
  })
})

test.each([
  ['given: { db: Db; url: string }', '', 'Member url of A cannot be injected: string is not a key'],
  ['given: { now(): Date }', '', 'Member now of A cannot be injected: a method is not a key'],
  ['given: { db }', '', 'Member db of A cannot be injected: it has no type'],
  ['given: { [name: string]: Db }', '', '[name: string]: Db has no plain name'],
  ['{ db }: Dependencies', '', 'the members of Dependencies cannot be told'],
  [
    '{ db }: Needs',
    'export type Needs = ReturnType<typeof load>',
    'the members of ReturnType<typeof load> cannot be told',
  ],
  ['{ db }: Needs', 'type Needs = Needs', 'cannot be told'],
  ['{ db }: Needs', "import type { Needs } from './gone.js'", "the types of './gone.js' cannot be found"],
  ['{ db, clock }: Needs', 'interface Needs { db: Db }', 'Member clock of A is not declared where Needs is'],
])('refuses %s %s', (parameter, declarations, problem) => {
  const report = refusal(having(parameter, declarations), DESTRUCTURE)
  expect(report).toMatch(/^src\/a\.ts:\d+:\d+: .*\n.*\n\n1 fault/)
  expect(report).toContain(problem)
})

test.each([
  [
    'given: { main: Db; replica: Db }',
    '',
    'single(A, { main: Db, replica: Db })',
    'main and replica of A get the same key',
  ],
  ['{ db }: Needs', 'export interface Needs { db: Db }', 'single(A, [NeedsToken])', 'pass --destructure'],
  ['given: { db: Db } = { db: new Db() }', '', 'single(A)', 'is left to its default'],
])('writes %s with a warning', (parameter, declarations, definition, words) => {
  expect(definitions(having(parameter, declarations))).toEqual([definition])
  expect(warnings(having(parameter, declarations))).toMatch(/^src\/a\.ts:7:\d+: Warning: .*\n  .*\n\n$/)
  expect(warnings(having(parameter, declarations))).toContain(words)
})

test('destructured settings are one dependency, with no warning', () => {
  expect(warnings(having('{ host }: Config', 'export interface Config { host: string; db: Db }'))).toBe('')
})
