import type { Check } from './check.ts';
import { checkHistories, checkOrphans } from './transaction-time/check.ts';

/** All that `atsql check` runs, in order. */
export const checks: readonly Check[] = [checkHistories, checkOrphans];
