import { expect, test } from 'vitest';
import { asText, createDatabase, textRows } from '../support/index.ts';

// Their rows change from one statement to the next, or with what other tests do.
const UNSTEADY =
  /stat|locks|cursors|memory|shmem|aios|replication|timezone|prepared|config|file|hba|ident|role|user|group|shadow/;

test('a query that reads no temporal table keeps its columns and rows under a modifier', {
  timeout: 240_000,
}, async () => {
  const db = await createDatabase();
  const client = await db.connect(db.adminUrl);
  await client.query(
    `SET jit = off; CREATE TABLE t (id int PRIMARY KEY, up int REFERENCES t, note text CHECK (note <> ''))`,
  );
  const { rows: views } = await client.query(`
    SELECT viewname AS name, rtrim(definition, ';') AS query FROM pg_views
    WHERE schemaname IN ('pg_catalog', 'information_schema')`);
  expect(views.length).toBeGreaterThan(100);

  for (const { name, query } of views) {
    const columns = async (text: string) => {
      const { fields } = await client.query({ text: `SELECT * FROM (${text}) q LIMIT 0`, types: asText });
      return fields.map((field) => `${field.name} ${field.dataTypeID} ${field.dataTypeModifier}`);
    };
    const temporal = `VALIDTIME AS OF 0 ${query}`;
    expect(await columns(temporal), name).toEqual(await columns(query));
    if (UNSTEADY.test(name)) continue;
    const digest = (text: string) => textRows(client, `SELECT count(*), sum(hashtext(q::text)) FROM (${text}) q`);
    expect(await digest(temporal), name).toEqual(await digest(query));
  }
});
