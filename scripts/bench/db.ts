import { dbSuite } from './db-suite.ts'
import { main } from './harness/main.ts'

await main(dbSuite)
