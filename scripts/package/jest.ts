// A CommonJS app with no settings for Jest, and none for ts-jest but its preset.
import assert from 'node:assert/strict'
import { asInstalled, entries } from '../../integration/support/package.ts'
import { nodeBinary } from '../../integration/support/side-install.ts'
import { EVERY_ENTRY } from './app.ts'
import { Consumer } from './consumer.ts'
import { fromTarball } from './sources.ts'
import { shared, step } from './steps.ts'
import { NODES } from './tools.ts'

const TOOLS = { jest: '30', 'ts-jest': '29', '@types/jest': '30', typescript: '5.9' }

export async function checkJest(): Promise<void> {
  const consumer = shared(() => {
    const others = asInstalled('@types/node', '@opentelemetry/api', 'bullmq', 'fastify', 'ioredis')
    const made = new Consumer('jest').install({ ...fromTarball(), ...TOOLS, ...others }, 'commonjs').copy('jest')
    made.write('entries.json', JSON.stringify(Object.keys(entries)))
    made.write('every-entry.ts', EVERY_ENTRY)
    made.write('isolation-again.test.js', made.read('isolation.test.js'))
    return made
  })
  const jest = (major: number, ...args: string[]): void => {
    const cache = `--cacheDirectory=${consumer().root}-cache`
    const said = consumer().run([nodeBinary(major), 'node_modules/jest/bin/jest.js', cache, '--runInBand', ...args])
    assert.match(said, /^Tests: +(\d+) passed, \1 total$/m)
    assert.doesNotMatch(said, /\(node:\d+\)/)
  }
  for (const major of NODES) await step(`Jest with its defaults, Node ${major}`, () => jest(major, '.test.js'))
  await step('ts-jest with its defaults', () => jest(20, '--preset=ts-jest', '.test.ts'))
}
