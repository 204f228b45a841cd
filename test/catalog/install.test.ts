import { expect, test } from 'vitest';
import { createDatabase, textRows } from '../support/index.ts';

const declare = (name: string) => `CREATE TABLE ${name} (s int, e int) AS VALIDTIME (s, e)`;

test.each(['READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE'])('installers can race at %s', async (level) => {
  const db = await createDatabase();
  const clients = await Promise.all([1, 2, 3, 4].map(() => db.connect()));
  for (const client of clients) await client.query(`BEGIN ISOLATION LEVEL ${level}; SELECT to_regnamespace('atsql')`);
  await Promise.all(clients.map((client, i) => client.query(declare(`t${i}`)).then(() => client.query('COMMIT'))));
  const installed = `SELECT atsql.version() > 0, count(*) FROM pg_trigger WHERE tgname = 'atsql_validtime'`;
  expect(await textRows(await db.direct(), installed)).toEqual(['t|4']);
});

test('a newer schema is refused', async () => {
  const client = await (await createDatabase()).connect();
  await client.query(declare('t'));
  await client.query('CREATE OR REPLACE FUNCTION atsql.version() RETURNS integer RETURN 1000');
  await expect(client.query(declare('u'))).rejects.toMatchObject({ code: '55000', hint: 'Upgrade the atsql package.' });
});

test('declaring and querying run none of the code of whoever installed the schema', async () => {
  const db = await createDatabase();
  const second = await db.createRole();
  const first = await db.connect();
  await first.query(`${declare('t')}; CREATE SCHEMA AUTHORIZATION ${second.name}`);
  await first.query('REVOKE EXECUTE ON ALL ROUTINES IN SCHEMA atsql FROM PUBLIC');
  await first.query('REVOKE ALL ON ALL TABLES IN SCHEMA atsql FROM PUBLIC');
  const client = await db.connect(second.url);
  await client.query(`${declare('mine')}; INSERT INTO mine VALUES (1, 2)`);
  await first.query('DROP SCHEMA atsql CASCADE');
  expect(await textRows(client, 'VALIDTIME SELECT 1 FROM mine')).toEqual(['1|[1,2)']);
});
