import fc from 'fast-check';
import { expect, test } from 'vitest';
import { clock, escapes, firstValue } from '../history/support.ts';
import { createDatabase, textRows } from '../support/index.ts';

const db = await createDatabase();
const client = await db.connect();

test('each imported version comes back with its stamps', async () => {
  // For each key and year: no row, the same version as the year before, or a new version.
  const years = fc.array(fc.constantFrom('none', 'same', 'new'), { minLength: 6, maxLength: 6 });
  const versions = fc.sample(years, { seed: 7, numRuns: 200 }).flatMap((states, id) => {
    const own: { id: number; v: number; s: string; e?: string }[] = [];
    for (const [i, state] of states.entries()) {
      const open = own.find(({ e }) => !e);
      if (state === 'same') continue;
      if (open) open.e = `200${i}-01-01`;
      if (state === 'new') own.push({ id, v: i % 2, s: `200${i}-01-01` });
    }
    return own;
  });
  await client.query('CREATE TABLE given (id int, v int, s timestamptz, e timestamptz)');
  await client.query('INSERT INTO given SELECT * FROM json_populate_recordset(NULL::given, $1)', [
    JSON.stringify(versions),
  ]);
  await client.query('CREATE VIEW closed AS SELECT * FROM given WHERE e IS NOT NULL');
  const expected = await textRows(client, 'SELECT id, v, tstzrange(s, e) FROM given ORDER BY 1, 3');

  for (const [columns, source, key] of [
    ['id, v', 'given', 'ADD PRIMARY KEY (id),'],
    ['id, v, s', 'closed', 'ADD PRIMARY KEY (id),'],
    ['id, v, s', 'given', ''],
    ['id, v, s', 'closed', ''],
  ]) {
    await client.query(`
      CREATE TABLE t AS SELECT ${columns} FROM given WHERE e IS NULL;
      ALTER TABLE t ${key} ADD TRANSACTIONTIME;
      ALTER TABLE t IMPORT TRANSACTIONTIME FROM ${source} (s, e)`);
    expect(
      await textRows(client, 'NONSEQUENCED TRANSACTIONTIME SELECT id, v, transactiontime FROM t ORDER BY 1, 3'),
    ).toEqual(expected);
    await client.query('DROP TABLE t');
  }
});

test('history that the periods extension wrote answers as the extension does', async ({ skip }) => {
  const admin = await db.admin();
  const available = await firstValue(admin, `SELECT count(*) FROM pg_available_extensions WHERE name = 'periods'`);
  skip(available === '0', 'the server lacks the periods extension');
  await admin.query('CREATE EXTENSION periods CASCADE');
  await admin.query(`
    CREATE TABLE p (id int PRIMARY KEY, v text);
    INSERT INTO p VALUES (1, 'before'), (2, 'before');
    SELECT periods.add_system_time_period('p');
    SELECT periods.add_system_versioning('p')`);
  const instants = [await clock(admin)];
  for (const sql of [
    `INSERT INTO p VALUES (3, 'added')`,
    `UPDATE p SET v = 'first'; UPDATE p SET v = 'second' WHERE id = 1`,
    'DELETE FROM p WHERE id = 2',
    `INSERT INTO p VALUES (2, 'back')`,
    'UPDATE p SET id = 4 WHERE id = 3',
  ]) {
    await admin.query(sql);
    instants.push(await clock(admin));
  }
  const expected = [];
  for (const at of instants) expected.push(await textRows(admin, 'SELECT id, v FROM p__as_of($1) ORDER BY 1', [at]));

  const layer = await db.connect(db.adminUrl);
  await layer.query(`
    SELECT periods.drop_system_versioning('p');
    SELECT periods.drop_system_time_period('p');
    ALTER TABLE p ADD TRANSACTIONTIME`);
  await layer.query(`UPDATE p SET v = 'ours'`);
  await layer.query(`
    ALTER TABLE p IMPORT TRANSACTIONTIME FROM p_history (system_time_start, system_time_end);
    ALTER TABLE p DROP system_time_start, DROP system_time_end`);
  for (const [i, at] of instants.entries()) {
    expect(await textRows(layer, 'AS OF $1 SELECT * FROM p ORDER BY 1', [at])).toEqual(expected[i]);
  }
  expect(await escapes(layer, 'p')).toBe(0);
});
