import { runInNewContext } from 'node:vm'
import { factory, property, scoped, single } from 'ambit-di'
import { describe, expect, test } from 'vitest'
import { containerOf, fault, saying, tokens } from '../../integration/support/probes.ts'

const { Db } = tokens()

describe('a promise of another realm', () => {
  const foreign = () => runInNewContext('Promise.reject(new Error("unheard"))')

  test.each([single, scoped, factory])('is refused from a sync form', (define) => {
    const refusal = fault(() =>
      containerOf([define(Db, foreign)])
        .createScope()
        .get(Db),
    )
    expect(refusal).toMatchObject({ code: 'INVALID_ARGUMENT', message: saying('returned a promise', 'Async') })
  })

  test('is refused from a parser', () => {
    const container = containerOf([], { properties: { port: '1' } })
    expect(fault(() => container.get(property('port', { parse: foreign }))).message).toContain('async parser')
  })

  test('is told from its other objects', () => {
    expect(containerOf([factory(Db, () => runInNewContext('({ then: 1 })'))]).get(Db).then).toBe(1)
  })
})
