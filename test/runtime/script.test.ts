import fc from 'fast-check';
import type pg from 'pg';
import { expect, test } from 'vitest';
import { createDatabase, textRows } from '../support/index.ts';

test('a later statement sees what earlier ones made, and each has its own result', async () => {
  const client = await (await createDatabase()).connect();
  const results = await client.query(`
    CREATE TABLE t (x text, s int, e int) AS VALIDTIME (s, e);
    INSERT INTO t VALUES ('a;b', 1, 2);; VALIDTIME SELECT x FROM t; SELECT 1 AS one -- the end`);
  expect(results).toMatchObject([
    { command: 'CREATE', rows: [] },
    { command: 'INSERT', rowCount: 1 },
    { command: 'SELECT', rows: [{ x: 'a;b', validtime: '[1,2)' }] },
    { command: 'SELECT', rows: [{ one: 1 }] },
  ]);
});

test('errors point into the whole text, and a syntax error stops it before it starts', async () => {
  const client = await (await createDatabase()).connect();
  await client.query('CREATE TABLE t (s int, e int) AS VALIDTIME (s, e)');
  for (const last of ['SELECT nope', 'VALIDTIME SELECT nope FROM t', 'VALIDTIME SELECT nope(s) FROM t']) {
    const sql = `VALIDTIME SELECT '🕰' FROM t; ${last}`;
    await expect(client.query(sql)).rejects.toMatchObject({ position: String(sql.indexOf('nope')) });
  }
  const broken = 'BEGIN; INSERT INTO t VALUES (1, 2); COMMIT; VALIDTIME SELEC 1';
  await expect(client.query(broken)).rejects.toMatchObject({ code: '42601' });
  await expect(client.query('VALIDTIME TABLE t; SELECT $1', [1])).rejects.toMatchObject({ code: '42601' });
  expect(await textRows(client, 'TABLE t')).toEqual([]);
});

test('transactions in a script behave as PostgreSQL makes them behave', async () => {
  const db = await createDatabase();
  const [wrapped, bare] = [await db.connect(), await db.direct()];
  await wrapped.query('CREATE TABLE v (s int, e int) AS VALIDTIME (s, e)');
  for (const client of [wrapped, bare]) {
    await client.query('CREATE TEMP TABLE t (n int UNIQUE DEFERRABLE INITIALLY DEFERRED)');
  }

  async function outcome(client: pg.Client, before: string, script: string) {
    const notices: unknown[] = [];
    await client.query('DELETE FROM t');
    await client.query(before).catch(() => {});
    client.on('notice', ({ code }) => notices.push(code));
    const result = await client.query(script).then(
      (results) => [results].flat().map(({ command, rowCount }) => [command, rowCount]),
      ({ code, message }) => [code, message],
    );
    client.removeAllListeners('notice');
    await client.query('');
    const status = client.getTransactionStatus();
    await client.query('ROLLBACK');
    return { result, notices, status, kept: await textRows(client, 'TABLE t ORDER BY n') };
  }

  const statement = fc.constantFrom(
    ...['BEGIN', 'START TRANSACTION READ ONLY', 'COMMIT', 'END', 'ROLLBACK', 'COMMIT AND CHAIN', 'ABORT AND CHAIN'],
    ...['COMMIT AND NO CHAIN', 'SAVEPOINT s', 'ROLLBACK TO s', 'RELEASE s', 'VACUUM t', 'SELECT 1 / 0'],
    ...[1, 2, 3, 4].map((n) => `INSERT INTO t VALUES (${n})`),
  );
  const statements = fc.array(statement, { maxLength: 4 });
  const before = fc.constantFrom('', '', 'BEGIN', 'BEGIN; SAVEPOINT s; SELECT 1 / 0');
  await fc.assert(
    fc.asyncProperty(before, statements, statement, statements, async (start, head, one, tail) => {
      const script = (query: string) => [...head, query, one, ...tail].join('; ');
      const want = await outcome(bare, start, script('SELECT 1 FROM v'));
      expect(await outcome(wrapped, start, script('VALIDTIME SELECT 1 FROM v'))).toEqual(want);
    }),
    { seed: 2, numRuns: 200 },
  );
});
