// Builds the package into `dist`.
//
//   npm run build [-- --no-check] [-- --into FOLDER]
import { rmSync } from 'node:fs'
import { resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { checkout } from '../../integration/support/package.ts'
import { bundle } from './bundle.ts'
import { declare } from './declarations.ts'

const { values } = parseArgs({
  options: { into: { type: 'string', default: checkout }, 'no-check': { type: 'boolean', default: false } },
})
const dist = resolve(values.into, 'dist')

rmSync(dist, { recursive: true, force: true })
await bundle(dist)
declare(dist, { check: !values['no-check'] })
