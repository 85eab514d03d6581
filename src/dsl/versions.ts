// Copies of one version share all that they have (scripts/build/sharing.ts). Different versions share only this list.
import { fileURLToPath } from 'node:url'

/**
 * Names a symbol on `globalThis`, under which each build that loads adds its version and its file to a `Map`. Other
 * versions read that map too, so its name and shape never change.
 */
export const VERSIONS = 'ambit-di versions'

/** Words to end an error with, if it may come of one version meeting another. Empty while only one is loaded. */
export function otherVersions(): string {
  const loaded: Map<string, string | undefined> | undefined = Reflect.get(globalThis, Symbol.for(VERSIONS))
  if (loaded === undefined || loaded.size < 2) return ''
  const lines = Array.from(loaded, ([version, file]) => `\n- ${version} in ${folderOf(file)}`)
  return (
    "\nDifferent versions of ambit-di are loaded, and one cannot use another's modules, keys, containers or scopes:" +
    `${lines.join('')}\nMake every package use the same version.`
  )
}

function folderOf(file: string | undefined): string {
  if (typeof file !== 'string') return 'a bundle'
  return (file.startsWith('file:') ? fileURLToPath(file) : file).replace(/.dist.chunks.core\.c?js$/, '')
}
