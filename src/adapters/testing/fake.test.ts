import {
  defineModule,
  defineScope,
  factory,
  inject,
  provided,
  scoped,
  scopedAsync,
  single,
  singleAsync,
  wrap,
} from 'ambit-di'
import { checkModules, fake } from 'ambit-di/testing'
import { expect, test, vi } from 'vitest'
import { containerOf, fault, saying, tokens } from '../../../integration/support/probes.ts'

const { Mailer, Sender, Alias, User } = tokens()
const Tenant = defineScope('tenant')

test.each([
  ['single', (build) => single(Mailer, build).onStart(build)],
  ['singleAsync', (build) => singleAsync(Mailer, build)],
  ['scoped', (build) => scoped(Mailer, build).onDispose(build)],
  ['scopedAsync in a kind', (build) => scopedAsync(Mailer, build).in(Tenant)],
  ['factory', (build) => factory(Mailer, build)],
])('a fake answers in place of a %s, and is never disposed', async (_, define) => {
  const never = vi.fn()
  const partial = { [Symbol.dispose]: never }
  const container = containerOf([
    fake(Mailer, partial),
    define(() => never()).bind(Sender),
    scoped(Alias, [Mailer], (same) => same),
  ])
  await container.start()
  const answers = await container.runInScope(() => [Mailer, Sender, Alias].map((key) => inject(key)))
  for (const answer of [...answers, container.get(Mailer)]) expect(answer).toBe(partial)
  await container.stop()
  expect(never).not.toHaveBeenCalled()
})

test('the wrapper of a fake keeps the lifetime of the original', async () => {
  const modules = (define) => [
    define(Mailer, () => 'real'),
    scoped(User, () => ({})),
    wrap(Mailer, define === scoped ? [User] : [], (inner) => ({ inner })),
    fake(Mailer, 'first'),
    fake(Mailer, 'fake'),
  ]
  for (const [define, count] of [
    [scoped, 2],
    [single, 1],
  ]) {
    const container = containerOf(modules(define))
    await container.start()
    const outers = new Set([container.createScope().get(Mailer), container.createScope().get(Mailer)])
    expect([...outers]).toEqual(Array.from({ length: count }, () => ({ inner: 'fake' })))
  }
})

test('checkModules builds wrappers too', async () => {
  const hidden = wrap(Mailer, () => inject(User))
  await expect(checkModules([defineModule('app', [single(Mailer, () => 'real')]), hidden])).rejects.toMatchObject({
    errors: [{ code: 'NO_DEFINITION', path: ['wrap(Mailer)', 'User'] }],
  })
})

test.each([
  [() => containerOf([fake(Mailer, {})]), 'NO_DEFINITION', ['Mailer', 'no definition for it to replace']],
  [() => fake(provided('Year'), {}), 'INVALID_ARGUMENT', ['key given to fake', 'Year']],
  [() => fake(Mailer), 'INVALID_ARGUMENT', ['fake(key, partial)']],
])('%s names the cause', (call, code, words) => {
  expect(fault(call)).toMatchObject({ code, message: saying(...words) })
})
