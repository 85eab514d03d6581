// Runs the scenarios that stdin names, one a line, on another release of a library than the tests have.
import { createInterface } from 'node:readline'
import { everyBull } from './bullmq-scenarios.ts'
import { everyBoss, newBoss, newestBoss, pooledBoss } from './pg-boss-scenarios.ts'
import { openQueue, useRelease, type Place } from './queues.ts'
import { Rig } from './rig.ts'
import { everyQueue, overNetwork } from './scenarios.ts'
import { onStop } from './stop-scenarios.ts'
import { unitOfWork } from './unit-of-work-scenarios.ts'

const scenarios = {
  ...everyQueue,
  ...unitOfWork,
  ...overNetwork,
  ...onStop,
  ...everyBull,
  ...everyBoss,
  ...pooledBoss,
  ...newBoss,
  ...newestBoss,
}
const place = JSON.parse(process.argv[2]) as Place
useRelease(place)
// One queue alone first, which makes the schema.
await (await openQueue(place)).close()

createInterface({ input: process.stdin }).on('line', async (name) => {
  const result = await Rig.run(place, scenarios[name]).then(
    () => 'passed',
    (error: Error) => JSON.stringify(error.stack),
  )
  console.log(`${name} => ${result}`)
})
console.log('ready')
