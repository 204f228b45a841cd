import { expect, test } from 'vitest';
import { plainSql } from '../../runtime/driver/temporal.ts';
import { createDatabase, textRows } from '../support/index.ts';

test('the plain SQL of a script changes nothing, and does on a direct connection what the script would', async () => {
  const db = await createDatabase();
  const client = await db.connect();
  await client.query('CREATE SEQUENCE counter');
  const statements = await plainSql(
    client,
    `CREATE TABLE t AS SELECT nextval('counter') AS n, 1 AS s, 3 AS e;
     ALTER TABLE t ADD VALIDTIME (s, e);
     BEGIN; UPDATE t SET n = n + nextval('counter'); COMMIT;
     CREATE VIEW v AS VALIDTIME SELECT n FROM t;
     VALIDTIME AS OF 2 SELECT * FROM v`,
  );
  expect(await textRows(client, `SELECT to_regclass('t'), is_called FROM counter`)).toEqual(['NULL|f']);
  const results = await (await db.direct()).query(statements.join(';\n'));
  expect([results].flat().at(-1)?.rows).toEqual([{ n: '3' }]);
});

test('an error points into the script', async () => {
  const client = await (await createDatabase()).connect();
  const text = 'SELECT 1; VALIDTIME SELECT * FROM nope';
  await expect(plainSql(client, text)).rejects.toMatchObject({
    code: '42P01',
    position: String(text.indexOf('nope') + 1),
  });
  expect(client.getTransactionStatus()).toBe('I');
});
