import pg from 'pg';
import { plainSql } from '../../runtime/driver/temporal.ts';
import { compareTimes } from '../measure.ts';
import { printTable, verdict } from '../report.ts';
import type { Suite } from '../suite.ts';

const LOOKUP = 'SELECT * FROM price WHERE id = $1';
const ALIASES = Array.from({ length: 40 }, (_, i) => `p.cents AS "price_cents_${i}"`);

const PLAIN: Record<string, pg.QueryConfig> = {
  'SELECT 1': { text: 'SELECT 1' },
  'Lookup by key': { text: LOOKUP, values: [7] },
  'Lookup by key, named': { text: LOOKUP, values: [7], name: 'lookup' },
  'Lookup by key, 1 KB of text': { text: `SELECT ${ALIASES.join(', ')} FROM price p WHERE id = $1`, values: [7] },
  'Lookup with a column named validtime': { text: 'SELECT cents AS validtime FROM price WHERE id = $1', values: [7] },
};

const TEMPORAL = 'VALIDTIME AS OF 5 SELECT * FROM price WHERE id = 7';

export default {
  description: 'Statements through temporal(), beside bare pg',
  async run(bench) {
    const database = await bench.createDatabase();
    const client = await database.connect();
    await client.query(`CREATE TABLE price (id int PRIMARY KEY, cents int, s int, e int) AS VALIDTIME (s, e);
      INSERT INTO price SELECT n, n, 0, 10 FROM generate_series(1, 10000) n; ANALYZE price`);

    // Both sides use one connection and take turns at each statement: two backends differ by more than the wrapper costs.
    async function row(label: string, ours: pg.QueryConfig, theirs = ours): Promise<[string, number, number, number]> {
      const times = await compareTimes(
        { bare: () => Reflect.apply(pg.Client.prototype.query, client, [theirs]), wrapped: () => client.query(ours) },
        { rounds: 2000 * bench.options.rounds, warmUp: 1000 },
      );
      return [label, 1000 / times.bare, 1000 / times.wrapped, times.bare / times.wrapped];
    }

    const rows = [];
    for (const [label, query] of Object.entries(PLAIN)) {
      const cells = await row(label, query);
      rows.push([...cells, verdict(cells[3], { atLeast: 0.95 })]);
    }
    const [translated = ''] = await plainSql(client, TEMPORAL);
    rows.push([...(await row('As-of lookup, beside its translation', { text: TEMPORAL }, { text: translated })), '']);
    printTable(['Statement', 'Bare pg, a second', 'Wrapped, a second', 'Ratio', 'Target'], rows);
  },
} satisfies Suite;
