import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { checkout } from '../support/package.ts'
import { saying } from '../support/probes.ts'
import { Child, killScripts, spawnScript } from '../support/processes.ts'

vi.setConfig({ testTimeout: 90_000 })
afterEach(killScripts)

const fixture = join(import.meta.dirname, 'fixtures/exiting.ts')
const exit = (code) => ({ code, signal: null })
const drained = ['intake closed', 'work ended', 'disposed']

async function ready(child) {
  await child.waitForLine(/^ready$/, { timeout: 60_000 })
  return child
}

async function finish(child) {
  await child.waitForLine('intake closed')
  child.send('end the work')
  return [await child.exited, child.lines.slice(child.lines.indexOf('ready') + 1)]
}

async function stopped(way, signal = 'SIGTERM') {
  const child = await ready(spawnScript(fixture, { args: [way] }))
  void child.kill(signal)
  return finish(child)
}

/** Runs a command as a terminal does: in a process group of its own, all of which Ctrl-C signals. */
async function inTerminal(command, args, cwd) {
  const env = {
    ...process.env,
    TSX_TSCONFIG_PATH: join(checkout, 'tsconfig.json'),
    npm_config_update_notifier: 'false',
  }
  const child = new Child(command, args, { cwd, env, detached: true })
  const signalGroup = (signal) => process.kill(-child.process.pid, signal)
  onTestFinished(() => void (child.process.exitCode ?? child.process.signalCode ?? signalGroup('SIGKILL')))
  await ready(child)
  return { child, ctrlC: () => signalGroup('SIGINT') }
}

async function echoed(child) {
  await child.waitForLine('got SIGINT')
  await child.waitForLine('got SIGINT', { from: child.lines.indexOf('got SIGINT') + 1 })
}

describe('one Ctrl-C that arrives twice', () => {
  const steps = ([exited, lines]) => [exited, lines.filter((line) => line !== 'got SIGINT')]

  test('drains under npm start', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'ambit-npm-start-'))
    onTestFinished(() => rmSync(folder, { recursive: true }))
    // Without `exec`, it depends on the shell whether npm's own signal reaches Node.
    const start = `cd "${checkout}" && exec "${process.execPath}" --import tsx "${fixture}" plain`
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ scripts: { start } }))
    const { child, ctrlC } = await inTerminal('npm', ['start'], folder)
    // npm is held back until the first signal has been delivered, or the system could deliver the two as one.
    void child.kill('SIGSTOP')
    ctrlC()
    await child.waitForLine('got SIGINT').finally(() => void child.kill('SIGCONT'))
    await echoed(child)
    expect(steps(await finish(child))).toEqual([exit(0), drained])
  })

  test('drains under a cluster primary that forwards it', async () => {
    const { child, ctrlC } = await inTerminal(process.execPath, ['--import', 'tsx', fixture, 'cluster'], checkout)
    ctrlC()
    await echoed(child)
    expect(steps(await finish(child))).toEqual([exit(0), drained])
  })

  test('drains though a hook blocks the event loop between the two', async () => {
    const child = await ready(spawnScript(fixture, { args: ['blocking'] }))
    void child.kill('SIGINT')
    await child.waitForLine('intake closed')
    void child.kill('SIGINT')
    await echoed(child)
    expect(steps(await finish(child))).toEqual([exit(0), drained])
  })
})

describe('the delay', () => {
  test('keeps intake open after SIGTERM, and then the stop goes on', async () => {
    expect(await stopped('short delay')).toEqual([exit(0), ['delaying: true', ...drained]])
  })

  test('is skipped on SIGINT', async () => {
    expect(await stopped('long delay', 'SIGINT')).toEqual([exit(0), expect.arrayContaining(drained)])
  })

  test('is skipped on an uncaught error, whose code beforeExit gets', async () => {
    const [exited, lines] = await finish(await ready(spawnScript(fixture, { args: ['long delay and a bug'] })))
    expect([exited, lines]).toEqual([exit(1), expect.arrayContaining([...drained, 'before exit 1'])])
  })
})

test('stops on a signal of the list', async () => {
  expect(await stopped('own signals', 'SIGHUP')).toEqual([exit(0), drained])
})

test.each([
  ['awaits beforeExit after the stop', 'flushing', 0, ['before exit 0']],
  ['keeps the exit code that a disposer has set', 'own code', 3, ['before exit 3']],
  ['exits 1 if beforeExit throws', 'failing flush', 1, [saying('beforeExit', 'the collector is down')]],
  ['exits 1 if beforeExit overruns', 'hanging flush', 1, [saying('beforeExit', '200 ms')]],
])('%s', async (_, way, code, last) => {
  expect(await stopped(way)).toEqual([exit(code), expect.arrayContaining([...drained, ...last])])
})

describe('output to a pipe', () => {
  test.each(['much on stdout', 'much on stderr'])('arrives in full: %s', async (way) => {
    const [exited, lines] = await stopped(way)
    expect([exited, Math.max(...lines.map(({ length }) => length))]).toEqual([exit(0), 2 ** 20])
  })

  test('that nobody reads holds the exit for the grace only', async () => {
    const child = await ready(spawnScript(fixture, { args: ['much unread'] }))
    child.process.stdout.pause()
    void child.kill('SIGTERM')
    child.send('end the work')
    expect(await once(child.process, 'exit')).toEqual([0, null])
  })

  test('that has broken makes one stop, and exit 1', async () => {
    const script = '"$0" --import tsx "$1" logging 2>&1 | head -1; echo "exit ${PIPESTATUS[0]}"'
    const { child } = await inTerminal('bash', ['-c', script, process.execPath, fixture], checkout)
    child.send('end the work')
    expect(await child.waitForLine('exit')).toBe('exit 1')
  })
})
