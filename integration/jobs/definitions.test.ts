// What is found before a worker connects.
import {
  createContainer,
  defineModule,
  factory,
  optional,
  scoped,
  scopedAsync,
  single,
  token,
  value,
  type Definition,
  type InjectionError,
} from 'ambit-di'
import { bullWorker } from 'ambit-di/bullmq'
import { CurrentRequest, RequestScope } from 'ambit-di/fastify'
import { CurrentJob, JobScope, periodic } from 'ambit-di/jobs'
import { pgBossWorker } from 'ambit-di/pg-boss'
import { Redis } from 'ioredis'
import { afterAll, describe, expect, it } from 'vitest'
import { hasServers, startRedis } from '../support/servers.ts'
import { Boss } from './queues.ts'
import { failsWith } from './rig.ts'

class SendReceipt {
  readonly dependencies: unknown[]
  constructor(...dependencies: unknown[]) {
    this.dependencies = dependencies
  }
  handle(): void {}
}
const Mailer = token<unknown>('Mailer')
const User = token<unknown>('User')
// A check that let a worker through would have it connect.
const redis = hasServers('redis') ? await startRedis() : undefined
const connection = { url: redis?.url }
afterAll(() => redis?.stop())

const containerOf = (definitions: Definition[]) => createContainer({ modules: [defineModule('app', definitions)] })

describe.skipIf(!redis).each([
  { verb: 'bullWorker', worker: [bullWorker('receipts', SendReceipt, { connection })] },
  { verb: 'pgBossWorker', worker: [value(Boss, {} as never), pgBossWorker('receipts', SendReceipt, Boss)] },
  { verb: 'periodic', worker: [periodic('receipts', SendReceipt, { every: 60_000 })] },
])('the handler of $verb', ({ worker }) => {
  async function faultsAtStart(definitions: Definition[]): Promise<InjectionError[]> {
    const { cause } = await failsWith(containerOf([...worker, ...definitions]).start(), 'START_FAILED')
    expect(cause).toMatchObject({ code: 'INVALID_GRAPH' })
    return (cause as InjectionError).errors as InjectionError[]
  }
  const fromRequest = scoped(User, [CurrentRequest], (request) => request.headers)

  it.each([
    { chain: ['SendReceipt', 'CurrentRequest'], definitions: [scoped(SendReceipt, [CurrentRequest])] },
    { chain: ['SendReceipt', 'User', 'CurrentRequest'], definitions: [factory(SendReceipt, [User]), fromRequest] },
    {
      chain: ['SendReceipt', 'Mailer', 'User', 'CurrentRequest'],
      definitions: [scoped(SendReceipt, [Mailer]), factory(Mailer, [User], (user) => user), fromRequest],
    },
    {
      chain: ['SendReceipt', 'Mailer', 'User', 'CurrentRequest'],
      definitions: [
        scoped(SendReceipt, [Mailer]).in(JobScope),
        scopedAsync(Mailer, [User], async (user) => user),
        fromRequest,
      ],
    },
    { chain: ['SendReceipt', 'User'], definitions: [scoped(SendReceipt, [User]), fromRequest.in(RequestScope)] },
  ])('fails at start if it needs the request: $chain', async ({ chain, definitions }) => {
    const faults = await faultsAtStart(definitions)
    expect(faults).toHaveLength(1)
    expect(faults[0].code).toBe('CAPTIVE')
    expect(faults[0].path.slice(-chain.length)).toEqual(chain)
    expect(faults[0].message).toContain(chain.join(' -> '))
  })

  it('fails at start if nothing defines it', async () => {
    const [fault] = await faultsAtStart([])
    expect(fault.code).toBe('NO_DEFINITION')
    expect(fault.path).toEqual([expect.stringMatching(/Worker\[receipts\]$/), 'SendReceipt'])
  })

  it('can need a key that requests and jobs each define, or the request as optional', () => {
    const container = containerOf([
      ...worker,
      scoped(SendReceipt, [User, optional(CurrentRequest)]),
      fromRequest.in(RequestScope),
      scoped(User, [CurrentJob], (job) => job).in(JobScope),
    ])
    expect(() => container.verify()).not.toThrow()
  })

  it('cannot have two workers on one queue', () => {
    expect(() => containerOf([...worker, worker.at(-1)!.createdAtStart()])).toThrow(
      expect.objectContaining({ code: 'DUPLICATE_DEFINITION' }),
    )
  })
})

describe.skipIf(!redis)('a wrong argument', () => {
  const bull = bullWorker as (...args: unknown[]) => unknown
  const boss = pgBossWorker as (...args: unknown[]) => unknown
  const idleClient = () => new Redis(redis!.url, { lazyConnect: true })

  it.each([
    [/queue name given to bullWorker/, () => bull('', SendReceipt, { connection })],
    [/has a colon/, () => bull('a:b', SendReceipt, { connection })],
    [/handler given to bullWorker\(q\) must be a key/, () => bull('q', async () => {}, { connection })],
    [/handler given to bullWorker\(q\).*circular import/, () => bull('q', undefined, { connection })],
    [/options of bullWorker\(q\) must be an object/, () => bull('q', SendReceipt)],
    [/has no connection/, () => bull('q', SendReceipt, { concurrency: 2 })],
    [/is a string.*\{ connection: \{ url \} \}/, () => bull('q', SendReceipt, { connection: connection.url })],
    [/maxRetriesPerRequest: null/, () => bull('q', SendReceipt, { connection: idleClient() })],
    [/cannot take autorun: false/, () => bull('q', SendReceipt, { connection, autorun: false })],
    [/concurrency option of bullWorker\(q\).*it is 0/, () => bull('q', SendReceipt, { connection, concurrency: 0 })],
    [/concurrency option.*it is a string/, () => bull('q', SendReceipt, { connection, concurrency: '8' })],
    [/stalledInterval option.*-1/, () => bull('q', SendReceipt, { connection, stalledInterval: -1 })],
    [/third argument of pgBossWorker/, () => boss('q', SendReceipt, { work() {} })],
    [/batchSize option of pgBossWorker\(q\).*it is 0/, () => boss('q', SendReceipt, Boss, { batchSize: 0 })],
    [/localConcurrency option.*it is a string/, () => boss('q', SendReceipt, Boss, { localConcurrency: '2' })],
    [/pollingIntervalSeconds option.*from 0.5/, () => boss('q', SendReceipt, Boss, { pollingIntervalSeconds: 0.1 })],
    [/heartbeatRefreshSeconds option.*it is 0/, () => boss('q', SendReceipt, Boss, { heartbeatRefreshSeconds: 0 })],
    [/cannot take perJobResults/, () => boss('q', SendReceipt, Boss, { perJobResults: true })],
    [/cannot take transactional/, () => boss('q', SendReceipt, Boss, { transactional: true })],
  ])('is named: %s', (message, define) => {
    expect(define).toThrow(
      expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringMatching(message) }),
    )
  })

  it('fails the start if it comes from a key', async () => {
    const Options = token<never>('Options')
    const start = (worker: Definition) => {
      const others = [scoped(SendReceipt), single(Options, () => ({}) as never), value(Boss, {} as never)]
      return failsWith(containerOf([...others, worker]).start(), 'START_FAILED')
    }
    expect((await start(bullWorker('q', SendReceipt, Options))).message).toContain('has no connection')
    expect((await start(pgBossWorker('q', SendReceipt, Boss))).message).toContain('must be an instance of pg-boss')
  })
})
