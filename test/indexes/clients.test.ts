import { Kysely } from 'kysely';
import pg from 'pg';
import { expect, test } from 'vitest';
import { temporal } from '../../index.ts';
import { plainSql } from '../../runtime/driver/temporal.ts';
import { TemporalDialect, temporalIndex } from '../../runtime/kysely/index.ts';
import { startProxy } from '../proxy/support/proxy.ts';
import { createDatabase, defer, textRows } from '../support/index.ts';

const TABLE = `CREATE TABLE t (id int PRIMARY KEY, "Pay" int, s int, e int) AS TRANSACTIONTIME;
  ALTER TABLE t ADD VALIDTIME (s, e)`;
const INDEXES = `SELECT indexname FROM pg_indexes WHERE tablename = 't' AND indexname <> 't_pkey' ORDER BY 1`;

test('Kysely creates and drops each kind', async () => {
  const pool = temporal(new pg.Pool({ connectionString: (await createDatabase()).url }));
  const db = new Kysely({ dialect: new TemporalDialect({ pool }) });
  defer(() => db.destroy());
  await pool.query(TABLE);
  const index = (name: string) => db.schema.createIndex(name).on('t');
  const totals = index('totals')
    .ifNotExists()
    .$call(temporalIndex({ using: 'time_index', columns: ['id'], include: ['Pay'], concurrently: true }));
  expect(totals.compile().sql).toBe(
    'create index concurrently if not exists "totals" on "t" using "time_index" ("id", validtime) include ("Pay")',
  );
  await totals.execute();
  await index('past')
    .$call(temporalIndex({ using: 'interval_tree', axes: 'transactiontime' }))
    .execute();
  await index('space')
    .$call(temporalIndex({ using: 'period_space', axes: 'both' }))
    .execute();
  await db.schema.dropIndex('space').execute();
  expect((await pool.query(INDEXES)).rows.map((row) => row.indexname)).toEqual(['past', 'totals']);
  expect(() =>
    index('no')
      .unique()
      .$call(temporalIndex({ using: 'interval_tree' }))
      .compile(),
  ).toThrow(/temporal index/);
});

test('a concurrent build and drop run in the extended protocol, through the proxy', async () => {
  const db = await createDatabase();
  const client = await db.direct((await startProxy(db.url)).url);
  await client.query(TABLE);
  await client.query({ name: 'build', text: 'CREATE INDEX CONCURRENTLY tree ON t USING interval_tree (VALIDTIME)' });
  expect(await textRows(client, INDEXES)).toEqual(['tree', 'tree_ends']);
  await client.query({ name: 'drop', text: 'DROP INDEX CONCURRENTLY tree' });
  expect(await textRows(client, INDEXES)).toEqual([]);
});

test('the printed SQL of a build makes an index that is used', async () => {
  const db = await createDatabase();
  const [client, direct] = [await db.connect(), await db.direct()];
  await client.query(`${TABLE}; INSERT INTO t VALUES (1, 5, 0, 9); SET jit = off; SET enable_seqscan = off`);
  for (const sql of await plainSql(client, 'CREATE INDEX CONCURRENTLY totals ON t USING time_index (VALIDTIME)')) {
    await direct.query(sql);
  }
  const [count] = await plainSql(client, 'VALIDTIME AS OF 1 SELECT count(*) FROM t');
  expect(count).toMatch(/\.points AS totals/);
  expect(await textRows(direct, count)).toEqual(['1']);
});
