// Makes every copy of one build work as one: two installs, a user's bundle beside an install, or ESM beside CommonJS.
//
// The first copy to load a chunk runs it, and leaves its exports on `globalThis`. Later copies take them from there, so
// all have the same classes, keys and state. A chunk that imports a peer is left alone, as each copy has its own peers.
import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import MagicString from 'magic-string'
import type { ChunkingContext, Plugin, RenderedChunk } from 'rolldown'
import { checkout, peers, version } from '../../integration/support/package.ts'
import { VERSIONS } from '../../src/dsl/versions.ts'

/** Whether this module is a peer, or imports one, itself or through others. */
export function importsPeer(id: string, graph: ChunkingContext): boolean {
  const reached = new Set([id])
  for (const each of reached) {
    if (peers.some((peer) => `${each}/`.startsWith(`${peer}/`))) return true
    const { importedIds = [], dynamicallyImportedIds = [] } = graph.getModuleInfo(each) ?? {}
    for (const imported of [...importedIds, ...dynamicallyImportedIds]) reached.add(imported)
  }
  return false
}

export function sharing(isLibrary: (chunk: RenderedChunk) => boolean): Plugin {
  let build: string
  return {
    name: 'sharing',

    // Installs from two commits can have one version number and different insides.
    buildEnd() {
      const sources = [...this.getModuleIds()].filter((id) => id.startsWith(checkout)).sort()
      const hash = createHash('sha256')
      for (const file of sources) hash.update(readFileSync(file, 'utf8').replaceAll('\r\n', '\n'))
      build = `${version}+${hash.digest('hex').slice(0, 8)}`
    },

    renderChunk(code, chunk) {
      if (!isLibrary(chunk) || chunk.moduleIds.some((id) => importsPeer(id, this))) return undefined
      const { body } = this.parse(code)
      const statements = body.filter(({ type }) => !/^(Import|Export)/.test(type))
      if (statements.length === 0) return undefined
      if (code.includes('import.meta')) this.error(`${chunk.fileName} is shared, so import.meta can be another copy's.`)

      const text = new MagicString(code)
      const exported = new Set(
        body.flatMap((node) =>
          node.type === 'ExportNamedDeclaration' && !node.source
            ? node.specifiers.map(({ local }) => code.slice(local.start, local.end))
            : [],
        ),
      )
      for (const node of body) {
        if (node.type === 'ImportDeclaration') for (const { local } of node.specifiers) exported.delete(local.name)
        if (node.type !== 'VariableDeclaration') continue
        const [{ id, init }] = node.declarations
        const name = code.slice(id.start, id.end)
        if (node.kind === 'let' && exported.has(name)) {
          this.error(`Other chunks would not see ${name} change. Keep it in an object, or export a function for it.`)
        }
        // The bundler declares classes with `var`, which V8 cannot take for constants.
        if (node.kind === 'var' && init?.type === 'ClassExpression') text.update(node.start, node.start + 3, 'const')
      }

      const names = `{ ${[...exported].join(', ')} }`
      const place = (name: string): string => `globalThis[Symbol.for(${JSON.stringify(name)})]`
      // Without its wrapper, a user's bundler would drop the parts that its own program does not use.
      const opening = [`const ${names} = ${place(`ambit-di ${build} ${chunk.fileName}`)} ??= (function () {`]
      if (chunk.name === 'core') opening.push(`(${place(VERSIONS)} ??= new Map()).set("${build}", import.meta.url);`)
      const lastImport = body.findLast(({ type }) => type === 'ImportDeclaration')
      text.appendLeft(lastImport ? lastImport.end + 1 : 0, `${opening.join('\n')}\n`)
      text.appendLeft(statements.at(-1)!.end, `\nreturn ${names};\n})();`)
      return { code: text.toString(), map: text.generateMap({ hires: 'boundary' }).toString() }
    },
  }
}
