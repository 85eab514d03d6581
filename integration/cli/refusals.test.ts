import { readdirSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { generated, OUT, refusal, taking } from './generating.ts'
import { Project } from './projects.ts'

describe('bad input gets its line, cause and fix', () => {
  // The last line of each source holds the fault.
  test.each([
    ['export class {', 'Syntax error', ''],
    [taking('url: string'), 'Parameter url of A cannot be injected: string is not a key', 'Inject<typeof'],
    [`type Url = string\n${taking('url: Url')}`, 'string is not a key', 'Inject<typeof'],
    [taking('db: Db | A'), 'the union Db | A is not a key', 'Inject<typeof'],
    [taking('db: Db | null'), 'never null', '| undefined'],
    [taking('db'), 'it has no type', 'Give it a class'],
    [taking('db: Promise<Db>'), 'a Promise is not a key', 'Use the type inside it'],
    [taking('db: Db[][]'), 'an array can only be of', 'Lazy<T[]>'],
    [taking('db: Db, options: { size: number }'), 'a type without a name', 'Export it as an interface'],
    [taking('now: Date'), 'Date is global or not imported', 'Import Date'],
    [taking('db?: Lazy<Db>'), 'Lazy is not imported', "from 'ambit-di'"],
    [`import type { Inject } from 'ambit-di'\n${taking('db: Inject<Db>')}`, 'the type of a key', 'Inject<typeof Db>'],
    [
      `import type { Inject } from 'ambit-di'\nconst Url = 1\n${taking("url: Inject<typeof Url> = ''")}`,
      'Url is not exported',
      'Export it',
    ],
    [`export enum Mode {}\n${taking('mode: Mode')}`, 'the enum Mode', 'Inject<typeof'],
    [`type X = Y\ntype Y = X\n${taking('x: X')}`, 'is defined by itself', 'Inject<typeof'],
    [`interface Port {}\n${taking('port: Port')}`, 'Port is not exported', 'Export it from src/a.ts'],
    [
      `import type { X } from './gone.js'\n${taking('x?: X')}`,
      "the types of './gone.js' cannot be found",
      'Mend the import',
    ],
    [`import type { X } from './a.js'\n${taking('x: X')}`, "'./a.js' exports no type X", 'Mend the import'],
    [
      "import { X } from './gone.js'\n/** @single */ export class A extends X {}",
      'A supertype of A is unknown',
      'Mend the import',
    ],
    ['/** @single */ export class A<T> { constructor(item: T) {} }', 'the type parameter T', 'Inject<typeof'],
    ['/** @single */ class A {}', 'A is not exported', 'Export it from src/a.ts'],
    ['export type { A }\n/** @single */ class A {}', 'A is not exported', 'Export it from src/a.ts'],
    ['/** @single */ export abstract class A {}', 'A is abstract', 'Tag the classes that extend it'],
    ['/** @single */ export class A { private constructor() {} }', 'is private', 'tag a function'],
    ['/** @single */ export class A extends mixin(Db) {}', 'not a class declaration', 'a constructor of its own'],
    ['/** @single */ export class A extends A {}', 'The base classes of A go round in a circle', 'Mend'],
    ['/** @single */ export function open() {}', 'The return type of open', 'Add a return type'],
    ['/** @single */ export function open(): Db[] {}', 'not an array', 'Inject<typeof'],
    [
      '/** @single */ export function a(): Db {}\n/** @factory */ export function b(): Db {}',
      'b defines the same key as a (src/a.ts:2:',
      '@named',
    ],
    [
      '/** @single */ export function a(): Db {}\n/** @single @configuration test */ export function b(): Db {}',
      'the same key',
      '@configuration',
    ],
    [
      "import type { X } from './a.js'\nexport * from './gone.js'\n" + taking('x: X'),
      "the types of './gone.js' cannot be found",
      'Mend the import',
    ],
    ['/** @single. */ export class A {}', '@single. is not a tag', 'Write @single.'],
    ['/** @single @named=main */ export class A {}', '@named=main is not a tag', 'Write @named word'],
    ['/** @singleton */ export class A {}', '@singleton is not a tag', 'Write @single.'],
    ['/** @Single */ export class A {}', '@Single is not a tag', 'Write @single.'],
    ['/** @facotry */ export class A {}', '@facotry is not a tag', 'Write @factory.'],
    ['/** @scope RequestScope */ export class A {}', '@scope is not a tag', 'Write @scoped.'],
    ['/** @single @created_at_start */ export class A {}', 'is not a tag', 'Write @createdAtStart.'],
    ['/** @Single() */ export class A {}', '@Single() is not a tag', 'Write @single.'],
    ['/** @single @named("main") */ export class A {}', '@named("main") is not a tag', 'Write @named word'],
    ['/* @single */ export class A {}', 'in a plain comment', '/** @single */'],
    ['/** @single mailer */ export class A {}', '@single cannot take "mailer"', 'A remark can follow a dash'],
    ['/** @single @named */ export class A {}', '@named needs a name', 'Write @named word'],
    ['/** @single @factory */ export class A {}', 'both @single and @factory', 'Keep one'],
    ['/** @named main */ export class A {}', 'no lifetime', 'Add @single'],
    ['/** @scoped @createdAtStart */ export class A {}', 'only a single is created at start', 'Remove @createdAtStart'],
    ['/** @scoped Tenant */ export class A {}', '@scoped cannot use Tenant', 'Import it in src/a.ts'],
    ['/** @factory Tenant */ export class A {}', '@factory cannot use Tenant', 'Import it in src/a.ts'],
    ['/** @single @bind Mailr */ export class A {}', '@bind cannot use Mailr', 'Check the spelling'],
    ['/** @single */ export interface A {}', 'not on a class or a function', 'Move it'],
    ['export class A { /** @single */ static open(): A {} }', 'not on a class or a function', 'an exported function'],
    ['export function f() { /** @single */ class A {} }', 'at the top level', 'Move it'],
    ['/** @single */ export class A { /** @monitor */ private m() {} }', 'not on a public instance method', 'Move it'],
  ])('%s', (source, cause, fix) => {
    const text = `export class Db {}\n${source}`
    const [first, second, , total] = refusal({ 'src/a.ts': text }).split('\n')
    expect(first).toMatch(new RegExp(`^src/a\\.ts:${text.split('\n').length}:\\d+: `))
    expect(first).toContain(cause)
    expect(second).toContain(fix)
    expect(total).toBe(`1 fault. ${OUT} was not written.`)
  })
})

describe('a run with faults', () => {
  test('reports them all in order, and leaves the output as it was', () => {
    const project = new Project({ 'src/a.ts': taking('') })
    const before = generated(project)
    project.write({
      'src/a.ts': taking('\nurl: string,\nport: number'),
      'src/b.ts': 'export class B {',
      'src/c.ts': '/** @singleton */ export class C {}\n/** @single */ class D {}',
    })
    const report = refusal(project, { globs: ['src/*.ts', 'lib/**/*.ts'] })
    expect(report.match(/^\S+?:\d+|^No source file matches \S+|^\d+ faults/gm)).toEqual([
      'No source file matches lib/**/*.ts.',
      'src/a.ts:2',
      'src/a.ts:3',
      'src/b.ts:1',
      'src/c.ts:1',
      'src/c.ts:2',
      '6 faults',
    ])
    expect(project.read(OUT)).toBe(before)
    expect(readdirSync(project.path('src'))).toEqual(['a.ts', 'app.generated.ts', 'b.ts', 'c.ts'])
  })

  test('blames a file with a syntax error, and not those that import it', () => {
    const files = {
      'src/a.ts': `import type { B } from './b.js'\nimport type { B as Same } from './index.js'\n${taking('b: B, same: Same')}`,
      'src/b.ts': 'export class B {',
      'src/index.ts': "export * from './b.js'",
    }
    expect(refusal(files)).toMatch(/^src\/b\.ts:1:\d+: Syntax error.*\n.*\n\n1 fault/)
  })

  test('points at the base class whose constructor cannot be wired', () => {
    const files = {
      'base.ts': 'export class Base {\n  constructor(url: string) {}\n}',
      'src/a.ts': "import { Base } from '../base.js'\n/** @single */ export class A extends Base {}",
    }
    expect(refusal(files)).toContain('base.ts:2:15: Parameter url of A (inherited from Base)')
  })

  test('says so when a type comes from the output itself', () => {
    const project = new Project({ 'src/a.ts': taking('') })
    generated(project)
    project.write({ 'src/a.ts': `import type { X } from './app.generated.js'\n${taking('x: X')}` })
    expect(refusal(project)).toContain('it comes from the file being generated')
  })

  test('does not overwrite a file that it did not write', () => {
    const project = new Project({ 'src/a.ts': taking(''), [OUT]: 'export const mine = 1\n' })
    expect(refusal(project)).toContain(`${OUT} was not written by ambit generate`)
    expect(project.read(OUT)).toBe('export const mine = 1\n')
  })

  test('says so when the output is a folder, or nothing is tagged', () => {
    expect(refusal({ 'src/a.ts': taking(''), [`${OUT}/note.txt`]: '' })).toContain(`${OUT} cannot be read`)
    expect(refusal({ 'src/a.ts': 'export class A {}' })).toContain('Nothing is tagged in the 1 file matched.')
  })
})
