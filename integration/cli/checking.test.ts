import { beforeAll, describe, expect, test } from 'vitest'
import { type Files, Project, type Run } from './projects.ts'

const IMPORTS = "import { createContainer, defineModule, property, scoped, single } from 'ambit-di'"
const CLASSES = `
  class User {}
  class Mailer { constructor() { console.log('built') } }
`
const SOUND = "defineModule('mail', [scoped(User), single(Mailer).onStart(() => console.log('started'))])"
const CAPTIVE = "defineModule('mail', [scoped(User), single(Mailer, [User])])"

const project = new Project()
beforeAll(() => void project.install())

let folders = 0

/** Checks the first of these files, in a folder of their own. */
function check(files: Files, env?: NodeJS.ProcessEnv, ...flags: string[]): Promise<Run> {
  const folder = `case${folders++}`
  project.write(Object.fromEntries(Object.entries(files).map(([name, text]) => [`${folder}/${name}`, text])))
  return project.node([project.bin, 'check', `${folder}/${Object.keys(files)[0]}`, ...flags], env)
}

const checkSource = (source: string, env?: NodeJS.ProcessEnv): Promise<Run> =>
  check({ 'app.ts': `${IMPORTS}${CLASSES}${source}` }, env)

describe('check', () => {
  test('passes a sound container, and builds and starts nothing', async () => {
    expect(await checkSource(`export const container = createContainer({ modules: [${SOUND}] })`)).toEqual({
      status: 0,
      stdout: 'container: 2 definitions, no faults.\n',
      stderr: '',
    })
  })

  test('verifies each container, and prints every fault with its path', async () => {
    const run = await checkSource(`
      export const sound = createContainer({ modules: [${SOUND}] })
      export const broken = createContainer({ modules: [${CAPTIVE}, defineModule('x', [single(class A {}, [Date])])] })
      export default broken
      export const unused = defineModule('unused', [single(class B {}, [Map])])`)
    expect(run).toMatchObject({ status: 1, stdout: 'sound: 2 definitions, no faults.\n' })
    expect(run.stderr).toMatch(
      /^NO_DEFINITION: .*A -> Date.*\n.*\n\nCAPTIVE: .*Mailer -> User.*\n.*\n\nbroken: 3 definitions, 2 faults.\n$/,
    )
  })

  test('verifies exported modules together, each nested one through its parent', async () => {
    const run = await checkSource(`
      export const inner = defineModule('inner', [single(Mailer, [User])])
      export const list = [defineModule('app', [inner]), defineModule('users', [scoped(User)])]`)
    expect(run.status).toBe(1)
    expect(run.stderr).toContain('Mailer (single, app/inner) would keep User')
    expect(run.stderr).toContain('app, users: 2 definitions, 1 fault.')
  })

  test('gives modules the environment as properties, and never prints a value', async () => {
    const source = "export default defineModule('m', [single(Mailer, [property('smtp.port', { default: 25 })])])"
    expect(await checkSource(source, { SMTP_PORT: '587' })).toMatchObject({ status: 0 })
    const run = await checkSource(source, { SMTP_PORT: 'hunter2' })
    expect(run).toMatchObject({ status: 1, stderr: expect.stringContaining('INVALID_PROPERTY') })
    expect(run.stderr).not.toContain('hunter2')
  })

  const required = `const { createContainer, defineModule, scoped, single } = require('ambit-di')${CLASSES}`
  const imported = `${IMPORTS}${CLASSES}export const mail = ${CAPTIVE}`

  test.each<[string, Files]>([
    ['JavaScript', { 'app.mjs': imported }],
    ['CommonJS', { 'app.cjs': `${required}module.exports = { mail: ${CAPTIVE} }` }],
    ['a CommonJS container', { 'app.cjs': `${required}module.exports = createContainer({ modules: [${CAPTIVE}] })` }],
    ['TypeScript in a CommonJS package', { 'app.ts': imported, 'package.json': '{}' }],
    ['TypeScript that cannot be stripped', { 'app.ts': `${imported}\nenum Mode { a }\nawait Mode.a` }],
    ['a path with spaces and marks', { 'mein ordner/größe #1 100%.ts': `\uFEFF${imported.replaceAll('\n', '\r\n')}` }],
    [
      "an alias of the file's own tsconfig",
      {
        'app.ts': "export * from '~/mail.js'",
        'lib/mail.ts': imported,
        'tsconfig.json': '{ "compilerOptions": { "paths": { "~/*": ["./lib/*"] } } }',
      },
    ],
    [
      'an alias of a tsconfig in UTF-16',
      {
        'app.ts': "export * from '~/mail.js'",
        'lib/mail.ts': imported,
        'tsconfig.json': Buffer.from('\uFEFF{ "compilerOptions": { "paths": { "~/*": ["./lib/*"] } } }', 'utf16le'),
      },
    ],
  ])('loads %s', async (_, files) => {
    expect(await check(files)).toMatchObject({ status: 1, stderr: expect.stringMatching(/^CAPTIVE: .*Mailer -> User/) })
  })

  test('needs no peer for JavaScript, and works from an install elsewhere', async () => {
    const bare = new Project({ 'app.js': imported }).install([])
    for (const bin of [bare.bin, project.bin]) {
      expect(await bare.node([bin, 'check', 'app.js'])).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(/^CAPTIVE/),
      })
    }
  })

  test('ends although the file left a timer, and keeps what the file prints out of its own output', async () => {
    expect(
      await checkSource(`setInterval(() => {}, 1000); console.log('hello'); export const mail = ${SOUND}`),
    ).toEqual({
      status: 0,
      stdout: 'mail: 2 definitions, no faults.\n',
      stderr: 'hello\n',
    })
  })

  test.each([
    ['exports nothing to check', 'export const make = () => createContainer()', /exports no container and no module/],
    ['has a syntax error', 'export class {', /cannot be loaded[^]*app\.ts:4:\d+/],
    ['imports what is not there', "import './gone.js'", /cannot be loaded.\n.*gone\.js/],
    [
      'throws',
      "throw Object.assign(new Error('no luck'), { url: 'hunter2' })",
      /Error: no luck\n.*app\.ts:4:\d+\)?\n$/,
    ],
    ['defines a key twice', `export const a = ${SOUND}, b = ${SOUND}`, /DUPLICATE_DEFINITION: User is defined twice/],
    ['ends the process', 'process.exit(0)', /should only declare things/],
    ['never finishes loading', 'await new Promise(() => {})', /should only declare things/],
  ])('fails on a file that %s', async (_, source, message) => {
    expect(await checkSource(source)).toEqual({ status: 1, stdout: '', stderr: expect.stringMatching(message) })
  })

  test('says to check the compiled file if a decorator fails, as one does for lack of metadata', async () => {
    const run = await check({
      'app.ts': `const Column = (target, name) => void Reflect.getMetadata('design:type', target, name).name
        Reflect.getMetadata = () => undefined
        class User { @Column name: string }`,
      'tsconfig.json': '{ "compilerOptions": { "experimentalDecorators": true, "emitDecoratorMetadata": true } }',
    })
    expect(run).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/TypeError[^]*no decorator metadata[^]*compiled file/),
    })
  })
})

describe('--env-file', () => {
  const app = {
    'app.mjs': `${IMPORTS}${CLASSES}console.log(process.env.SMTP_HOST)
      export const app = createContainer({
        modules: [defineModule('m', [single(Mailer, [property('smtp.host'), property('smtp.port', { default: 25 })])])],
        properties: process.env,
      })`,
  }
  const flags = (...names: string[]): string[] => names.flatMap((name) => ['--env-file', name])
  const settings = 'SMTP_HOST="größe #1"\n# The port.\nexport SMTP_PORT=587\n'
  beforeAll(() => {
    project.write({
      ...app,
      'plain.env': settings,
      'windows.env': Buffer.from(`\uFEFF${settings.replaceAll('\n', '\r\n')}`, 'utf16le'),
      'indented.env': `  # The host.\n \n\t${settings}`,
      'latin.env': Buffer.from(settings, 'latin1'),
      'later.env': 'SMTP_HOST=later\nSMTP_PORT=hunter2',
    })
  })

  test.each(['plain.env', 'windows.env', 'indented.env'])(
    'sets the variables of %s before the file loads',
    async (name) => {
      expect(await check(app, {}, ...flags(name))).toMatchObject({ status: 0, stderr: 'größe #1\n' })
    },
  )

  test('lets a later file win, and the environment over all', async () => {
    const run = await check(app, { SMTP_PORT: '25' }, ...flags('plain.env', 'later.env'))
    expect(run).toMatchObject({ status: 0, stderr: 'later\n' })
  })

  test('is taken by graph too', async () => {
    const { stdout } = await project.ambit('graph', 'app.mjs', '--format', 'json', ...flags('plain.env'))
    expect(JSON.parse(stdout).faults).toEqual([])
  })

  test('names a file that is missing or cannot be decoded', async () => {
    // Without the dashes, Node looks for the file first, and says itself that it is not found.
    const missing = await project.node(['--', project.bin, 'check', 'app.mjs', ...flags('gone.env')])
    expect(missing).toMatchObject({ status: 2, stderr: expect.stringContaining('--env-file gone.env cannot be read') })
    expect(await check(app, {}, ...flags('latin.env'))).toMatchObject({
      status: 1,
      stderr: 'latin.env is neither UTF-8 nor UTF-16.\nSave it as UTF-8.\n',
    })
  })
})
