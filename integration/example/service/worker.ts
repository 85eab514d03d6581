import { defineModule, property, scoped, single, token } from 'ambit-di'
import { JobScope, periodic, type PeriodicOptions } from 'ambit-di/jobs'
import { CurrentJob, pgBossWorker } from 'ambit-di/pg-boss'
import PgBoss from 'pg-boss'
import { Logger } from './logger.ts'
import { ReportLowStock } from './orders/report-low-stock.ts'
import { SendReceipt } from './orders/send-receipt.ts'
import { RECEIPTS, type Receipt } from './queue.ts'
import { User } from './user.ts'

const ReportSchedule = token<PeriodicOptions>('ReportSchedule')

export const workerModule = defineModule(
  'worker',
  [
    scoped(User, [CurrentJob], (job) => new User((job.data as Receipt).buyer)).in(JobScope),
    // The job of a periodic worker is its name.
    scoped(Logger, [CurrentJob], (job) => new Logger({ job: job.id ?? job })).in(JobScope),
    pgBossWorker(RECEIPTS, SendReceipt, PgBoss, { batchSize: 8, pollingIntervalSeconds: 0.5 }),
    single(ReportSchedule, [property('stock.reportEvery', { default: 3_600_000 })], (every) => ({ every })),
    periodic('low-stock', ReportLowStock, ReportSchedule),
  ],
  { configurations: ['worker'] },
)
