export { asOf, transactionTime, validTime } from './axes.ts';
export { validTimeConstraints } from './constraints.ts';
export { TemporalDialect } from './dialect.ts';
export { temporalIndex } from './indexes.ts';
export type { Period } from './period.ts';
