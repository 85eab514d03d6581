// The two ways that the package reaches a user, both made from the files as they are now.
import assert from 'node:assert/strict'
import { cpSync, existsSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { checkout, version } from '../../integration/support/package.ts'
import { run, scratch } from './consumer.ts'
import { shared } from './steps.ts'

/** The path of the package, built and packed. */
export const tarball = shared(() => {
  run(checkout, ['npm', 'pack', '--pack-destination', scratch])
  return join(scratch, `ambit-di-${version}.tgz`)
})

export const fromTarball = (): Record<string, string> => ({ 'ambit-di': `file:${tarball()}` })

export function checkContents(): void {
  const files = run(checkout, ['tar', '-tzf', tarball()])
    .replaceAll(/^package\//gm, '')
    .split('\n')
  const belongs =
    /^(package\.json|README\.md|LICENSE|docs\/.+|dist\/(types\/package\.json|.+(?<!\.test)\.(c?js(\.map)?|d\.ts)))$/
  assert.deepEqual(
    files.filter((file) => !belongs.test(file)),
    [],
  )
  assert.deepEqual(
    ['README.md', 'LICENSE'].filter((file) => !files.includes(file)),
    [],
  )
}

/** Commits the checkout's files, built ones left out, to a new repository, for npm to build. */
export function fromGit(): Record<string, string> {
  const folder = join(scratch, 'repository')
  const files = run(checkout, ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard']).split('\0')
  for (const file of files) {
    if (file && existsSync(join(checkout, file))) cpSync(join(checkout, file), join(folder, file))
  }
  const settings = ['user.name=check', 'user.email=check@localhost', 'commit.gpgSign=false'].flatMap((one) => [
    '-c',
    one,
  ])
  for (const args of [['init'], ['add', '.'], ['commit', '-m', 'Snapshot']]) run(folder, ['git', ...settings, ...args])
  return { 'ambit-di': `git+${pathToFileURL(folder).href}` }
}
