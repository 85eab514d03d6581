// `npm run soak`: Fastify, Express and a BullMQ worker, each in a process with a small heap, under a long mixed load.
import { Queue } from 'bullmq'
import { spawnScript, type Child } from '../../integration/support/processes.ts'
import { startRedis } from '../../integration/support/servers.ts'
import { count, judge, megabytes } from './checks.ts'
import { sendJobs, sendRequests } from './load.ts'
import { readOptions } from './options.ts'
import type { Report } from './subject.ts'
import { QUEUE, Tally, type Task } from './tasks.ts'

const HEAP_MB = 128
const timeout = 90_000

interface Subject {
  readonly name: string
  readonly child: Child
  readonly tally: Tally
  readonly reports: Report[]
}

const { requests, jobs, fault } = readOptions()
const redis = await startRedis()

function spawnSubject(name: string): Subject {
  const child = spawnScript(new URL(`${name.toLowerCase()}.ts`, import.meta.url), {
    // V8 would drop the bytecode of the start as time passes, which could hide a leak of the same size.
    execArgv: [`--max-old-space-size=${HEAP_MB}`, '--expose-gc', '--no-flush-bytecode'],
    env: { SOAK_REDIS_PORT: String(redis.port), SOAK_FAULT: fault },
  })
  return { name, child, tally: new Tally(), reports: [] }
}

async function takeReport({ child, reports }: Subject): Promise<Report> {
  const from = child.lines.length
  child.send('report')
  const line = await child.waitForLine(/^report /, { from, timeout })
  const report = JSON.parse(line.slice('report '.length)) as Report
  reports.push(report)
  return report
}

async function soak(servers: readonly Subject[], worker: Subject): Promise<void> {
  const all = [...servers, worker]
  const lines = await Promise.all(all.map(({ child }) => child.waitForLine(/^ready/, { timeout })))
  const urls = lines.map((line) => line.slice('ready '.length))
  const queue = new Queue<Task>(QUEUE, { connection: { host: redis.host, port: redis.port } })
  const began = performance.now()
  const row = (...cells: string[]): void => console.log(cells.map((cell) => cell.padStart(14)).join(''))

  row('requests', 'jobs', ...all.map(({ name }) => `${name} heap`), 'seconds')
  for (let tenth = 1; tenth <= 10; tenth++) {
    await Promise.all([
      ...servers.map(({ tally }, at) => sendRequests(urls[at], tally, Math.round((requests * tenth) / 10))),
      sendJobs(queue, worker.tally, Math.round((jobs * tenth) / 10)),
    ])
    const reports = await Promise.all(all.map(takeReport))
    const seconds = ((performance.now() - began) / 1000).toFixed(0)
    row(count(servers[0].tally.sent), count(worker.tally.sent), ...reports.map(({ heap }) => megabytes(heap)), seconds)
    // Every later report would wait for these scopes too.
    if (reports.some(({ openScopes }) => openScopes > 0)) break
  }
  await queue.close()
}

/** Stops the process, prints its checks, and returns whether they all hold. */
async function conclude({ name, child, tally, reports }: Subject): Promise<boolean> {
  const checks = judge(reports, tally, await child.kill('SIGTERM'))
  const fates = [...tally.fates].sort(([a], [b]) => a.localeCompare(b))
  console.log(`\n${name} (${fates.map(([fate, number]) => `${fate}: ${count(number)}`).join('; ')})`)
  for (const check of checks) console.log(`  ${check.holds ? 'ok  ' : 'FAIL'}  ${check.name.padEnd(33)}${check.found}`)
  return checks.every(({ holds }) => holds)
}

console.log(
  `${count(requests)} requests to each server and ${count(jobs)} jobs, on Node ${process.version} with ${HEAP_MB} MB of heap.\n`,
)
const subjects = ['Fastify', 'Express', 'Worker'].map(spawnSubject)
let passed = false
try {
  await soak(subjects.slice(0, -1), subjects.at(-1)!)
  const verdicts = []
  for (const subject of subjects) verdicts.push(await conclude(subject))
  passed = verdicts.every(Boolean)
} catch (error) {
  console.log(`\n${(error as Error).message}`)
}
for (const { name, child } of passed ? [] : subjects) {
  await child.kill('SIGKILL')
  const said = child.lines.filter((line) => !/^(ready|report)\b/.test(line))
  if (said.length > 0) console.log(`\n${name} printed:\n${said.slice(0, 40).join('\n')}`)
}
console.log(passed ? '\nThe soak passed.' : '\nThe soak FAILED.')
process.exit(passed ? 0 : 1)
