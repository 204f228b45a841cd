export { asOf, transactionTime, validTime } from './axes.ts';
export { TemporalDialect } from './dialect.ts';
export type { Period } from './period.ts';
