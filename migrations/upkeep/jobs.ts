import { pruneKeyLocks } from '../constraints/key-locks.ts';
import { maintainIndexes } from '../indexes/maintain.ts';
import { maintainHistories } from './histories.ts';
import type { Job } from './job.ts';

/** All that `atsql maintain` runs, in order. */
export const jobs: readonly Job[] = [maintainHistories, pruneKeyLocks, maintainIndexes];
