export { JobScope } from '../../dsl/scope-kind.ts'
export { CurrentJob } from '../queue/job.ts'
export { jobHandler, type JobHandlerOptions } from './job-handler.ts'
export { periodic, type PeriodicHandler, type PeriodicOptions } from './periodic.ts'
