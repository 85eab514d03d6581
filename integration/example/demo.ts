// `npm run demo`: starts the service, drives it over HTTP, and checks each figure that it reads back.
import { isDeepStrictEqual } from 'node:util'
import { until } from '../support/load.ts'
import { Shop, type Entry } from './harness/shop.ts'

let figures = 0

function scene(title: string, story: string): void {
  console.log(`\n${title}\n   ${story.replaceAll('\n', '\n   ')}\n`)
}

/** Prints what the service said, and ends the demo if that is wrong. */
function show(label: string, actual: unknown, expected: unknown): void {
  const text = (value: unknown): string => (Array.isArray(value) ? value.join(', ') || 'none' : String(value))
  const isRight = isDeepStrictEqual(actual, expected)
  console.log(`   ${isRight ? 'ok   ' : 'WRONG'} ${label.padEnd(38)} ${text(actual)}`)
  if (!isRight) throw new Error(`"${label}" should be: ${text(expected)}`)
  figures++
}

const messages = (log: Entry[], pattern: RegExp): string[] => log.map((e) => e.message).filter((m) => pattern.test(m))
const keys = (log: Entry[], verb: string): unknown[] => log.filter((e) => e.message === verb).map(({ key }) => key)

async function open(shop: Shop, kind: 'request' | 'job'): Promise<number> {
  return (await shop.ask('stats')).byKind[kind]?.scopes ?? 0
}

/** Notes what the shop holds. The function that it returns shows what has changed since. */
async function watchBooks(shop: Shop, user: string): Promise<(expected: number) => Promise<void>> {
  const read = async (): Promise<number[]> => {
    await shop.idle()
    return [(await shop.stock()).kettle, (await shop.orders(user)).length, (await shop.ask('jobs')).queued]
  }
  const before = await read()
  await shop.idle()
  return async (expected) => {
    const [kettles, orders, jobs] = await read()
    show('kettles taken from stock', before[0] - kettles, expected)
    show('orders added', orders - before[1], expected)
    show('receipt jobs added', jobs - before[2], expected)
  }
}

async function concurrentUsers(shop: Shop): Promise<void> {
  scene(
    '1. Three users at once',
    'The route lists Orders and passes nothing. Each request gets its own user, logger and transaction.',
  )
  const users = ['ada', 'ben', 'cleo']
  const from = shop.mark()
  await shop.ask('hold payments')
  const pending = Promise.all(users.map((user) => shop.order(user, { mug: 1 })))
  const built = (key: string): number => keys(shop.log(from), 'built').filter((other) => other === key).length
  await until('each request to have its user', () => built('User') >= users.length)
  show('request scopes open together', await open(shop, 'request'), users.length)
  await shop.ask('release payments')
  const replies = await pending
  await shop.idle()

  const placed = shop.log(from).filter(({ message }) => message === 'order placed')
  show('request loggers that logged an order', new Set(placed.map(({ request }) => request)).size, users.length)
  for (const [index, user] of users.entries()) {
    show(`${user}'s reply names the buyer`, replies[index].body.buyer, user)
    show(`${user}'s list has orders of`, [...new Set((await shop.orders(user)).map(({ buyer }) => buyer))], [user])
  }
}

async function committedOrder(shop: Shop): Promise<void> {
  scene(
    '2. An order commits',
    'dora orders a kettle. The stock, the order and its receipt job are written in one transaction, which Ambit\n' +
      'commits before the reply. The job then uses the same Orders class, in a scope of its own.',
  )
  const showBooks = await watchBooks(shop, 'dora')
  const from = shop.mark()
  const { status, body } = await shop.order('dora', { kettle: 1 })
  show('reply', status, 201)
  await shop.idle()
  const log = shop.log(from)
  const [ofRequest, ofJob] = [log.filter(({ request }) => request), log.filter(({ job }) => job)]
  show('the request', messages(ofRequest, /placed|transaction/), ['order placed', 'transaction committed'])
  show('the job', messages(ofJob, /mail|transaction/), ['mail sent', 'transaction committed'])
  const mail = await shop.waitFor('mail sent', from)
  show('the mail', `To ${mail.to}: ${mail.text}`, `To dora: Thank you for order ${body.id}: $35.00.`)
  await showBooks(1)
}

async function outOfStock(shop: Shop): Promise<void> {
  scene(
    '3. An order rolls back',
    'eli orders a kettle and three teapots. The kettle is already taken when the teapots run short and Stock throws.',
  )
  const showBooks = await watchBooks(shop, 'eli')
  const from = shop.mark()
  const { status, body } = await shop.order('eli', { kettle: 1, teapot: 3 })
  show('reply', [status, body.message], [409, 'Not enough in stock: teapot.'])
  await shop.idle()
  show('the request', messages(shop.log(from), /transaction|closed/), ['transaction rolled back', 'scope closed'])
  await showBooks(0)
}

async function clientLeaves(shop: Shop): Promise<void> {
  scene(
    '4. A client leaves mid-request',
    'fay orders a kettle and hangs up during the payment, with her order and its job already written.\n' +
      'Her scope stays open for as long as the handler runs, and is then disposed.',
  )
  const showBooks = await watchBooks(shop, 'fay')
  const from = shop.mark()
  const client = new AbortController()
  await shop.ask('hold payments')
  shop.order('fay', { kettle: 1 }, client.signal).catch(() => {})
  await shop.waitFor('payment held', from)
  client.abort()
  await shop.waitFor('signal aborted', from)
  show('scopes open while the handler runs', await open(shop, 'request'), 1)
  await shop.ask('release payments')
  await shop.waitFor('scope closed', from)
  const steps = ['signal aborted', 'transaction rolled back', 'scope closed']
  show('the request', messages(shop.log(from), /aborted|transaction|closed/), steps)
  show('scopes open afterwards', await open(shop, 'request'), 0)
  await showBooks(0)
}

async function sigterm(shop: Shop): Promise<void> {
  scene(
    '5. SIGTERM, with a request and a job in flight',
    "The job for gus's receipt is sending its mail, and hana's order has just come in.\n" +
      'The service takes nothing new, lets both finish, and only then disposes what they use.',
  )
  await shop.idle()
  await shop.ask('hold mail')
  const start = shop.mark()
  await shop.order('gus', { mug: 1 })
  await shop.waitFor('mail held', start)
  await shop.ask('hold payments')
  const arrival = shop.mark()
  // PGlite has one connection, so there this request waits for the job's transaction before it reaches its payment.
  const pending = shop.order('hana', { mug: 2 })
  const { request } = await shop.waitFor('POST /orders', arrival)

  const from = shop.mark()
  const exited = shop.child.kill('SIGTERM')
  await shop.waitFor('stopping', from)
  show('requests in flight after the signal', await open(shop, 'request'), 1)
  show('jobs in flight after the signal', await open(shop, 'job'), 1)
  const late = await shop.order('ivan', { mug: 1 }).then(
    ({ status }) => (status === 503 ? 'turned away' : status),
    ({ code }: NodeJS.ErrnoException) => (code === 'ECONNREFUSED' || code === 'ECONNRESET' ? 'turned away' : code),
  )
  show('a new request is', late, 'turned away')

  await shop.ask('release mail')
  await until('the job to end', async () => (await open(shop, 'job')) === 0)
  shop.child.send('release payments')
  show("hana's reply", (await pending).status, 201)
  show('exit code', (await exited).code, 0)

  scene(
    '6. The order in which it all ended',
    'Work first, then each single before those that it depends on: the workers need the queue and the\n' +
      'database. The Fastify app depends on none of them, and stopped listening at the signal.',
  )
  const owner = (entry: Entry): string => (entry.job ? 'job' : entry.request === request ? 'request' : 'container')
  const ending = shop
    .log(from)
    .filter((entry) => /^(mail sent|order placed|transaction .*|disposed)$/.test(entry.message))
    .map((entry) => `${owner(entry)}: ${entry.key ? `${entry.key} ` : ''}${entry.message}`)
  const expected = [
    'job: mail sent',
    'job: transaction committed',
    'job: Transaction disposed',
    'request: order placed',
    'request: transaction committed',
    'request: Transaction disposed',
    'container: PgBossWorker[receipts] disposed',
    'container: PgBoss disposed',
    'container: PeriodicWorker[low-stock] disposed',
    'container: Database disposed',
    'container: App disposed',
  ]
  for (let step = 0; step < Math.max(ending.length, expected.length); step++) {
    show(`step ${step + 1}`, ending[step], expected[step])
  }
}

console.log('Starting the example shop in integration/example, as web and worker in one process...')
const shop = await Shop.start({ ROLE: 'both' })
console.log(`It listens on ${shop.url}, with ${(await shop.waitFor('database open')).engine} as its database.`)
try {
  await shop.idle()
  for (const play of [concurrentUsers, committedOrder, outOfStock, clientLeaves, sigterm]) await play(shop)
  console.log(`\nAll ${figures} figures, read back from the service, are right. To try it with curl: npm run example`)
} catch (error) {
  console.error(`\nThe end of the service's log:\n${shop.child.lines.slice(-30).join('\n')}`)
  console.error(`\nThe demo failed. ${(error as Error).message}`)
  process.exit(1)
}
