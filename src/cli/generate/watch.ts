import { type FSWatcher, watch } from 'node:fs'
import { dirname } from 'node:path'
import { CommandError } from '../errors.ts'
import { generate, type Job } from './generate.ts'
import { SOURCE_FILE, type Tools } from './project.ts'
import { findFolders } from './sources.ts'

/** An editor's save, or a checkout, is many events. */
const SETTLE_MS = 50

/** Generates now and after every change, until the process is ended. A fault is printed, and watching goes on. */
export function watchSources(tools: Tools, job: Job): Promise<never> {
  // Folder by folder: a recursive watch would take in node_modules.
  const watchers = new Map<string, FSWatcher>()
  let timer: NodeJS.Timeout | undefined
  let lastReport: string | undefined

  return new Promise((_, reject) => {
    function schedule(): void {
      clearTimeout(timer)
      timer = setTimeout(() => {
        try {
          run()
        } catch (error) {
          reject(error)
        }
      }, SETTLE_MS)
    }

    function observe(folder: string): void {
      try {
        const watcher = watch(folder, (event, name) => {
          if (event === 'rename' || !name || SOURCE_FILE.test(name) || name.endsWith('.json')) schedule()
        })
        watchers.set(folder, watcher.on('error', schedule))
      } catch (error) {
        const { code, message } = error as NodeJS.ErrnoException
        if (code !== 'ENOENT') throw new CommandError(`Cannot watch ${folder}: ${message}\nNarrow the globs.`)
      }
    }

    // Watchers are renewed before each run: a folder that was removed and made again needs a new one.
    function run(): void {
      const old = [...watchers]
      watchers.clear()
      for (const folder of new Set([...findFolders(job.globs), ...old.map(([path]) => path)])) observe(folder)
      for (const [, watcher] of old) watcher.close()

      const read = new Set([dirname(job.out)])
      try {
        const { written, message, warnings } = generate(tools, job, (path) => read.add(dirname(path)))
        if (warnings !== lastReport) process.stderr.write(warnings)
        if (written || warnings !== lastReport) console.log(`${message} Watching for changes.`)
        lastReport = warnings
      } catch (error) {
        if (!(error instanceof CommandError)) throw error
        if (error.message !== lastReport) console.error(error.message)
        lastReport = error.message
      }

      const watched = watchers.size
      for (const folder of read) if (!watchers.has(folder)) observe(folder)
      // What was read from a folder that nobody watched yet may have changed since.
      if (watchers.size > watched) schedule()
    }

    schedule()
  })
}
