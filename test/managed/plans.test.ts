import { expect, test } from 'vitest';
import { firstValue } from '../history/support.ts';
import { createDatabase } from '../support/index.ts';

/** Rows and index entries that this transaction has read. */
const READ = `SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class
  WHERE relnamespace::regnamespace::text ~ '^(public|atsql_valid_)'`;

const writesOf = (rows: number): string[] => [
  `INSERT INTO t SELECT n, 0, n FROM generate_series(${rows}, ${2 * rows - 1}) n`,
  'UPDATE t SET v = 1, u = -u',
  `VALIDTIME PERIOD('2100-01-01', NULL) UPDATE t SET v = 2`,
  'UPDATE t SET u = u - 10000',
  'VALIDTIME PERIOD(now(), NULL) UPDATE t SET v = 3',
  'UPDATE t SET id = id + 10000',
  'DELETE FROM t',
];

test.each(['PRIMARY KEY', ''])(
  'with plans made for one row, work still grows linearly: id %s',
  { timeout: 120_000 },
  async (key) => {
    const client = await (await createDatabase()).connect();
    await client.query(
      `CREATE TABLE t (id int ${key}, v int, u int UNIQUE) AS VALIDTIME; INSERT INTO t VALUES (0, 0, 0)`,
    );
    await client.query('VACUUM ANALYZE');
    for (const sql of writesOf(1)) await client.query(sql);

    async function readsOf(rows: number): Promise<number[]> {
      const reads = [];
      for (const sql of writesOf(rows)) {
        const before = Number(await firstValue(client, READ));
        await client.query(sql);
        reads.push(Number(await firstValue(client, READ)) - before);
      }
      return reads;
    }
    await client.query('BEGIN');
    const [few, many] = [await readsOf(50), await readsOf(400)];
    for (const [n, sql] of writesOf(400).entries()) expect(many[n], sql).toBeLessThan(2 * 8 * few[n]);
  },
);
