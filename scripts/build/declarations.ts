// The types. They are declared once, as CommonJS, which both `import` and `require` can read: so a program that does
// both has one `Container` type, and extends Fastify's types once.
import { execFileSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import { checkout, entries, tsc } from '../../integration/support/package.ts'

export function declare(dist: string, { check }: { readonly check: boolean }): void {
  const types = join(dist, 'types')
  const flags = ['-p', 'tsconfig.build.json', '--outDir', types, ...(check ? [] : ['--noCheck'])]
  execFileSync(process.execPath, [tsc, ...flags], { cwd: checkout, stdio: 'inherit' })
  writeFileSync(join(types, 'package.json'), '{ "type": "commonjs" }\n')
  // package.json leads older compilers here. They refuse to import what is no module, and print its name.
  writeFileSync(join(types, 'needs-typescript-5.4.d.ts'), '')

  for (const path of Object.values(entries)) {
    const from = `from '${posix.relative(posix.dirname(path), 'types').replace(/^\w/, './$&')}/${path}.js'\n`
    // To an ES module, the default export of CommonJS is the whole of it. So a default goes by its other name.
    const name = /^export default (\w+)/m.exec(readFileSync(join(types, `${path}.d.ts`), 'utf8'))?.[1]
    const asDefault = name === undefined ? '' : `export { ${name} as default } ${from}`
    writeFileSync(join(dist, `${path}.d.ts`), `export * ${from}${asDefault}`)
  }
}
