import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { textRows } from '../support/index.ts';
import { project } from './support.ts';

const PRICES = {
  '9_price.up.sql': `BEGIN;
CREATE TABLE price (item text, since date, until date);
COPY price FROM STDIN (FORMAT csv);
thé,2024-01-01,
\\.
SET search_path = nowhere;
COMMIT;`,
  '9_price.down.sql': 'DROP TABLE price',
  '10_time.up.sql': `ALTER TABLE price ADD VALIDTIME (since, until);
VALIDTIME PERIOD '[2025-01-01,)' DELETE FROM price;`,
  '10_time.down.sql': 'ALTER TABLE price DROP VALIDTIME PERIOD',
};

test('migrations go up in order, each with fresh settings, and come down again', async () => {
  const { migrate, rows, tables, write } = await project(PRICES);
  expect(await migrate('up')).toEqual({ code: 0, stderr: '', stdout: 'applied 9_price\napplied 10_time\n' });
  expect(await rows('VALIDTIME SELECT * FROM price')).toEqual(['thé|[2024-01-01,2025-01-01)']);

  write({ '9_price.up.sql': Buffer.from(`\ufeff${PRICES['9_price.up.sql'].replaceAll('\n', '\r\n')}\r\n`, 'utf16le') });
  expect((await migrate('down')).stdout).toBe('reverted 10_time\n');
  expect((await migrate('status')).stdout).toMatch(/^applied +9_price +\d{4}-.* UTC\npending +10_time\n$/);
  expect((await migrate('down', '--all')).stdout).toBe('reverted 9_price\n');
  expect(await tables()).toEqual([]);
});

test('a dry run changes nothing, and prints SQL that does the same without atsql', async () => {
  const { migrate, rows, db } = await project({
    '1.sql': `CREATE TABLE t (s int, e int); INSERT INTO t VALUES (1, 9); SET search_path = nowhere`,
    '2.sql': `ALTER TABLE t ADD VALIDTIME (s, e); CREATE VIEW v AS VALIDTIME AS OF 3 SELECT count(*) FROM t`,
  });
  const { stdout, stderr } = await migrate('up', '--dry-run');
  expect(stderr).toBe('');
  expect(stdout).toMatch(/^-- .*1\.sql\nBEGIN;\nCREATE TABLE t/);
  expect(await rows(`SELECT to_regclass('t'), count(*) FROM pg_namespace WHERE nspname ~ '^atsql'`)).toEqual([
    'NULL|0',
  ]);
  await (await db.direct()).query(stdout);
  expect(await rows('VALIDTIME SELECT count FROM v, t')).toEqual(['1|[1,9)']);
});

test.each([
  ['a failed statement', 'VALIDTIME SELECT nothing FROM t', /migrations.1\.sql:3: ERROR 42703/, true],
  ['a COMMIT part way', 'COMMIT;\nSELECT 1', /migrations.1\.sql:3: ERROR 2D000/, false],
  ['CONCURRENTLY', 'CREATE INDEX CONCURRENTLY ON t (id)', /1\.sql:3: ERROR 25001.*\nHINT: .*no-transaction/, false],
  ['a deferred check', 'INSERT INTO t VALUES (1), (1)', /1\.sql:3: ERROR 23505.*at COMMIT/s, false],
])('%s names its line, and leaves the database as it was', async (_, statement, message, showsInDryRun) => {
  const { migrate, rows, tables } = await project({
    '1.sql': `CREATE TABLE t (id int UNIQUE INITIALLY DEFERRED, s int, e int) AS VALIDTIME (s, e);\n\n${statement};\n`,
  });
  if (showsInDryRun) expect((await migrate('up', '--dry-run')).stderr).toMatch(message);
  expect(await migrate('up')).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
  expect(await tables()).toEqual([]);
  expect(await rows(`SELECT nspname FROM pg_namespace WHERE nspname ~ '^atsql'`)).toEqual([]);
});

test('an edited migration stops the rest until it is accepted', async () => {
  const { migrate, write, tables } = await project({ '1.sql': 'CREATE TABLE a ()' });
  await migrate('up');
  write({ '1.sql': 'CREATE TABLE edited ()', '2.sql': 'CREATE TABLE b ()' });
  expect(await migrate('up')).toMatchObject({ code: 1, stderr: expect.stringContaining('"1" has changed') });
  expect((await migrate('up', '--accept', '1')).stdout).toBe('accepted 1 as edited\napplied 2\n');
  expect((await migrate('status')).code).toBe(0);
  expect(await tables()).toEqual(['a', 'b']);
});

test('racing runners apply each migration once, even one that builds an index concurrently', async () => {
  const { spawn, rows, client } = await project({
    '1.sql': 'SELECT pg_advisory_xact_lock(1); CREATE TABLE t (n int); INSERT INTO t VALUES (1)',
    '2.sql': '-- atsql: no-transaction\nCREATE INDEX CONCURRENTLY ON t (n); INSERT INTO t VALUES (2)',
  });
  await client.query('SELECT pg_advisory_lock(1)');
  const runners = Promise.all([spawn('up'), spawn('up')]);
  const connected = `SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'atsql'`;
  await vi.waitFor(async () => expect(await rows(connected)).toEqual(['2']), 50_000);
  await client.query('SELECT pg_advisory_unlock(1)');
  expect((await runners).map(({ stdout }) => stdout).sort()).toEqual(['applied 1\napplied 2\n', 'nothing to apply\n']);
  expect(await rows('SELECT n FROM t ORDER BY n')).toEqual(['1', '2']);
});

test('while a lock is taken, writers get through and the migration tries again', async () => {
  const { migrate, rows, client, db } = await project({
    '1.sql': `SELECT nextval('attempts'); INSERT INTO t VALUES (1);\nALTER TABLE t ADD note text`,
  });
  await client.query('CREATE TABLE t (n int); CREATE SEQUENCE attempts');
  const reader = await db.direct();
  await reader.query('BEGIN; TABLE t');
  expect((await migrate('up', '--retry-for', '0')).stderr).toMatch(/1\.sql:2: ERROR 55P03/);

  const running = migrate('up');
  while (Number(await rows('SELECT last_value FROM attempts')) < 3) await sleep(20);
  await client.query('INSERT INTO t VALUES (2)');
  await reader.query('COMMIT');
  expect((await running).stdout).toBe('applied 1\n');
  expect(await textRows(reader, 'SELECT n, note FROM t ORDER BY n')).toEqual(['1|NULL', '2|NULL']);
});

test('outside a transaction, a failure leaves no invalid index, and half-done work is never repeated unasked', async () => {
  const index = 'CREATE UNIQUE INDEX CONCURRENTLY IF NOT EXISTS "One" ON public.t (n);';
  const { migrate, rows, client, write } = await project({ '1.sql': `-- atsql: no-transaction\n${index}` });
  const indexes = `SELECT indisvalid FROM pg_index WHERE indrelid = 't'::regclass`;
  await client.query('CREATE TABLE t AS VALUES (1), (1); ALTER TABLE t RENAME column1 TO n');
  expect((await migrate('up')).stderr).toMatch(/1\.sql:2: ERROR 23505/);
  expect(await rows(indexes)).toEqual([]);
  expect(await rows('TABLE atsql_migrations.ledger')).toEqual([]);

  write({ '1.sql': `-- atsql: no-transaction\nUPDATE t SET n = n + 1;\n${index}` });
  await migrate('up');
  expect((await migrate('up')).stderr).toMatch(/"1" stopped part way/);
  expect(await rows('TABLE t')).toEqual(['2', '2']);

  await expect(client.query(index)).rejects.toMatchObject({ code: '23505' });
  await client.query('DELETE FROM t');
  expect((await migrate('up', '--accept', '1')).stdout).toBe('applied 1\n');
  expect(await rows(indexes)).toEqual(['t']);
  expect(await rows('SELECT finished FROM atsql_migrations.ledger')).toEqual(['t']);
});
