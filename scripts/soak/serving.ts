// What the servers' processes have in common.
import type { ServerResponse } from 'node:http'
import { PassThrough, type Readable } from 'node:stream'
import { defineModule, injectAsync, scoped, type Container } from 'ambit-di'
import { CurrentRequest, RequestScope } from 'ambit-di/http'
import { Caller, Service } from './services.ts'
import { startSubject } from './subject.ts'
import { requestTask, type Task } from './tasks.ts'

interface Request {
  readonly url?: string
}

export const taskOf = ({ url }: Request): Task => requestTask(Number(url!.slice(1)))

export function startServerSubject(): Promise<Container> {
  const caller = scoped(Caller, [CurrentRequest], (request) => new Caller(taskOf(request))).in(RequestScope)
  return startSubject(defineModule('server', [caller]))
}

/** Performs the request's task, and resolves to the body of its reply. */
export async function answer(request: Request, response: ServerResponse): Promise<string | Readable> {
  const task = taskOf(request)
  // A 102 tells the client that the handler is running, and so that it is time to leave.
  const id = await (await injectAsync(Service)).perform(task, () => response.writeProcessing())
  if (task.fate !== 'leaves during stream') return `${id}`
  const endless = new PassThrough()
  endless.write(`${id}`)
  return endless
}
