import { once } from 'node:events'
import { runInNewContext } from 'node:vm'
import { single } from 'ambit-di'
import { expect, test } from 'vitest'
import { containerOf, rejection, tokens } from '../../integration/support/probes.ts'

const { Pool } = tokens()
const refused = (address) => new Error(`connect ECONNREFUSED ${address}`)
const circular = new AggregateError([refused('::1')])
circular.errors.push(circular)

test.each([
  [
    'the errors of an AggregateError with no message',
    new AggregateError([refused('::1'), refused('127.0.0.1')]),
    'connect ECONNREFUSED ::1; connect ECONNREFUSED 127.0.0.1',
  ],
  ['each of them once, however deep', new AggregateError([new AggregateError(['a', 'a']), 'b']), 'a; b'],
  ['those that its message leaves out', new AggregateError(['late', 'lost'], 'It was late'), 'It was late: lost'],
  ['one that holds itself', circular, 'connect ECONNREFUSED ::1'],
  ['one of another realm', runInNewContext('new AggregateError([new Error("far")])'), 'far'],
  ['the cause of an error with no message', new Error('', { cause: refused('::1') }), 'connect ECONNREFUSED ::1'],
  ['its code, for lack of that', Object.assign(new AggregateError([]), { code: 'ETIMEDOUT' }), 'ETIMEDOUT'],
  ['its name, for lack of that', new RangeError(), 'RangeError'],
  ['the message of a plain object', { message: 'denied' }, 'denied'],
  ['a value that is no error', 404, '404'],
  ['nothing of a value that has no text', Object.create(null), 'a value that cannot be printed'],
])('a failed start quotes %s', async (_, error, words) => {
  const failing = single(Pool, () => {
    throw error
  })
  const { code, message } = await rejection(containerOf([failing.createdAtStart()]).start())
  expect(code).toBe('START_FAILED')
  expect(message).toContain(`: ${words}\n`)
})

test('the warning for an error that has no caller quotes them too', async () => {
  const error = new AggregateError([refused('::1')])
  const warned = once(process, 'warning')
  await containerOf([], { onError: undefined }).runInScope((scope) => scope.afterComplete(() => Promise.reject(error)))
  expect(await warned).toMatchObject([{ message: 'connect ECONNREFUSED ::1', cause: error }])
})
