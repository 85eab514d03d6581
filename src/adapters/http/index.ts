export { type ProbeOptions, serveProbes } from './probes.ts'
