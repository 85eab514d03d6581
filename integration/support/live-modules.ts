// What the tests of loading and unloading modules share.
import {
  type Container,
  createContainer,
  type Definition,
  defineModule,
  type Module,
  single,
  type Token,
} from 'ambit-di'
import { journal } from './probes.ts'

export const { log, note } = journal()
export const reported: unknown[] = []
export const emptyLogs = (): void => void (log.length = reported.length = 0)

export const moduleOf = (...items: (Definition | Module)[]): Module => defineModule('feature', items)

/** A single that logs `+Key` when it is built, and `-Key` when it is disposed. */
export const logged = (key: Token<unknown>, list: [] = []) =>
  single(key, list, (...args) => (log.push(`+${key.name}`), { name: key.name, args })).onDispose(note(`-${key.name}`))

/** It also logs its start and its stop. */
export const served = (key: Token<unknown>, list?: []) =>
  logged(key, list)
    .onStart(note(`start ${key.name}`))
    .onStop(note(`stop ${key.name}`))

export async function started(...modules: Module[]): Promise<Container> {
  const container = createContainer({ modules, onError: (error) => reported.push(error) })
  await container.start()
  return container
}
