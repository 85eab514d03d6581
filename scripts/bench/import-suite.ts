// What importing a container's root entry adds to a program's start.
import { ambit, entries, peer, type Suite } from './harness/suite.ts'
import type { ImportCommands } from './measured/import-worker.ts'

export const importSuite: Suite = {
  id: 'import',
  workloads: [
    {
      id: 'import',
      title: 'import in a new process',
      table: 'import',
      unit: 'ms',
      entries: [...entries('awilix', peer('awilix')), ...entries('ambit-di', ambit)],
      targets: [{ label: 'Ambit ÷ awilix', of: 'ambit', over: 'awilix', atMost: 1 / 2 }],
    },
  ],
  // Each turn is one import, in a process of its own.
  schedule: { passes: 3, rounds: 20, turn: 0 },
  packages: ['awilix'],

  async start(launch) {
    const worker = await launch<ImportCommands>('import-worker.js')
    const load = async (): Promise<void> => void (await worker.call('sample'))
    return { worker, check: load, warmUp: load, sample: async () => ({ cost: await worker.call('sample') }) }
  },
}
