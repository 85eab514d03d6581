// Sends tasks, as requests or as jobs, until the tally has reached a count.
import { Agent, request } from 'node:http'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Queue } from 'bullmq'
import { jobTask, requestTask, type Tally, type Task } from './tasks.ts'

const CONNECTIONS = 64
const BATCH = 1000
const PATIENCE = 60_000

export async function sendRequests(url: string, tally: Tally, upTo: number): Promise<void> {
  const agent = new Agent({ keepAlive: true, timeout: PATIENCE })
  let next = tally.sent
  const client = async (): Promise<void> => {
    while (next < upTo) {
      const task = requestTask(next++)
      tally.record(task, await send(url, agent, task))
    }
  }
  await Promise.all(Array.from({ length: CONNECTIONS }, client)).finally(() => agent.destroy())
}

function send(url: string, agent: Agent, { id, fate }: Task): Promise<string> {
  const isUpload = fate === 'leaves during upload'
  const body = isUpload || id % 2 ? JSON.stringify({ id }) : undefined
  const headers = {
    ...(body && { 'content-type': 'application/json', 'content-length': body.length }),
    ...(isUpload && { expect: '100-continue' }),
  }
  return new Promise((resolve, reject) => {
    const call = request(`${url}/${id}`, { agent, method: body ? 'POST' : 'GET', headers })
    const leave = (): void => {
      resolve('left')
      // Clients go both ways: with a reset, and with an orderly close.
      if (id % 4 < 2) call.socket?.resetAndDestroy()
      call.destroy()
    }
    call.on('error', (error) => reject(new Error(`Request ${id} (${fate}) failed: ${error.message}`)))
    call.on('timeout', () => call.destroy(new Error(`no answer in ${PATIENCE} ms`)))
    call.on('information', () => (isUpload ? call.write(body!.slice(0, 3), leave) : leave()))
    call.on('response', (response) => {
      const { statusCode } = response
      if (fate === 'leaves during stream' && statusCode === 200) return leave()
      const expected = fate === 'succeeds' || fate === 'discarded' ? 200 : 500
      text(response).then((answer) => resolve(statusCode === expected ? answer : `status ${statusCode}`), reject)
    })
    if (isUpload) call.flushHeaders()
    else call.end(body)
  })
}

export async function sendJobs(queue: Queue<Task>, tally: Tally, upTo: number): Promise<void> {
  while (tally.sent < upTo) {
    const tasks = Array.from({ length: Math.min(BATCH, upTo - tally.sent) }, (_, index) => jobTask(tally.sent + index))
    await queue.addBulk(tasks.map((task) => ({ name: task.fate, data: task })))

    const deadline = Date.now() + PATIENCE
    while ((await queue.getJobCountByTypes('completed', 'failed')) < tasks.length) {
      if (Date.now() > deadline) throw new Error(`A batch of ${tasks.length} jobs did not finish in ${PATIENCE} ms.`)
      await sleep(20)
    }
    const jobs = await queue.getJobs(['completed', 'failed'])
    for (const job of jobs) tally.record(job.data, job.failedReason || `${job.returnvalue}`)
    await Promise.all(jobs.map((job) => job.remove()))
  }
}
