// Writes relative imports the way the project does.
import { dirname, relative, sep } from 'node:path'
import type { Project, SourceFile } from './project.ts'

type Style = 'js' | 'ts' | 'none'

/** Returns a function that gives the specifier by which the output imports a file. */
export function specifierWriter(project: Project, files: readonly SourceFile[]): (path: string) => string {
  const style = styleInUse(files) ?? styleConfigured(project)
  const folder = dirname(project.out)
  return (path) => {
    const specifier = relative(folder, path)
      .replaceAll(sep, '/')
      .replace(/^(?!\.\.\/)/, './')
    return specifier.replace(
      /(\.d)?\.([cm]?)([jt])sx?$/,
      (extension, declaration: string | undefined, format: string, language: string) => {
        if (style === 'none' && !format) return ''
        return !declaration && (style === 'ts' || language === 'j') ? extension : `.${format}js`
      },
    )
  }
}

/** The style of most of the sources' own relative imports. */
function styleInUse(files: readonly SourceFile[]): Style | undefined {
  const uses: Record<Style, number> = { js: 0, ts: 0, none: 0 }
  for (const { statements } of files) {
    for (const { node } of statements) {
      const specifier = 'source' in node ? node.source?.value : undefined
      if (!specifier?.startsWith('.') || /\.(json|css|node|wasm)$|\?/.test(specifier)) continue
      uses[/\.[cm]?tsx?$/.test(specifier) ? 'ts' : /\.[cm]?jsx?$/.test(specifier) ? 'js' : 'none']++
    }
  }
  const [[style, amount]] = Object.entries(uses).sort(([, a], [, b]) => b - a)
  return amount > 0 ? (style as Style) : undefined
}

function styleConfigured(project: Project): Style {
  const { paths, options } = project.tsconfigs.of(project.out)
  // With no tsconfig the sources run as they are, and Node finds them only by their real names.
  if (paths.length === 0) return 'ts'
  const option = (name: string): string => String(options.get(name)).toLowerCase()
  if (option('allowImportingTsExtensions') === 'true' || option('rewriteRelativeImportExtensions') === 'true')
    return 'ts'
  return option('moduleResolution') === 'bundler' || ['commonjs', 'preserve'].includes(option('module')) ? 'none' : 'js'
}
