import { afterEach, describe, expect, test, vi } from 'vitest'
import { saying } from '../support/probes.ts'
import { killScripts, spawnScript } from '../support/processes.ts'

vi.setConfig({ testTimeout: 90_000 })
afterEach(killScripts)

const run = (name, options) => spawnScript(new URL(`fixtures/${name}.ts`, import.meta.url), options)
const exit = (code) => ({ code, signal: null })

// Each step is a signal or a line for the service, and then the line that it must answer with.
async function drive(args, first, ...steps) {
  const child = run('service', { args })
  await child.waitForLine(first, { timeout: 60_000 })
  for (const [action, answer] of steps) {
    if (action.startsWith('SIG')) child.kill(action)
    else child.send(action)
    if (answer !== undefined) await child.waitForLine(answer)
  }
  const exited = await child.exited
  const isStep = (line) => /^[a-z][a-z ]*(: [A-Z_]+)?$/.test(line) && !['listening', 'ready'].includes(line)
  return { exited, lines: child.lines, output: child.output, steps: child.lines.filter(isStep) }
}

describe('stopOnSignals', () => {
  const drained = ['work began', 'intake closed', 'work ended', 'committed', 'database closed']

  test.each(['SIGTERM', 'SIGINT'])(
    'on %s closes intake, lets work end, disposes, and exits 0 in silence',
    async (signal) => {
      const { exited, lines } = await drive(
        [],
        'ready',
        ['work', 'work began'],
        [signal, 'intake closed'],
        ['end work'],
      )
      expect([exited, lines]).toEqual([exit(0), ['listening', 'ready', ...drained]])
    },
  )

  test.each([
    ['SIGTERM', 'SIGTERM'],
    ['SIGTERM', 'SIGINT'],
  ])('after %s exits at once on %s', async (first, second) => {
    const { exited, steps, output } = await drive(
      [],
      'ready',
      ['work', 'work began'],
      [first, 'intake closed'],
      ['wait', 'Over 500 ms'],
      [second],
    )
    expect([exited, steps, output]).toEqual([exit(1), ['work began', 'intake closed'], saying('second signal', second)])
  })

  test('exits 1 at the deadline, says what overran, and still disposes', async () => {
    const { exited, steps, output } = await drive(['short-deadline'], 'ready', ['work', 'work began'], ['SIGTERM'])
    expect([exited, output]).toEqual([exit(1), saying('did not stop cleanly', '100 ms', 'work in one scope')])
    expect(steps.toSorted()).toEqual([
      'database closed',
      'intake closed',
      'rolled back',
      'work began',
      'work failed: SCOPE_CLOSED',
    ])
  })

  test('exits 1 when a disposer fails, and prints why', async () => {
    const { exited, output } = await drive(['failing-disposer'], 'ready', ['SIGTERM'])
    expect([exited, output]).toEqual([exit(1), saying('Database (single, app)', 'the socket is stuck')])
  })

  test.each([
    [
      'an uncaught error',
      [
        ['work', 'work began'],
        ['throw', 'intake closed'],
      ],
    ],
    [
      'an unhandled rejection',
      [
        ['work', 'work began'],
        ['reject', 'intake closed'],
      ],
    ],
    ['an uncaught error in the context of work', [['throw in work', 'intake closed']]],
    [
      'an uncaught error during a stop',
      [
        ['work', 'work began'],
        ['SIGTERM', 'intake closed'],
        ['throw', 'a bug'],
      ],
    ],
    ['an uncaught error and a first signal', [['work', 'work began'], ['throw', 'intake closed'], ['SIGTERM']]],
  ])('after %s waits for the whole stop, prints the error, and exits 1', async (_, actions) => {
    const { exited, steps, output } = await drive([], 'ready', ...actions, ['end work'])
    expect([exited, steps, output]).toEqual([exit(1), drained, saying('uncaught error', 'a bug', 'service.ts')])
  })

  test('during a slow start disposes what was built, starts nothing, and exits 0 in silence', async () => {
    const { exited, lines } = await drive(
      ['slow-start'],
      'connecting began',
      ['second container', 'second container ready'],
      ['SIGTERM', 'other stop began'],
      ['end connecting', 'database closed'],
      ['end other stop'],
    )
    expect([exited, lines.slice(3)]).toEqual([exit(0), ['connecting ended', 'database closed', 'other stop ended']])
  })

  test('during a start that hangs exits 1 at the deadline', async () => {
    const { exited, output } = await drive(['slow-start', 'short-deadline'], 'connecting began', ['SIGTERM'])
    expect([exited, output]).toEqual([exit(1), saying('construction of Database')])
  })

  test('lets a failed start end the process with its reason', async () => {
    const { exited, output } = await drive(['failing-start'], 'database closed')
    expect([exited, output]).toEqual([exit(1), saying('could not start', 'the port is taken')])
  })

  test('does not hide a failed start behind a signal that comes while it is undone', async () => {
    const { exited, output } = await drive(
      ['failing-start', 'slow-disposer'],
      'disposer began',
      ['second container', 'second container ready'],
      ['SIGTERM', 'other stop began'],
      ['end other stop', 'other stop ended'],
      ['end disposer'],
    )
    expect([exited, output]).toEqual([exit(1), saying('the port is taken')])
  })

  test('with several containers stops them together, and exits after the last', async () => {
    const { exited, steps } = await drive(
      [],
      'ready',
      ['second container', 'second container ready'],
      ['SIGTERM', 'database closed'],
      ['end other stop'],
    )
    expect([exited, steps.slice(-2)]).toEqual([exit(0), ['database closed', 'other stop ended']])
  })

  test('still serves one container after another has stopped by itself', async () => {
    const { exited, steps } = await drive(
      [],
      'ready',
      ['second container', 'second container ready'],
      ['stop', 'stopped by itself'],
      ['SIGTERM', 'other stop began'],
      ['end other stop'],
    )
    expect([exited, steps.at(-1)]).toEqual([exit(0), 'other stop ended'])
  })

  test.each([
    ['its remover', ['remove', 'removed'], ['removed']],
    [
      'a stop of another kind',
      ['stop', 'stopped by itself'],
      ['intake closed', 'database closed', 'stopped by itself'],
    ],
  ])('leaves a signal to Node after %s', async (_, step, expected) => {
    const { exited, steps } = await drive([], 'ready', step, ['SIGTERM'])
    expect([exited, steps]).toEqual([{ code: null, signal: 'SIGTERM' }, expected])
  })
})

test('50 containers, however they end, leave no listener, timer or warning, and the process ends by itself', async () => {
  const child = run('many-containers')
  expect([await child.exited, child.lines]).toEqual([
    exit(0),
    ['listening: true', 'failed: 20', 'listeners left: 0,0,0', 'timers left: 0'],
  ])
})

test('hot plans resolve without a sound where code generation is forbidden', async () => {
  const child = run('hot-plans', { execArgv: ['--disallow-code-generation-from-strings'] })
  expect([await child.exited, child.lines]).toEqual([exit(0), ['2000']])
})
