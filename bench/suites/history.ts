import type { Suite } from '../suite.ts';
import { ahnQueries, pastReads } from './history/reads.ts';
import { writes } from './history/writes.ts';

export default {
  description: 'Transaction time, beside no history and the periods extension',
  async run(bench) {
    await writes(bench);
    await pastReads(bench);
    await ahnQueries(bench);
  },
} satisfies Suite;
