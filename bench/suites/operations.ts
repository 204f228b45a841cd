import type { Suite } from '../suite.ts';
import { addingAxes } from './operations/adding-axes.ts';
import { importAndUpkeep } from './operations/upkeep.ts';

export default {
  description: 'Adopting a large table under load, and importing and maintaining history',
  async run(bench) {
    await addingAxes(bench);
    await importAndUpkeep(bench);
  },
} satisfies Suite;
