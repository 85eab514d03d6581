import { beforeAll, describe, expect, test } from 'vitest'
import { PATIENCE, testExamples } from './examples.ts'
import { parsePage, readManual, unprinted } from './pages.ts'
import { Workspace } from './workspace.ts'

const pages = readManual()
const blocks = ['const port: number = "80"', 'throw new Error("broken")', 'setInterval(() => {}, 1000)']
const faulty = parsePage('faulty.md', blocks.map((code) => `\`\`\`ts\n${code}\n\`\`\`\n`).join(''))
const workspace = new Workspace()

beforeAll(() => workspace.compile([...pages, faulty]))
testExamples(workspace, pages)

describe('these checks notice an example that', () => {
  const [mistyped, throwing, endless] = faulty.examples

  test('has a type error, and give its line in the page', () => {
    expect(workspace.errorsIn(faulty, mistyped)).toEqual([expect.stringContaining('(2,7): error TS2322')])
  })

  test('throws', async () => {
    expect(await workspace.run(faulty, throwing, {}, PATIENCE).exited).toEqual({ code: 1, signal: null })
  })

  test('never ends', async () => {
    expect(await workspace.run(faulty, endless, {}, 200).exited).toEqual({ code: null, signal: 'SIGKILL' })
  })

  test('prints something else than it says, or in another order', () => {
    const code = '// prints: one\n// prints: two\n// prints: three'
    expect(unprinted(code, ['two', 'one', 'three and more'])).toEqual(['two', 'three'])
  })
})
