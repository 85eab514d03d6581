import { join } from 'node:path'
import { sideInstall } from '../../integration/support/side-install.ts'
import { checkout } from './sources.ts'

export const NODES = [20, 24] as const

const binIn = (folder: string, name: string): string => join(folder, 'node_modules/.bin', name)

export function tsc(version: '5.9' | '7'): string {
  return binIn(version === '7' ? checkout : sideInstall({ typescript: version }), 'tsc')
}

export function tool(name: 'attw' | 'esbuild' | 'publint'): string {
  return binIn(sideInstall({ '@arethetypeswrong/cli': '0.18', esbuild: '0', publint: '0.3' }), name)
}
