import type { TableStep } from './operation.ts';
import { qualified } from './targets.ts';

/**
 * Keeps other DDL off a table while its change is planned, without holding up readers or writers. The wait is patient
 * because autovacuum gives way only to a lock request that has lasted a second.
 */
export const excludeOtherDdl: TableStep = async (table) =>
  table.kind === 'table' || table.kind === 'partitioned table'
    ? [{ kind: 'patient', sql: `LOCK TABLE ONLY ${qualified(table)} IN SHARE UPDATE EXCLUSIVE MODE` }]
    : [];
