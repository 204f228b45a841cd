import assert from 'node:assert/strict';
import pg from 'pg';
import { sqlFile } from '../../catalog/sql-file.ts';
import { compareTimes, interleave, milliseconds } from '../measure.ts';
import { type Cell, printTable, verdict } from '../report.ts';
import type { Suite } from '../suite.ts';

const ROWS = 100_000;
const PERIOD = ['2022-01-01', '2023-01-01'];

const STATEMENTS = {
  UPDATE: {
    sequenced: 'VALIDTIME PERIOD($2, $3) UPDATE price SET cents = cents + 1 WHERE id = $1',
    byHand: sqlFile('writes/update.sql', import.meta.url),
  },
  DELETE: {
    sequenced: 'VALIDTIME PERIOD($2, $3) DELETE FROM price WHERE id = $1',
    byHand: sqlFile('writes/delete.sql', import.meta.url),
  },
};

const LOAD = `TRUNCATE price;
  INSERT INTO price SELECT n, 'item ' || n, n, '2020-01-01', '2030-01-01' FROM generate_series(1, ${ROWS}) n;
  ANALYZE price`;
const CHECKSUM = 'SELECT count(*), sum(hashtext(price::text)) FROM price';

const forAll = (statement: string): string => statement.replace('id = $1', 'id <= $1');

export default {
  description: 'Portion updates and deletes, beside hand-written SQL',
  async run(bench) {
    const client = await (await bench.createDatabase()).connect();
    await client.query(`CREATE TABLE price (id int, name text, cents int, s date NOT NULL, e date NOT NULL,
      PRIMARY KEY (id, s)) AS VALIDTIME (s, e); SET synchronous_commit = off`);
    // Both sides use one connection, since two backends can differ by more than the sides do.
    const bare = (text: string, values?: unknown[]): Promise<pg.QueryResult> =>
      Reflect.apply(pg.Client.prototype.query, client, [text, values]);

    const rows: Cell[][] = [];
    const report = (
      label: string,
      { byHand, sequenced }: Record<'byHand' | 'sequenced', number>,
      hasTarget: boolean,
    ): void => {
      const ratio = sequenced / byHand;
      rows.push([label, byHand, sequenced, ratio, hasTarget ? verdict(ratio, { atMost: 2 }) : '']);
    };

    for (const [command, { sequenced, byHand }] of Object.entries(STATEMENTS)) {
      await bare(LOAD);
      let id = 0;
      const oneKey = (): unknown[] => [++id, ...PERIOD];
      const single = await compareTimes(
        { byHand: () => bare(byHand, oneKey()), sequenced: () => client.query(sequenced, oneKey()) },
        { rounds: 200 * bench.options.rounds, warmUp: 200 },
      );
      report(`${command}, one key`, single, command === 'UPDATE');

      const spelled = (statement: string): string => {
        const values = oneKey();
        return statement.replace(/\$(\d)/g, (_, number) => `'${values[number - 1]}'${number > 1 ? '::date' : ''}`);
      };
      const unique = await compareTimes(
        { byHand: () => bare(spelled(byHand)), sequenced: () => client.query(spelled(sequenced)) },
        { rounds: 50 * bench.options.rounds, warmUp: 50 },
      );
      report(`${command}, one key, new text each time`, unique, false);

      const results = new Set<string>();
      const onAll = async (write: (values: unknown[]) => Promise<unknown>): Promise<number> => {
        await bare(LOAD);
        const time = await milliseconds(() => write([ROWS, ...PERIOD]));
        results.add(JSON.stringify((await bare(CHECKSUM)).rows));
        return time;
      };
      const bulk = await interleave(
        {
          byHand: () => onAll((values) => bare(forAll(byHand), values)),
          sequenced: () => onAll((values) => client.query(forAll(sequenced), values)),
        },
        { rounds: Math.min(bench.options.rounds, 5), warmUp: 0 },
      );
      assert.equal(results.size, 1, `the two ${command} statements leave different rows`);
      report(`${command}, ${ROWS.toLocaleString('en')} rows`, bulk, command === 'UPDATE');
    }
    printTable(['Statement', 'By hand, ms', 'Sequenced, ms', 'Ratio', 'Target'], rows);
  },
} satisfies Suite;
