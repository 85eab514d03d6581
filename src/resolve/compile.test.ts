import { spawnSync } from 'node:child_process'
import { createContainer, defineModule, factory, scoped, token, value } from 'ambit-di'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { compilation } from './compile.ts'

const { after } = compilation
let sources: string[]
beforeEach(() => {
  const Real = Function
  sources = []
  compilation.after = 0
  vi.stubGlobal('Function', new Proxy(Real, { construct: (_, args) => (sources.push(args.at(-1)), new Real(...args)) }))
})
afterEach(() => {
  vi.unstubAllGlobals()
  compilation.after = after
})

test("puts none of the user's text into generated source", () => {
  const text = 'needle`${x}*/\n"'
  const [Key, Other] = [token<unknown>(text), token<unknown>(text)]
  const Named = { [text]: class {} }[text]
  const module = defineModule(text, [value(Other, text), factory(Named), scoped(Key, [Other, Named], (got) => got)])
  expect(
    createContainer({ modules: [module] })
      .createScope({ id: text })
      .get(Key),
  ).toBe(text)
  expect(sources).toHaveLength(2)
  expect(sources.join()).not.toContain('needle')
})

test('generates source in proportion to the graph, however many instances that stands for', () => {
  const sizeFor = (layers) => {
    const keys = Array.from({ length: layers }, () => token<number>('layer'))
    const items = keys.map((key, at) =>
      at === 0 ? factory(key, () => 1) : factory(key, [keys[at - 1], keys[at - 1]], (a, b) => a + b),
    )
    expect(createContainer({ modules: [defineModule('m', items)] }).get(keys.at(-1)!)).toBe(2 ** (layers - 1))
    return sources.splice(0).join('').length
  }
  expect(sizeFor(20) / sizeFor(10)).toBeLessThan(2.5)
})

test('compiles a plan only once it is hot, and only once', () => {
  compilation.after = 3
  class Thing {}
  const container = createContainer({ modules: [defineModule('m', [factory(Thing)])] })
  const compiledSoFar = Array.from({ length: 6 }, () => container.get(Thing) && sources.length)
  expect(compiledSoFar).toEqual([0, 0, 0, 1, 1, 1])
})

test('resolves a very long list without compiling it', () => {
  const [One, Sum] = [token<number>('One'), token<number>('Sum')]
  const module = defineModule('m', [value(One, 1), factory(Sum, Array(5000).fill(One), (...ones) => ones.length)])
  expect(createContainer({ modules: [module] }).get(Sum)).toBe(5000)
  expect(sources).toEqual([])
})

test('falls back on closures, without a sound, where code generation is forbidden', () => {
  const program = `
    import { createContainer, defineModule, factory } from 'ambit-di'
    import { compilation } from './src/resolve/compile.ts'
    class Thing {}
    const container = createContainer({ modules: [defineModule('m', [factory(Thing)])] })
    const things = new Set(Array.from({ length: 1000 }, () => container.get(Thing)))
    console.log(things.size + ' built, ' + compilation.count + ' compiled')`
  const run = (...flags) =>
    spawnSync(process.execPath, [...flags, '--import', 'tsx', '--input-type=module', '-e', program], {
      encoding: 'utf8',
    })
  expect(run()).toMatchObject({ stdout: '1000 built, 1 compiled\n', stderr: '', status: 0 })
  expect(run('--disallow-code-generation-from-strings')).toMatchObject({
    stdout: '1000 built, 0 compiled\n',
    stderr: '',
    status: 0,
  })
})
