import type { Suite } from '../suite.ts';
import { measureHistories } from './indexes/histories.ts';
import { measureSearches } from './indexes/searches.ts';
import { measureTotals } from './indexes/totals.ts';

export default {
  description: "temporal indexes beside PostgreSQL's own, and beside no index",
  async run(bench) {
    const parts = { searches: measureSearches, totals: measureTotals, histories: measureHistories };
    for (const [name, measure] of Object.entries(parts)) {
      if (name.includes(bench.options.only ?? '')) await measure(await bench.createDatabase(), bench.options);
    }
  },
} satisfies Suite;
