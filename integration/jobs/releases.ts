import { nodeBinary, sideInstall } from '../support/side-install.ts'

/** A later release of pg-boss and the Node that it needs, installed outside the checkout on first use. */
export function installPgBoss(version = '12.40.0'): { install: string; node: string } {
  return { install: sideInstall({ 'pg-boss': version }), node: nodeBinary(24) }
}
