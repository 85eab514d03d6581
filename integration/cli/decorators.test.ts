import { expect, test } from 'vitest'
import { definitions, OUT, refusal, warnings } from './generating.ts'
import { Project } from './projects.ts'

const PRELUDE = "import type { Lazy } from 'ambit-di'; export class Queue {}; export class Store {}\n"
const withBody = (body: string) => ({ 'src/a.ts': `${PRELUDE}/** @single */ export class A {\n${body}\n}` })

test.each([
  "@InjectQueue('mail') a: Queue, @InjectQueue('sms') b: Queue",
  "@InjectQueue('mail') private readonly a: Queue, store: Store, @InjectQueue('sms') private readonly b: Queue",
  "a: Queue, @InjectQueue('sms') b: Queue",
  "@InjectQueue('mail') a: Lazy<Queue>, b?: Queue",
  "@inject(Q) @named('mail') a: Queue = new Queue(), @inject(Q) @named('sms') b: Queue = new Queue()",
])('one key under different decorators is a fault: %s', (parameters) => {
  expect(refusal(withBody(`constructor(${parameters}) {}`))).toMatch(
    /^src\/a\.ts:3:\d+: Parameters a \(.+\) and b \(.+\) of A would get the same key.\n.*Inject<typeof.*\n\n1 fault/,
  )
})

test.each([
  [
    'constructor(@Inject(CACHE) store: Store) {}',
    'single(A, [Store])',
    ['@Inject(CACHE) is not read: parameter store'],
  ],
  ['constructor(@Optional() readonly store?: Store) {}', 'single(A, [optional(Store)])', ['@Optional() is not read']],
  ["constructor(@Inject('TTL') ttl = 5) {}", 'single(A)', ['parameter ttl of A is not injected']],
  ['constructor(@Inject(ALL) given: { store: Store }) {}', 'single(A, { store: Store })', ['parameter given']],
  [`constructor(@Q('a') a: Queue, @Q( "a" ) b: Queue) {}`, 'single(A, [Queue, Queue])', ['parameter a', 'parameter b']],
  [
    'constructor(store: Store); constructor(@Inject(CACHE) store: unknown) {}',
    'single(A, [Store])',
    ['parameter store'],
  ],
  ['@Inject(CACHE) store: Store', 'single(A)', ['@Inject is not read: nothing will set store of A']],
  ['@inject private store: Store; @di.INJECT_ALL() accessor all', 'single(A)', ['@inject is', '@di.INJECT_ALL is']],
  ['@InjectRepository(User) set users(value) {}', 'single(A)', ['nothing will set users']],
  ['@Column() name: string; @Get() find(@Param() id: string) {}', 'single(A)', []],
  ['constructor(a: Queue, b: Queue) {}', 'single(A, [Queue, Queue])', []],
])('%s is written, with a warning for each decorator that may inject', (body, definition, phrases) => {
  expect(definitions(withBody(body))).toEqual([definition])
  const found = warnings(withBody(body)).split('\n\n').slice(0, -1)
  expect(found).toEqual(phrases.map((phrase) => expect.stringContaining(phrase)))
  for (const warning of found) expect(warning).toMatch(/^src\/a\.ts:3:\d+: Warning: .*\n  .*remove/)
})

test("a base class's decorators are reported once, where they stand", () => {
  const files = {
    'base.ts': 'export class Db {}\nexport class Base {\n@Inject() db: Db\nconstructor(@Inject(DB) db: Db) {} }',
    'src/a.ts': "import { Base } from '../base.js'\n/** @single */ export class A extends Base {}",
  }
  expect(warnings(files).match(/^\S+:\d+(?=:\d)/gm)).toEqual(['base.ts:3', 'base.ts:4'])
})

test('the command prints warnings on standard error, each time, and exits 0', async () => {
  const project = new Project(withBody('constructor(@Inject(CACHE) store: Store) {}')).install()
  const stderr = expect.stringMatching(/^src\/a\.ts:3:13: Warning: @Inject\(CACHE\)/)
  for (const [stdout, ...flags] of [[`Wrote ${OUT}`], [`${OUT} is up to date`, '--check']]) {
    expect(await project.ambit('generate', 'src', '--out', OUT, ...flags)).toEqual({
      status: 0,
      stdout: `${stdout}: 1 definition, 1 warning.\n`,
      stderr,
    })
  }
})
