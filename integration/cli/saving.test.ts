import { describe, expect, test } from 'vitest'
import { definitions, generated, refusal } from './generating.ts'

const source = `// Größe, 注文 and 😀 come before the tags, and move every offset after them.
export interface Größe {}

/**
 * Nimmt Bestellungen an.
 * @single
 * @named café
 */
export class 注文 {
  constructor(größe: Größe) {}
}
`
const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le')

describe('source as people save it', () => {
  const clean = generated({ 'src/mein ordner/größe.ts': source })

  test('keeps non-ASCII names and spaces in paths', () => {
    expect(clean).toContain("import { type Größe, 注文 } from './mein ordner/größe.ts'")
    expect(clean).toContain("single(注文, [GrößeToken]).named('café'),")
  })

  test.each([
    ['a byte-order mark', `\uFEFF${source}`],
    ['CRLF', source.replaceAll('\n', '\r\n')],
    ['CR', source.replaceAll('\n', '\r')],
    ['UTF-16LE', utf16(`\uFEFF${source}`)],
    ['UTF-16BE', utf16(`\uFEFF${source}`).swap16()],
    ['UTF-16LE without a mark', utf16(source)],
    ['UTF-16BE without a mark', utf16(source).swap16()],
    ['tabs and no-break spaces', source.replace('* @single', '*\t@single\t').replace('@named ', '@named\u00A0')],
    ['typographic quotes', source.replace('café', '“café”')],
    ['a hashbang', `#!/usr/bin/env node\n${source}`],
  ])('gives the same output with %s', (_, saved) => {
    expect(generated({ 'src/mein ordner/größe.ts': saved })).toBe(clean)
  })

  test('counts lines and columns in characters', () => {
    const broken = utf16(`\uFEFF${source.replace(': Größe', ': string').replaceAll('\n', '\r\n')}`)
    expect(refusal({ 'src/a.ts': broken })).toMatch(/^src\/a\.ts:10:15: Parameter größe of 注文/)
  })

  test('in a code page is read if only its remarks need one', () => {
    expect(definitions({ 'src/a.ts': Buffer.from('/** © Müller. @single */ export class A {}', 'latin1') })).toEqual([
      'single(A)',
    ])
  })

  test.each([
    ['a name', Buffer.from('\n/** @single */ export class Größe {}', 'latin1'), 2],
    ['a qualifier', Buffer.from('\n/** @single @named café */ export class A {}', 'latin1'), 2],
    ['UTF-32', Buffer.from([...'\uFEFFexport {}'].flatMap((c) => [...utf16(c), 0, 0])), 1],
  ])('that cannot be decoded is refused by name: %s', (_, saved, line) => {
    expect(refusal({ 'src/a.ts': saved })).toMatch(
      new RegExp(`^src/a.ts:${line}:.* neither UTF-8 nor UTF-16.\n  Save .* as UTF-8.\n\n1 fault`),
    )
  })

  const aliased = {
    'src/db.ts': 'export class Db {}',
    'src/a.ts': "import type { Db } from '~/db'\n/** @single */ export class A { constructor(db: Db) {} }",
  }
  const tsconfig = '\uFEFF{\r\n  // Paths.\r\n  "compilerOptions": { /* ü */ "paths": { "~/*": ["./src/*"], }, },\r\n}'

  test('includes a tsconfig with a mark, comments and trailing commas, and a package.json with a mark', () => {
    const files = { ...aliased, 'tsconfig.json': tsconfig, 'package.json': '\uFEFF{ "name": "shop" }' }
    expect(definitions(files)).toEqual(['single(A, [Db])'])
  })

  const paths = (target: string, more = ''): string =>
    `{ "compilerOptions": { ${more}"paths": { "~/*": ["${target}"] } } }`

  describe.each([
    ['UTF-16LE', (text: string) => utf16(`\uFEFF${text.replace('\uFEFF', '')}`)],
    ['UTF-16BE', (text: string) => utf16(`\uFEFF${text.replace('\uFEFF', '')}`).swap16()],
    ['a code page', (text: string) => Buffer.from(`// Müller\n${text.replace('\uFEFF', '')}`, 'latin1')],
  ])('gives the same output with a tsconfig in %s', (_, save) => {
    // The first file of each is the one that is saved so.
    test.each<[string, Record<string, string>]>([
      ['alone', { 'tsconfig.json': tsconfig }],
      ['with a baseUrl', { 'tsconfig.json': paths('*', '"baseUrl": "src", ') }],
      ['that sets the style of imports', { 'tsconfig.json': paths('./src/*', '"module": "preserve", ') }],
      ['that extends another', { 'tsconfig.json': '{ "extends": "./a//base" }', 'a/base.json': paths('../src/*') }],
      [
        'that another extends',
        { 'a/base.json': paths('../src/*'), 'tsconfig.json': '{ "extends": ["./a/base.json"] }' },
      ],
      [
        'that extends a package',
        {
          'tsconfig.json': '{ "extends": "shared" }',
          'node_modules/shared/tsconfig.json': paths('${configDir}/src/*'),
        },
      ],
      [
        'that refers to others',
        {
          'tsconfig.json': '{ "files": [], "references": [{ "path": "./test" }, { "path": "./app.json" }] }',
          'test/tsconfig.json': paths('./*'),
          'app.json': paths('./src/*').replace('{', '{ "include": ["src"],'),
        },
      ],
    ])('%s', (_, configs) => {
      const [[name, text]] = Object.entries(configs)
      const output = generated({ ...aliased, ...configs, [name]: save(text) })
      expect(output).toContain('single(A, [Db])')
      expect(output).toBe(generated({ ...aliased, ...configs }))
    })
  })

  test.each([
    ['cannot be read: it, or one that it extends, is not JSON', utf16('{ "compilerOptions": ')],
    ['extends a file that is not there', utf16('{ "extends": "./gone.json" }')],
    ['cannot be read: EOF while parsing', '{ "compilerOptions": '],
    ['extends a file that is not there', '{ "extends": "./gone.json" }'],
  ])('names a tsconfig that %s', (cause, saved) => {
    expect(refusal({ ...aliased, 'tsconfig.json': saved })).toContain(`'~/db' cannot be found (tsconfig.json ${cause}`)
  })

  test('names a package.json that the resolver cannot decode', () => {
    const files = { ...aliased, 'tsconfig.json': tsconfig, 'package.json': utf16('\uFEFF{ "name": "shop" }') }
    expect(refusal(files)).toContain('(package.json is not UTF-8)')
  })

  test('does not guess the style of imports past a tsconfig that cannot be read', () => {
    const files = { 'src/a.ts': '/** @single */ export class A {}', 'tsconfig.json': utf16(tsconfig.slice(0, -1)) }
    expect(refusal(files)).toMatch(/^tsconfig.json cannot be read.*\n.*valid JSON/)
  })
})

describe('a tag', () => {
  const read = (comment: string): string[] =>
    definitions({ 'src/a.ts': `${comment}\nexport class A {}\n/** @single */ export class Z {}` }).slice(0, -1)

  test.each([
    '/**@factory*/',
    '/** @factory **/',
    '/** Makes things. @factory */',
    '/**\n * Makes things\n * @factory\n */',
    '/**\n * @author ops@single.example\n * @factory - one each time\n */',
    '/** @internal @factory @name A */',
    '/** @factory */\n// eslint-disable-next-line\n/** More words. */',
    '/** @factory */\n@decorated()',
  ])('is read in %j', (comment) => {
    expect(read(comment)).toEqual(['factory(A)'])
  })

  test.each([
    '/** Use @single for this one day. */',
    '/** This is not @single */',
    '/** Write to ops@single.example or to @single.example. */',
    '/**\n * It would be wrong to tag this\n * @single because it keeps state.\n */',
    '/**\n * Tag it\n * @scoped instead.\n */',
    '/**\n * Never tag it\n * @single.\n */',
    '/** Not yet. @factory would be wrong here. */',
    '/** `@single` and {@link single} */',
    '/** @deprecated use @factory */',
    '/**\n * ```ts\n * @single\n * ```\n */',
    '/** @since 2 @kind class */',
    '// /** @single */',
    "const text = '/** @single */'",
  ])('is not read in %j', (comment) => {
    expect(read(comment)).toEqual([])
  })

  test('can name a key that another scanned file exports, without an import', () => {
    const files = {
      'src/keys.ts': "import { token } from 'ambit-di'\nexport const Main = token('Main')\nexport interface Spare {}",
      'src/a.ts': '/** @single @bind Main, Spare */ export class A {}',
    }
    expect(definitions(files)).toEqual(['single(A).bind(Main).bind(SpareToken)'])
  })
})
