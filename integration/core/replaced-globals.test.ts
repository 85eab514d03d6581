import { createRequire } from 'node:module'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { spawnScript } from '../support/processes.ts'
import { sideInstall } from '../support/side-install.ts'

test(
  "checks, follows signals of either class, and stops, under happy-dom's globals",
  { timeout: 180_000 },
  async () => {
    const name = '@happy-dom/global-registrator'
    const registrator = createRequire(join(sideInstall({ [name]: '20' }), 'package.json')).resolve(name)
    const fixture = new URL('fixtures/replaced-globals.ts', import.meta.url)
    const child = spawnScript(fixture, { args: [pathToFileURL(registrator).href] })
    expect([await child.exited, child.lines]).toEqual([
      { code: 0, signal: null },
      [
        'replaced true',
        'followed 2',
        'followed 2',
        'websocket true',
        'healthy false',
        'stopSignal',
        'onStop',
        'onDispose',
        'SHUTDOWN_TIMEOUT',
      ],
    ])
  },
)
