// What the manual shows as the command's output is what the command gives.
import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { spawnScript } from '../support/processes.ts'
import { checkout, needGraphviz, Project } from './projects.ts'

const read = (name: string): string => readFileSync(join(checkout, 'docs', name), 'utf8')
const block = (page: string, info: string): string => read(page).split(`\`\`\`${info}\n`)[1].split('```\n')[0]

test('the generated module', async () => {
  const project = new Project({ 'src/mail.ts': block('generating.md', 'ts file=mail.ts') }).install()
  await project.ambit('generate', 'src', '--out', 'src/mail.generated.ts')
  expect(project.read('src/mail.generated.ts')).toBe(block('generating.md', 'ts file=mail.generated.ts'))
})

test("generate's faults", async () => {
  const project = new Project({
    'src/mail.ts': '/** @single */ export class SmtpMailer {\n  constructor(host: string) {}\n}',
    'src/user.ts': '/** @singleton */ export class User {}',
  }).install()
  const { stderr } = await project.ambit('generate', 'src', '--out', 'src/mail.generated.ts')
  expect(read('generating.md')).toContain(`\`\`\`text\n${stderr}\`\`\``)
})

test("check's fault", async () => {
  const project = new Project({ 'container.ts': block('checking.md', 'ts file=container.ts') }).install()
  expect(await project.ambit('check', 'container.ts')).toMatchObject({
    status: 1,
    stderr: block('checking.md', 'text'),
  })
})

test("the example's picture, which the command in docs/checking.md redraws", async (context) => {
  needGraphviz(context)
  const args = ['graph', 'integration/example/container.ts', '--format', 'dot']
  const command = spawnScript('src/cli/main.ts', { args, env: { ROLE: 'both' } })
  expect(await command.exited, command.output).toMatchObject({ code: 0 })

  // The layout differs between releases of Graphviz. The words and the arrows do not.
  const contents = (svg: string): string[] => svg.match(/[^>]+(?=<\/(text|title)>)/g)!.sort()
  const drawn = spawnSync('dot', ['-Tsvg'], { input: command.output, encoding: 'utf8' }).stdout
  expect(contents(read('example-graph.svg'))).toEqual(contents(drawn))
})
