// Seeded and quick. For a long run with a new seed: PROPERTY_RUNS=200000 npx vitest run integration/properties
import { createContainer, defineModule } from 'ambit-di'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { compilation } from '../../src/resolve/compile.ts'
import { allEdges, graphs, listedEdges, schedules } from './generators.ts'
import { play } from './play.ts'
import { World } from './world.ts'

const long = Number(process.env.PROPERTY_RUNS)
const options = long ? { numRuns: long } : { numRuns: 1500, seed: 20_260_101 }
const timeout = long ? 0 : 180_000

test(
  'no instance crosses scopes, each completes or fails once, each is disposed once after its dependents, and every call settles',
  { timeout },
  async () => {
    const seen = new Set<string>()
    const property = fc.asyncProperty(graphs(allEdges), schedules, fc.scheduler(), async (nodes, steps, scheduler) => {
      compilation.after = 1
      const world = await play(nodes, steps, scheduler)
      fc.pre(world !== undefined)
      expect(world.violations, world.log.join('\n')).toEqual([])
      for (const line of world.log) seen.add(/: ([A-Z_]{4,})/.exec(line)?.[1] ?? line.replace(/^step \d+, | N.*/g, ''))
    })
    await fc.assert(property, options)
    // The generated runs must reach the states that the promises are about.
    const reached = [
      'work: done',
      'load: done',
      'unload: done',
      'start: done',
      'idle: done',
      'wrap',
      'complete',
      'roll back',
      'afterComplete',
      'dispose',
      'stop',
    ]
    const refused = [
      'CYCLE',
      'CAPTIVE',
      'IN_USE',
      'SCOPE_CLOSED',
      'CONTAINER_STOPPED',
      'START_FAILED',
      'DISPOSE_FAILED',
    ]
    expect([...seen]).toEqual(expect.arrayContaining([...reached, ...refused]))
  },
)

test('compiled and closure plans agree', { timeout }, async () => {
  const before = compilation.count
  const property = fc.asyncProperty(graphs(allEdges), schedules, fc.scheduler(), async (nodes, steps, scheduler) => {
    const sameOrder = scheduler[fc.cloneMethod]()
    compilation.after = 0
    const compiled = await play(nodes, steps, scheduler)
    compilation.after = Infinity
    const closures = await play(nodes, steps, sameOrder)
    expect(compiled?.log).toEqual(closures?.log)
  })
  await fc.assert(property, options)
  expect(compilation.count - before).toBeGreaterThan(options.numRuns / 2)
})

test(
  'a graph of listed dependencies that passes verify has no missing key or cycle when it runs',
  { timeout },
  async () => {
    const property = fc.asyncProperty(
      graphs(listedEdges),
      schedules,
      fc.scheduler(),
      async (nodes, steps, scheduler) => {
        compilation.after = 1
        try {
          createContainer({ modules: [defineModule('all', [new World(nodes, async () => {}).base])] }).verify()
        } catch {
          fc.pre(false)
        }
        const fixed = steps.filter(({ type }) => type !== 'load')
        const world = await play(nodes, fixed, scheduler)
        // A step can itself ask for a key that nothing defines: that path has one name.
        expect(
          world!.log.filter((line) => /: (CYCLE|AMBIGUOUS|TOO_DEEP|INVALID_GRAPH|NO_DEFINITION \S+>)/.test(line)),
        ).toEqual([])
      },
    )
    await fc.assert(property, options)
  },
)
