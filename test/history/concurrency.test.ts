import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import type pg from 'pg';
import { expect, test } from 'vitest';
import { createDatabase, startPrivateServer, type TestDatabase, textRows } from '../support/index.ts';
import { escapes, firstValue } from './support.ts';

const WRITERS = 8;

async function openBank(db: TestDatabase): Promise<pg.Client> {
  const client = await db.connect();
  await client.query(`
    CREATE TABLE account (id int PRIMARY KEY, balance int, changes int);
    INSERT INTO account SELECT generate_series(1, 20), 100, 0;
    ALTER TABLE account ADD TRANSACTIONTIME`);
  return client;
}

/** Moves money in one statement or in two, until `count` transfers have been tried or the connection is lost. */
async function transfer(client: pg.Client, seed: number, count: number): Promise<void> {
  const accounts = fc.uniqueArray(fc.integer({ min: 1, max: 20 }), { minLength: 2, maxLength: 2 });
  const levels = fc.constantFrom('READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE');
  await client.query(`SET lock_timeout = '100ms'`);
  for (const [ids, level, together] of fc.sample(fc.tuple(accounts, levels, fc.boolean()), { seed, numRuns: count })) {
    const move = (...some: unknown[]): string =>
      `UPDATE account SET balance = balance + CASE id WHEN ${ids[0]} THEN 7 ELSE -7 END, changes = changes + 1 WHERE id IN (${some})`;
    try {
      await client.query(`BEGIN ISOLATION LEVEL ${level}`);
      for (const sql of together ? [move(...ids)] : ids.toSorted((a, b) => a - b).map((id) => move(id)))
        await client.query(sql);
      await client.query('COMMIT');
    } catch (error) {
      if (!['40001', '40P01', '55P03'].includes((error as pg.DatabaseError).code ?? '')) throw error;
      await client.query('ROLLBACK');
    }
  }
}

async function expectBalanced(client: pg.Client): Promise<void> {
  const totals =
    'SELECT total, count(*) > 50 FROM (TRANSACTIONTIME SELECT sum(balance) AS total FROM account) x GROUP BY 1';
  expect(await textRows(client, totals)).toEqual(['2000|t']);
  const outOfOrder = `
    NONSEQUENCED TRANSACTIONTIME SELECT FROM (
      SELECT changes, row_number() OVER (PARTITION BY id ORDER BY transactiontime) - 1 AS n FROM account
    ) versions WHERE changes <> n`;
  expect((await client.query(outOfOrder)).rowCount).toBe(0);
  expect(await escapes(client, 'account')).toBe(0);
}

test('money moved by eight writers balances at every instant', async () => {
  const db = await createDatabase();
  const client = await openBank(db);
  await Promise.all(Array.from({ length: WRITERS }, async (_, seed) => transfer(await db.direct(), seed, 100)));
  await expectBalanced(client);
});

test('history and table agree after the server is killed under load', async () => {
  const server = await startPrivateServer({ settings: { synchronous_commit: 'off', wal_writer_delay: '10ms' } });
  const db = await server.createDatabase();
  const client = await openBank(db);
  const load = Promise.allSettled(
    Array.from({ length: WRITERS }, async (_, seed) => transfer(await db.direct(), seed, 5000)),
  );
  while (Number(await firstValue(client, 'SELECT sum(changes) FROM account')) < 600) await sleep(20);
  await server.kill();
  expect((await load).map(({ status }) => status)).toEqual(Array(WRITERS).fill('rejected'));

  await server.start();
  await transfer(await db.direct(), WRITERS, 10);
  await expectBalanced(await db.connect());
});

test('what is settled never changes', async () => {
  const db = await createDatabase();
  const client = await openBank(db);
  const seen = new Map<string, string>();
  const countBefore = (instant: string): Promise<string> =>
    firstValue(client, `SELECT count(*) FROM atsql.changes('account') WHERE changed_at < $1`, [instant]);
  let running = true;
  const load = Promise.all(Array.from({ length: 4 }, async (_, seed) => transfer(await db.direct(), seed, 150)));
  void load.finally(() => {
    running = false;
  });
  while (running) {
    const settled = await firstValue(client, 'SELECT atsql.settled()');
    if (!seen.has(settled)) seen.set(settled, await countBefore(settled));
  }
  await load;
  expect(new Set(seen.values()).size).toBeGreaterThan(2);
  for (const [instant, count] of seen) expect(await countBefore(instant)).toBe(count);
});

test('serializable writers that share no row do not conflict in the history', async () => {
  const db = await createDatabase();
  await (await db.connect()).query(`
    CREATE TABLE a (id int PRIMARY KEY) AS TRANSACTIONTIME;
    CREATE TABLE b (id int) AS TRANSACTIONTIME`);
  const writers = [await db.direct(), await db.direct()];
  for (const [i, writer] of writers.entries())
    await writer.query(`BEGIN ISOLATION LEVEL SERIALIZABLE; INSERT INTO a VALUES (${i})`);
  for (const [i, writer] of writers.entries()) {
    await writer.query(
      `INSERT INTO a VALUES (${i + 10}); INSERT INTO b VALUES (1); SET CONSTRAINTS ALL IMMEDIATE; INSERT INTO b VALUES (2)`,
    );
  }
  for (const writer of writers) await writer.query('SET CONSTRAINTS ALL IMMEDIATE');
  const predicateLocks = `
    SELECT relation::regclass FROM pg_locks
    WHERE mode = 'SIReadLock' AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;
  expect(await textRows(await db.direct(), predicateLocks)).toEqual([]);
  for (const writer of writers) await writer.query('COMMIT');
});

test('readers race to follow direct DDL while writers go on', async () => {
  const db = await createDatabase();
  const client = await openBank(db);
  const readers = await Promise.all(Array.from({ length: 4 }, () => db.connect()));
  const load = Promise.all(Array.from({ length: 2 }, async (_, seed) => transfer(await db.direct(), seed, 100)));
  const direct = await db.direct();
  for (const change of ['ADD note text', 'ALTER id TYPE bigint', 'DROP note']) {
    await direct.query(`ALTER TABLE account ${change}`);
    const totals = readers.map((reader) => firstValue(reader, 'AS OF now() SELECT sum(balance) FROM account'));
    expect(await Promise.all(totals)).toEqual(readers.map(() => '2000'));
  }
  await load;
  await expectBalanced(client);
});

test('adding the axis lets writers through while it waits for its lock', async () => {
  const db = await createDatabase();
  const [layer, slow, quick] = [await db.connect(), await db.direct(), await db.direct()];
  await layer.query('CREATE TABLE t (id int PRIMARY KEY)');
  await slow.query('BEGIN; INSERT INTO t VALUES (1)');
  const adding = layer.query('ALTER TABLE t ADD TRANSACTIONTIME');
  while (
    (await firstValue(quick, `SELECT count(*) FROM pg_locks WHERE relation = 't'::regclass AND NOT granted`)) === '0'
  )
    await sleep(5);
  await quick.query('INSERT INTO t VALUES (2)');
  await slow.query('COMMIT');
  await adding;
  expect(await textRows(layer, 'AS OF now() SELECT id FROM t ORDER BY 1')).toEqual(['1', '2']);
  expect(await textRows(layer, `SELECT FROM atsql.changes('t')`)).toEqual([]);
});
