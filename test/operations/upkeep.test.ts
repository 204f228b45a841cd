import { once } from 'node:events';
import { expect, test } from 'vitest';
import { escapes, firstValue, outcome, storeOf } from '../history/support.ts';
import { ATSQL, atsql, start } from '../support/command.ts';
import { createDatabase, defer, textRows } from '../support/index.ts';
import { answers, createOldTable, maintain, tablesHolding, until } from './support.ts';

const KEEP_SINCE_2004 = `SET TRANSACTIONTIME RETENTION now() - timestamptz '2004-03-01'`;
const YEARLY = `SET TRANSACTIONTIME PARTITION EVERY INTERVAL '1 year'`;

const db = await createDatabase();
const client = await db.connect();

async function oldTable(table: string, keys?: number, key?: string): Promise<void> {
  await createOldTable(client, table, keys, key);
  defer(() => client.query(`DROP TABLE ${table} CASCADE`));
}

const tierYears = (table: string) => textRows(client, 'SELECT extract(year FROM since) FROM atsql.tiers($1)', [table]);

test.for(['PRIMARY KEY', ''])('sealing and pruning change no later answer (%s)', async (key) => {
  await oldTable('t', 3, key);
  await client.query(`UPDATE t SET v = 'now' WHERE id = 1`);
  const [early, late] = [await answers(client, 't'), await answers(client, 't', '2004-04-01')];
  expect(early[0]).toEqual(['1|1@2001', '2|2@2001', '3|3@2001']);

  await client.query(`ALTER TABLE t ${YEARLY}`);
  expect(await maintain(client)).toContain('sealed 2001-01-01 to 2002-01-01 with 3 entries');
  expect(await tierYears('t')).toEqual(['2001', '2002', '2003', '2004', '2005']);
  expect(await answers(client, 't')).toEqual(early);

  await client.query(`ALTER TABLE t ${KEEP_SINCE_2004}`);
  expect(await maintain(client)).toContain('dropped 2003-01-01 to 2004-01-01');
  expect(await tierYears('t')).toEqual(['2004', '2005']);
  expect(await answers(client, 't', '2004-04-01')).toEqual(late);
  expect(await outcome(client, `AS OF '2004-02-01' SELECT * FROM t`)).toBe('55000');
  expect(await tablesHolding(client, '@2002')).toEqual([]);
  expect(await escapes(client, 't')).toBe(0);
  expect(await maintain(client)).toEqual([]);
});

test('entries that are still to be pruned show in no answer', async () => {
  await oldTable('t', 1);
  await client.query(`ALTER TABLE t ${KEEP_SINCE_2004}`);
  expect(await firstValue(client, `SELECT did FROM atsql.upkeep_step(atsql.store_of('t'), now())`)).toMatch(
    /^now begins at 2004-03-01/,
  );
  const read = async () => [
    await textRows(client, 'SELECT v, lower(TRANSACTIONTIME(t))::date FROM t FOR SYSTEM_TIME ALL ORDER BY 1'),
    await textRows(client, `SELECT old_row->>'v' FROM atsql.changes('t')`),
  ];
  const expected = [
    ['1@2003|2004-03-01', '1@2004|2004-07-01', '1@2005|2005-07-01'],
    ['1@2003', '1@2004'],
  ];
  expect(await read()).toEqual(expected);
  expect(await maintain(client)).toContain('pruned 3 entries');
  expect(await read()).toEqual(expected);
});

test('sealed history follows DDL, keeps to grants and policies, and is erased', async () => {
  await oldTable('t');
  await client.query(`ALTER TABLE t ${YEARLY}`);
  await maintain(client);
  const asOf = `AS OF '2003-01-01' SELECT * FROM t ORDER BY 1`;

  await client.query(`ALTER TABLE t ADD note varchar(9); ERASE FROM t WHERE v = '3@2001'`);
  expect(await tierYears('t')).toHaveLength(5);
  expect(await textRows(client, asOf)).toEqual(['1|1@2002|NULL', '2|2@2002|NULL']);
  expect(await tablesHolding(client, '3@')).toEqual([]);
  expect(await textRows(client, `SELECT tablename FROM pg_stats s WHERE strpos(s::text, '3@2002') > 0`)).toEqual([]);

  const role = await db.createRole();
  await client.query(
    `GRANT SELECT ON t TO ${role.name}; ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON t USING (id = 2)`,
  );
  const reader = await db.connect(role.url);
  expect(await textRows(reader, asOf)).toEqual(['2|2@2002|NULL']);
  expect(await outcome(reader, `TABLE ${await firstValue(client, `SELECT tier FROM atsql.tiers('t')`)}`)).toBe('42501');
  expect(await outcome(reader, `ALTER TABLE t ${KEEP_SINCE_2004}`)).toBe('42501');
  expect(await maintain(reader)).toEqual(['skipped, as it belongs to another role']);

  await client.query(
    `DROP POLICY p ON t; ALTER TABLE t DROP note, ALTER id TYPE bigint USING id * 2, ALTER v TYPE int USING right(v, 4)::int`,
  );
  await maintain(client);
  expect(await tierYears('t')).toHaveLength(5);
  expect(await textRows(client, asOf)).toEqual(['2|2002', '4|2002']);
  expect(await escapes(client, 't')).toBe(0);
});

test('a policy is checked when it is set, and NULL removes it', async () => {
  await oldTable('t');
  for (const [policy, code] of [
    [`RETENTION INTERVAL '-1 day'`, '22023'],
    [`RETENTION INTERVAL '100000 years'`, '22008'],
    [`PARTITION EVERY INTERVAL '0'`, '22023'],
    [`PARTITION EVERY INTERVAL '1 month 1 day'`, '22023'],
    [`ARCHIVE TO cold AFTER INTERVAL '1 year'`, '55000'],
    [`RETENTION INTERVAL '1 day'`, 'ok'],
    ['RETENTION NULL', 'ok'],
  ]) {
    expect([policy, await outcome(client, `ALTER TABLE t SET TRANSACTIONTIME ${policy}`)]).toEqual([policy, code]);
  }
  expect(await maintain(client)).toEqual([]);
});

test('a bitemporal table is sealed, pruned and erased', async () => {
  await client.query(`CREATE TABLE b (id text PRIMARY KEY, v text UNIQUE) AS VALIDTIME AND TRANSACTIONTIME`);
  defer(() => client.query('DROP TABLE b'));
  await client.query(`INSERT INTO b VALUES ('secret', 'secret one'), ('kept', 'a')`);
  await client.query(`VALIDTIME PERIOD '[2999-01-01,)' UPDATE b SET v = v || ' later'`);
  await client.query(`ALTER TABLE b SET TRANSACTIONTIME PARTITION EVERY INTERVAL '1 millisecond'`);
  await maintain(client);
  expect(await tierYears('b')).toHaveLength(2);
  expect((await client.query('ERASE FROM b WHERE v = $1', ['secret one'])).rowCount).toBe(1);
  expect(await tablesHolding(client, 'secret')).toEqual([]);

  await client.query(`ALTER TABLE b SET TRANSACTIONTIME RETENTION INTERVAL '0'`);
  await maintain(client);
  expect(
    await textRows(client, 'NONSEQUENCED VALIDTIME AND NONSEQUENCED TRANSACTIONTIME SELECT v FROM b ORDER BY v'),
  ).toEqual(['a', 'a later']);
});

test('an erasure reaches a time index', async () => {
  await client.query(`
    CREATE TABLE d (who text, s int, e int, VALIDTIME PRIMARY KEY (who)) AS VALIDTIME (s, e);
    CREATE INDEX ON d USING time_index (who, VALIDTIME);
    INSERT INTO d VALUES ('secret', 1, 2), ('secret', 2, 3), ('kept', 1, 2)`);
  defer(() => client.query('DROP TABLE d'));
  expect(await tablesHolding(client, 'secret')).toHaveLength(2);
  await client.query('ERASE FROM d WHERE s = 2');
  expect(await tablesHolding(client, 'secret')).toEqual([]);
  expect(await tablesHolding(client, 'kept')).toHaveLength(2);
});

test('the command lets writers through while it waits, and can be killed and run again', async () => {
  await oldTable('t');
  await client.query(`ALTER TABLE t ${YEARLY}`);
  const [blocker, writer] = [await db.direct(), await db.direct()];
  await blocker.query(`BEGIN; SELECT FROM ${await storeOf(client, 't')}.entries WHERE ended = '2003-07-01' FOR UPDATE`);
  const args = ['maintain', '--database-url', db.url];
  const child = start([...ATSQL, ...args]);
  await until(
    writer,
    `SELECT count(*) > 0 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'`,
  );
  await writer.query(`UPDATE t SET v = 'now'`);
  const before = await answers(client, 't');

  await blocker.query('ROLLBACK');
  await once(child.stdout, 'data');
  child.kill('SIGKILL');
  await once(child, 'exit');
  expect(await answers(client, 't')).toEqual(before);
  expect(await atsql(args)).toMatchObject({ code: 0, stderr: '' });
  expect(await tierYears('t')).toEqual(['2001', '2002', '2003', '2004', '2005']);
  expect(await answers(client, 't')).toEqual(before);
});
