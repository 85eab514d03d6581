import { existsSync, readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import { parseSync } from 'oxc-parser'
import { globSync } from 'tinyglobby'
import { describe, expect, test } from 'vitest'
import { checkout, entries } from '../support/package.ts'
import { parsePage, readManual } from './pages.ts'

const pages = readManual()
const pageAt = (path) => pages.find((page) => page.path === path)
const read = (path) => readFileSync(join(checkout, path), 'utf8')
const parse = (path) => parseSync(path, read(path))

function targetOf(page, link) {
  const [path, anchor] = decodeURIComponent(link).split('#')
  return { path: path === '' ? page.path : posix.join(posix.dirname(page.path), path), anchor }
}

function brokenLinks(page) {
  return page.links.filter((link) => {
    const { path, anchor } = targetOf(page, link)
    if (!existsSync(join(checkout, path))) return true
    return anchor !== undefined && path.endsWith('.md') && !parsePage(path, read(path)).anchors.includes(anchor)
  })
}

function declarationIn(path, name) {
  const declarations = parse(path).program.body.map((statement) => statement.declaration)
  return declarations.find((declaration) => declaration?.id?.name === name)
}

/** The words in code spans, in the first column of the tables under one heading of the API reference. */
function listedUnder(heading) {
  const sections = pageAt('docs/api.md').prose.split(/^## /m)
  const section = sections.find((text) => text.startsWith(`${heading}\n`)) ?? ''
  const cells = Array.from(section.matchAll(/^\|(.+?)(?<!\\)\|/gm), ([, cell]) => cell)
  return new Set(cells.flatMap((cell) => Array.from(cell.matchAll(/`(\w+)[^`]*`/g), ([, name]) => name)))
}

describe('links', () => {
  test.each(pages.map((page) => [page.path, page]))('of %s lead to a file and a heading', (_, page) => {
    expect(brokenLinks(page)).toEqual([])
  })

  test('are noticed when they do not', () => {
    const page = parsePage('docs/new.md', '[a](gone.md) [b](../README.md#gone) [`c`](../README.md#install)')
    expect(page.links).toHaveLength(3)
    expect(brokenLinks(page)).toEqual(['gone.md', '../README.md#gone'])
  })

  test('lead from the README to every page', () => {
    const readme = pageAt('README.md')
    const reached = readme.links.map((link) => targetOf(readme, link).path)
    expect(pages.map(({ path }) => path).filter((path) => !reached.includes(path))).toEqual(['README.md'])
  })
})

test('the error catalogue has a heading for each code, and for no other', () => {
  const codes = declarationIn('src/dsl/errors.ts', 'ErrorCode').typeAnnotation.types.map(({ literal }) => literal.value)
  const headings = Array.from(pageAt('docs/errors.md').prose.matchAll(/^#+ ([A-Z_]+)$/gm), ([, code]) => code)
  expect(headings.toSorted()).toEqual(codes.toSorted())
})

test('the error catalogue has a row for each warning, and for no other', () => {
  const sources = globSync('src/**/*.ts', { cwd: checkout, ignore: '**/*.test.ts' }).map(read)
  const codes = (text, pattern) => new Set(Array.from(text.matchAll(pattern), ([, code]) => code))
  const listed = codes(pageAt('docs/errors.md').prose, /^\| `(AMBIT_\w+)`/gm)
  expect(listed).toEqual(codes(sources.join(''), /code: '(AMBIT_\w+)'/g))
})

describe('the API reference', () => {
  test('lists the modifiers, and nothing else', () => {
    const names = ['Modifiers', 'SingleDefinition', 'ScopedDefinition', 'FactoryDefinition']
    const statements = parse('src/dsl/definition-types.ts').program.body.map((each) => each.declaration ?? each)
    const members = statements.filter(({ id }) => names.includes(id?.name)).flatMap(({ body }) => body.body)
    const methods = members.filter(({ type }) => type === 'TSMethodSignature').map(({ key }) => key.name)
    expect(listedUnder('Modifiers')).toEqual(new Set(methods))
  })

  test.each(Object.entries(entries))('lists what %s exports, and nothing else', (entry, path) => {
    const exported = parse(`src/${path}.ts`).module.staticExports.flatMap((statement) => statement.entries)
    const names = exported.map(({ exportName }) => (exportName.kind === 'Default' ? 'default' : exportName.name))
    expect(listedUnder(entry)).toEqual(new Set(names))
  })

  test.each([
    ['Container', 'src/container/container-types.ts'],
    ['Scope', 'src/container/scope-types.ts'],
  ])('lists the members of a %s, and nothing else', (name, source) => {
    const interfaces = [declarationIn(source, name), declarationIn('src/container/scope-types.ts', 'Resolver')]
    const members = interfaces.flatMap(({ body }) => body.body.map(({ key }) => key.name))
    expect(listedUnder(name)).toEqual(new Set(members))
  })
})
