import { main } from './harness/main.ts'
import { importSuite } from './import-suite.ts'

await main(importSuite)
