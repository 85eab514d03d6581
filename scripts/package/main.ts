// Checks the package as users get it: installed outside the checkout, and used with the real tools.
//
//   npm run check:package
//   npm run check:package -- jest 'pnpm.*Bun'    only the checks whose names match one of these
import { rmSync } from 'node:fs'
import { entries } from '../../integration/support/package.ts'
import { checkApp } from './app.ts'
import { run, scratch } from './consumer.ts'
import { checkJest } from './jest.ts'
import { checkPeers } from './peers.ts'
import { checkContents, tarball } from './sources.ts'
import { step, summarize } from './steps.ts'
import { tool } from './tools.ts'
import { checkWorkspace } from './workspace.ts'

await step('the tarball holds the build and the manual, and nothing else', checkContents)
await step('publint', () => run(scratch, [tool('publint'), 'run', tarball(), '--strict']))
await step('Are the Types Wrong', () =>
  run(scratch, [tool('attw'), tarball(), '--entrypoints', ...Object.keys(entries)]),
)
await checkApp()
await checkPeers()
await checkJest()
await checkWorkspace()

process.exitCode = summarize()
if (process.exitCode === 0) rmSync(scratch, { recursive: true, force: true })
else console.log(`The projects are kept in ${scratch}.`)
