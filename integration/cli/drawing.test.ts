import { execFileSync, spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, beforeEach, describe, expect, test } from 'vitest'
import { sideInstall } from '../support/side-install.ts'
import { checkout, needGraphviz, Project } from './projects.ts'

/** What a reader sees. A box's text has a line for its name, and one for each note. */
interface Drawing {
  modules: string[]
  boxes: string[]
  arrows: number
  redArrows: number
}

const NAMES = [
  'a "quoted" [name] {with} (brackets)',
  'it\'s ]) }} "]',
  '<b>x</b> <br> & &amp; #35; <img src=x>',
  '\\N \\n \\G \\',
  '`code` **bold** _slanted_ $$x$$ fa:fa-car',
  '%%{init: {}}%% ; |x| --> y',
  'end',
  'direction TB',
  '1. item',
  'www.example.com https://example.com',
  'größe 注文 😀',
]

const fixtures = join(checkout, 'integration/cli/fixtures/drawing')
const project = new Project({
  'faults.ts': readFileSync(join(fixtures, 'faults.ts')),
  'names.js': `
    import { defineModule, defineScope, scoped, token } from 'ambit-di'
    export const modules = ${JSON.stringify(NAMES)}.map((name) =>
      defineModule(name, [scoped(token(name), () => 1).in(defineScope(name))]))`,
  'kinds.js': `
    import { defineModule, defineScope, scoped, single } from 'ambit-di'
    class Log {}
    export default defineModule('app', [
      single(Log),
      scoped(Log).in(defineScope('visit')),
      single(class Database {}, [Log]),
      scoped(class Cart {}, [Log]),
      scoped(class Till {}, [Log]),
    ])`,
  'wrapped.js': `
    import { defineModule, lazyAsync, scopedAsync, single, token, wrap } from 'ambit-di'
    const Tx = token('Tx')
    class Log {}
    export default defineModule('app', [
      single(Log),
      scopedAsync(Tx, async () => ({})),
      single(class Users {}, { tx: lazyAsync(Tx) }),
    ])
    export const logged = wrap(Tx, [Log], (tx) => tx)`,
  'two.js': `
    import { createContainer, defineModule, single } from 'ambit-di'
    class Clock {}
    class Timer {}
    export const web = createContainer({ modules: [defineModule('time', [single(Clock), single(Timer, [Clock])])] })
    export const worker = createContainer({ modules: [defineModule('time', [single(Timer, [Clock])])] })`,
})
beforeAll(() => void project.install())

async function graph(file: string, format: string): Promise<string> {
  const { status, stdout } = await project.ambit('graph', file, '--format', format)
  expect(status).toBe(0)
  return stdout
}

interface Laid {
  _gvid: number
  nodes?: number[]
  color?: string
  style?: string
  tail: number
  head: number
  _ldraw_?: { text?: string }[]
}

const textOf = ({ _ldraw_ = [] }: Laid): string => _ldraw_.flatMap(({ text }) => text ?? []).join('\n')

async function layOut(file: string): Promise<{ objects: Laid[]; edges?: Laid[] }> {
  const { stdout, stderr } = spawnSync('dot', ['-Tjson'], { input: await graph(file, 'dot'), encoding: 'utf8' })
  expect(stderr).toBe('')
  return JSON.parse(stdout)
}

async function graphviz(file: string): Promise<Drawing> {
  const { objects, edges = [] } = await layOut(file)
  return {
    modules: objects.filter(({ nodes }) => nodes).map(textOf),
    boxes: objects.filter(({ nodes }) => !nodes).map(textOf),
    arrows: edges.length,
    redArrows: edges.filter(({ color }) => color === '#dc2626').length,
  }
}

let tools: string
beforeAll(() => void (tools = sideInstall({ mermaid: '11', jsdom: '26' })), 300_000)

async function mermaid(file: string): Promise<Drawing> {
  project.write({ 'graph.mmd': await graph(file, 'mermaid') })
  const args = [join(fixtures, 'render-mermaid.mjs'), tools, project.path('graph.mmd')]
  return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' }))
}

describe.each([
  ['Mermaid', mermaid],
  ['Graphviz', graphviz],
])('%s', (tool, draw) => {
  if (tool === 'Graphviz') beforeEach(needGraphviz)

  test('shows every name as it was written', async () => {
    const { modules, boxes } = await draw('names.js')
    expect(modules.sort()).toEqual(NAMES.toSorted())
    expect(boxes.sort()).toEqual(NAMES.map((name) => `${name}\nscoped in ${name}`).sort())
  })

  test('shows modules, lifetimes, and each fault where it is mended', async () => {
    const { modules, boxes, ...arrows } = await draw('faults.ts')
    expect(modules.sort()).toEqual(['app', 'app/mail'])
    expect(boxes.map((text) => text.replaceAll('\n', ' | ')).sort()).toEqual([
      'Abuse | single | as Filter',
      'Config | value',
      'Database | async single',
      'Egg | single | CYCLE',
      'Headers | provided',
      'Hen | single | CYCLE',
      'Inbox | scoped | AMBIGUOUS',
      'Mailer | single | CAPTIVE',
      'Smtp | not defined | NO_DEFINITION',
      'Spam | single | as Filter',
      'Template | factory',
      'Tracer | not defined',
      'User | scoped in request',
      'database.url | property | INVALID_PROPERTY',
    ])
    expect(arrows).toEqual({ arrows: 14, redArrows: 8 })
  })

  test("draws a key that depends on the scope once, and no arrow from a single to a scope's", async () => {
    const { boxes, arrows } = await draw('kinds.js')
    expect(boxes.filter((text) => text.startsWith('Log')).sort()).toEqual([
      'Log\nby scope',
      'Log\nscoped in visit',
      'Log\nsingle',
    ])
    expect(arrows).toBe(5)
  })
})

describe('graph', () => {
  test("draws a fault's whole path in red, and what may be absent or late dashed", async (context) => {
    needGraphviz(context)
    const { objects, edges = [] } = await layOut('faults.ts')
    const name = (id: number): string => textOf(objects[id]).split('\n')[0]
    const drawn = (list: Laid[]): string[] => list.map(({ tail, head }) => `${name(tail)} -> ${name(head)}`).sort()
    expect(drawn(edges.filter(({ color }) => color === '#dc2626'))).toEqual([
      'Database -> database.url',
      'Egg -> Hen',
      'Hen -> Egg',
      'Inbox -> Abuse',
      'Inbox -> Spam',
      'Mailer -> Smtp',
      'Mailer -> Template',
      'Template -> User',
    ])
    expect(drawn(edges.filter(({ style }) => style === 'dashed'))).toEqual(['Hen -> Egg', 'Mailer -> Tracer'])
  })

  test('draws a wrapper between a key and those who ask for it, and names a lazyAsync', async (context) => {
    needGraphviz(context)
    const { objects, edges = [] } = await layOut('wrapped.js')
    const drawn = edges.map((edge) => [objects[edge.tail], edge, objects[edge.head]].map(textOf).join(' > '))
    expect(drawn.sort()).toEqual([
      'Users\nsingle > lazyAsync > wrap(Tx)\nscoped',
      'wrap(Tx)\nscoped >  > Log\nsingle',
      'wrap(Tx)\nscoped >  > Tx\nasync scoped',
    ])
    expect(edges.filter(({ style }) => style === 'dashed').map(textOf)).toEqual(['lazyAsync'])
  })

  test('prints Mermaid unless told otherwise, and mentions faults beside the drawing', async () => {
    expect(await project.ambit('graph', 'faults.ts')).toEqual({
      status: 0,
      stdout: expect.stringMatching(/^flowchart LR\n/),
      stderr: 'The graph has 5 faults: see ambit check faults.ts\n',
    })
  })

  test('puts several containers side by side', async () => {
    expect(JSON.parse(await graph('two.js', 'json'))).toMatchObject({
      definitions: [
        { id: 0, key: 'Clock', module: 'web: time' },
        { id: 1, key: 'Timer', module: 'web: time' },
        { id: 2, key: 'Timer', module: 'worker: time' },
      ],
      edges: [
        { from: 1, to: 0 },
        { from: 2, to: null },
      ],
      faults: [{ code: 'NO_DEFINITION', definitions: [2] }],
    })
  })
})
