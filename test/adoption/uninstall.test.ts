import { expect, test } from 'vitest';
import { atsqlInProcess } from '../support/in-process.ts';
import { createDatabase, textRows } from '../support/index.ts';

/** Every object in the database, with the properties of tables and columns that atsql might touch. */
const CATALOG = `
  SELECT pg_describe_object(classid, objid, objsubid) FROM pg_depend WHERE objid >= 16384
  UNION SELECT nspname FROM pg_namespace WHERE nspname !~ '^pg_'
  UNION SELECT concat_ws(' ', relname, reloptions, relacl, relreplident, relrowsecurity, attname, attoptions, attnotnull, attacl)
    FROM pg_class c JOIN pg_attribute ON attrelid = c.oid WHERE relnamespace = 'public'::regnamespace
  ORDER BY 1`;

async function setUp(temporal: string) {
  const db = await createDatabase();
  const client = await db.connect();
  await client.query(`
    CREATE TABLE team (id int NOT NULL, since date, until date) PARTITION BY LIST (id);
    CREATE TABLE team_rest PARTITION OF team DEFAULT;
    CREATE TABLE staff (id int, team int, during daterange);
    ALTER TABLE staff ALTER during SET (n_distinct_inherited = 5);
    CREATE TABLE price (id int PRIMARY KEY, cents int NOT NULL);
    CREATE TABLE note (id int PRIMARY KEY, body text);
    CREATE VIEW roster AS TABLE staff;
    CREATE MATERIALIZED VIEW roll AS TABLE staff;
    INSERT INTO price VALUES (1, 100); INSERT INTO note VALUES (1, 'a')`);
  const before = await textRows(client, CATALOG);
  await client.query(temporal);
  return {
    client,
    before,
    catalog: () => textRows(client, CATALOG),
    uninstall: (...args: string[]) => atsqlInProcess(['uninstall', '-d', db.url, ...args]),
  };
}

const EVERYTHING = `
  ALTER TABLE team ADD VALIDTIME (since, until), ADD VALIDTIME PRIMARY KEY (id);
  ALTER TABLE staff ADD VALIDTIME (during), ADD VALIDTIME FOREIGN KEY (team) REFERENCES team (id);
  ALTER VIEW roster ADD VALIDTIME (during);
  ALTER MATERIALIZED VIEW roll ADD VALIDTIME (during);
  CREATE ASSERTION few VALIDTIME CHECK ((SELECT count(*) FROM staff) < 9);
  CREATE INDEX by_time ON staff USING interval_tree (VALIDTIME);
  CREATE INDEX headcount ON staff USING time_index (team, VALIDTIME);
  ALTER TABLE price ADD VALIDTIME, ADD TRANSACTIONTIME;
  ALTER TABLE note ADD TRANSACTIONTIME`;

test('with nothing to lose, the catalog ends as it began', async () => {
  const { before, catalog, uninstall } = await setUp(EVERYTHING);
  const installed = await catalog();
  expect((await uninstall('--dry-run')).stdout).toContain('DROP SCHEMA atsql CASCADE;');
  expect(await catalog()).toEqual(installed);
  expect(await uninstall()).toEqual({ code: 0, stderr: '', stdout: 'uninstalled\n' });
  expect(await catalog()).toEqual(before);
  expect((await uninstall()).stdout).toBe('nothing to uninstall\n');
});

test('the past and its views go only with --cascade, and a part of a table never does', async () => {
  const { before, catalog, uninstall, client } = await setUp(EVERYTHING);
  const refusal = (text: string) => ({ code: 1, stderr: expect.stringContaining(text) });
  await client.query(`UPDATE note SET body = 'b'`);
  expect(await uninstall()).toMatchObject(refusal('history would be lost.\nHINT: Copy out'));
  await client.query(
    `UPDATE price SET cents = 200; CREATE VIEW past AS NONSEQUENCED TRANSACTIONTIME SELECT * FROM note`,
  );
  expect(await uninstall()).toMatchObject(refusal('view past depends on it'));
  await client.query('ALTER TABLE note ALTER body SET DEFAULT atsql.settled()');
  expect(await uninstall('--cascade')).toMatchObject(refusal('default value for column body'));
  await client.query('ALTER TABLE note ALTER body DROP DEFAULT');

  expect(await uninstall('--cascade')).toMatchObject({ code: 0, stderr: 'NOTICE: drop cascades to view past\n' });
  expect(await catalog()).toEqual(before);
  expect(await textRows(client, 'SELECT * FROM price, note')).toEqual(['1|200|1|b']);
  await client.query(`UPDATE price SET cents = 300; ALTER TABLE note ADD TRANSACTIONTIME`);
  await client.query('DELETE FROM note');
  expect(await textRows(client, 'NONSEQUENCED TRANSACTIONTIME SELECT body FROM note')).toEqual(['b']);
});
