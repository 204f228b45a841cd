import { compareTimes, interleave, milliseconds } from '../../measure.ts';
import { printTable, verdict } from '../../report.ts';
import type { BenchDatabase, BenchOptions } from '../../suite.ts';
import { expectSameAnswers, mapValues, megabytes, microsecondsPerWrite, SETTINGS } from './costs.ts';

const TABLES = { time_index: 'indexed', 'No index': 'bare' };

/** Yearly salaries over 18 years, at the given size and at a tenth of it. */
export async function measureTotals(database: BenchDatabase, { rows, rounds }: BenchOptions): Promise<void> {
  const client = await database.connect();
  await client.query(SETTINGS);
  const lines = [];
  let speed = 0;
  for (const size of [0.095 * rows, 0.95 * rows].map(Math.round)) {
    await client.query(`
      DROP TABLE IF EXISTS indexed, bare;
      SELECT setseed(0.5);
      CREATE TABLE bare AS
      SELECT id, (40000 + random() * 60000)::int AS salary, since, least(since + 365, '2003-01-01') AS until
      FROM (SELECT id, date '1985-01-01' + (random() * 6500)::int AS since FROM generate_series(1, ${size}) id) r;
      CREATE TABLE indexed AS TABLE bare;
      ALTER TABLE bare ADD VALIDTIME (since, until);
      ALTER TABLE indexed ADD VALIDTIME (since, until)`);
    await client.query('VACUUM (ANALYZE) bare, indexed');
    const build = await milliseconds(() =>
      client.query('CREATE INDEX ON indexed USING time_index (VALIDTIME) INCLUDE (salary)'),
    );
    const stored = await megabytes(
      client,
      `(SELECT pg_total_relation_size(oid) FROM pg_class WHERE relname = 'changes')`,
    );

    const payroll = (table: string): string => `VALIDTIME SELECT sum(salary) FROM ${table}`;
    await expectSameAnswers(Object.values(TABLES).map((table) => [client, `${payroll(table)} ORDER BY validtime`]));
    // Sending the rows would add the same to both.
    const timed = (query: (table: string) => string): ReturnType<typeof compareTimes<keyof typeof TABLES>> =>
      compareTimes(
        mapValues(TABLES, (table) => () => client.query(`EXPLAIN (ANALYZE, TIMING OFF) ${query(table)}`)),
        { rounds },
      );
    const sequenced = await timed(payroll);
    const slice = await timed((table) => `VALIDTIME AS OF '1995-01-01' SELECT sum(salary) FROM ${table}`);
    const insert = (table: string): string => `INSERT INTO ${table} VALUES (i, i, '1990-01-01', '1991-01-01')`;
    const writes = await interleave(
      mapValues(TABLES, (table) => () => microsecondsPerWrite(client, insert(table))),
      { rounds },
    );
    const label = size.toLocaleString('en');
    lines.push(
      ...Object.entries({
        'sum over time, ms': sequenced,
        'sum as of a day, ms': slice,
        'insert one row, µs': writes,
      }).map(([work, times]) => [`${label} rows: ${work}`, times.time_index, times['No index']]),
      [`${label} rows: build, ms`, build, ''],
      [`${label} rows: size, MB`, stored, ''],
    );
    speed = sequenced['No index'] / sequenced.time_index;
  }
  printTable(['Salaries', ...Object.keys(TABLES)], lines);
  console.log(
    `The sum over time is ${speed.toFixed(1)} times as fast as the sweep; ${verdict(speed, { atLeast: 20 })}\n`,
  );
}
