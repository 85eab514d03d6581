// The JavaScript: ES modules, and the same chunks again as CommonJS.
import { join, relative, sep } from 'node:path'
import { build, type CodeSplittingGroup, type OutputChunk, type Plugin } from 'rolldown'
import { checkout, entries } from '../../integration/support/package.ts'
import { importsPeer, sharing } from './sharing.ts'

const src = join(checkout, 'src')
const COMMON = { cwd: checkout, platform: 'node', onwarn: refuse, checks: { pluginTimings: false } } as const

function refuse({ message }: { readonly message: string }): never {
  throw new Error(message)
}

const foldersOf = (file: string): string[] => relative(src, file).split(sep).slice(0, -1)
const isCommand = ({ moduleIds }: { readonly moduleIds: readonly string[] }): boolean =>
  moduleIds.some((file) => foldersOf(file)[0] === 'cli')

// A file goes into the first group that names it, with all that it imports. The bundler places the rest.
const GROUPS: CodeSplittingGroup[] = [
  // In one file the core loads fastest, and its calls to itself are plain ones.
  { name: 'core', priority: 1, test: (file) => !['adapters', 'cli'].includes(foldersOf(file)[0]) },
  // Copies share whole chunks, so what they can share is kept apart from the files that import a peer.
  {
    debugName: 'beside a peer',
    name(file, graph) {
      const [layer, adapter] = foldersOf(file)
      if (layer !== 'adapters' || importsPeer(file, graph)) return undefined
      return graph.getModuleInfo(file)!.importers.some((importer) => importsPeer(importer, graph)) ? adapter : undefined
    },
  },
]

export async function bundle(dist: string): Promise<void> {
  const paths = [...Object.values(entries), 'cli/main']
  const { output } = await build({
    ...COMMON,
    input: Object.fromEntries(paths.map((path) => [path, join(src, `${path}.ts`)])),
    external: /^[@a-z][\w-]+([:/]|$)/,
    tsconfig: join(checkout, 'tsconfig.build.json'),
    preserveEntrySignatures: 'strict',
    plugins: [sharing((chunk) => !isCommand(chunk))],
    output: {
      dir: dist,
      sourcemap: true,
      // The command finds package.json from its own place.
      chunkFileNames: (chunk) => `${isCommand(chunk) ? 'cli' : 'chunks'}/[name].js`,
      minifyInternalExports: false,
      codeSplitting: { groups: GROUPS },
    },
  })
  await Promise.all(output.map((file) => file.type === 'chunk' && !isCommand(file) && convert(dist, file)))
}

/**
 * Writes a `.cjs` beside a chunk. Converted one by one, both formats have the same chunks, which they can share, and
 * exports are plain properties. A bundle made as CommonJS would join its chunks with getters.
 */
async function convert(dist: string, { fileName, code, map }: OutputChunk): Promise<void> {
  const alone: Plugin = {
    name: 'one chunk',
    resolveId: (id, importer) => (importer ? { id: id.replace(/^(\..*)\.js$/, '$1.cjs'), external: true } : id),
    load: (id) => (id.startsWith(dist) ? { code, map: map?.toString() } : undefined),
  }
  await build({
    ...COMMON,
    input: join(dist, fileName),
    tsconfig: false,
    makeAbsoluteExternalsRelative: false,
    // Unlike __filename, this is harmless in a user's bundle of either format.
    transform: { define: { 'import.meta.url': 'module.filename' } },
    plugins: [alone],
    output: {
      file: join(dist, fileName.replace(/js$/, 'cjs')),
      format: 'cjs',
      exports: 'named',
      esModule: true,
      strict: true,
      generatedCode: { symbols: false },
      externalLiveBindings: false,
      sourcemap: map !== null,
    },
  })
}
