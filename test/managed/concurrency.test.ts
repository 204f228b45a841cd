import { expect, test } from 'vitest';
import { firstValue, outcome } from '../history/support.ts';
import { createDatabase, textRows } from '../support/index.ts';

const ROUNDS = 25;

test.each([
  ['PRIMARY KEY', 'READ COMMITTED'],
  ['PRIMARY KEY', 'REPEATABLE READ'],
  ['', 'READ COMMITTED'],
])('racing plain, sequenced and scheduled writes lose nothing: id %s, %s', { timeout: 120_000 }, async (key, level) => {
  const db = await createDatabase();
  const owner = await db.connect();
  await owner.query(`
    CREATE TABLE t (id int ${key}, plain int, always int, soon int) AS VALIDTIME AND TRANSACTIONTIME;
    VALIDTIME INSERT INTO t VALUES (1, 0, 0, 0), (2, 0, 0, 0)`);
  const clock = await db.direct();

  async function repeat(client: typeof owner, sql: string): Promise<void> {
    await client.query(`SET default_transaction_isolation = '${level}'`);
    for (let done = 0; done < ROUNDS; ) {
      const result = await outcome(client, `${sql} WHERE id = ${1 + (done % 2)}`);
      if (result === 'ok') done++;
      else expect(result).toMatch(key ? /^40001$/ : /^40(001|P01)$/);
      if (result !== 'ok') await clock.query('SELECT atsql.advance()');
    }
  }
  await Promise.all([
    repeat(await db.direct(), 'UPDATE t SET plain = plain + 1'),
    repeat(await db.direct(), 'UPDATE t SET plain = plain + 1'),
    repeat(await db.connect(), 'VALIDTIME UPDATE t SET always = always + 1'),
    repeat(
      await db.connect(),
      `VALIDTIME PERIOD(clock_timestamp() + interval '30 ms', NULL) UPDATE t SET soon = soon + 1`,
    ),
  ]);

  await clock.query('SELECT pg_sleep(0.04)');
  await clock.query('SELECT atsql.advance()');
  const totals = 'SELECT sum(plain), sum(always), sum(soon) FROM t';
  expect(await textRows(clock, totals)).toEqual([`${2 * ROUNDS}|${ROUNDS}|${ROUNDS}`]);
  expect(await textRows(owner, `VALIDTIME AS OF '2100-01-01' ${totals}`)).toEqual(await textRows(clock, totals));
  expect(await textRows(owner, 'VALIDTIME COALESCED SELECT count(*), sum(always) FROM t')).toEqual([`2|${ROUNDS}|(,)`]);
  expect(await firstValue(clock, 'SELECT atsql.count_strays(store) FROM atsql.managed_tables')).toBe('0');
});

test('of two transactions that schedule one unique value, one fails', async () => {
  const db = await createDatabase();
  const [first, second] = [await db.connect(), await db.connect()];
  await first.query('CREATE TABLE t (id int PRIMARY KEY, email text UNIQUE) AS VALIDTIME PERIOD(DATE)');
  for (const [n, level] of ['READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE'].entries()) {
    const insert = (id: number): string => `VALIDTIME PERIOD('2100-01-01', NULL) INSERT INTO t VALUES (${id}, '${n}')`;
    await second.query(`BEGIN ISOLATION LEVEL ${level}; SELECT 1`);
    await first.query(`BEGIN; ${insert(2 * n)}`);
    const waiting = outcome(second, insert(2 * n + 1));
    await first.query('COMMIT');
    expect(await waiting).toBe(level === 'READ COMMITTED' ? '23505' : '40001');
    await second.query('ROLLBACK');
  }
});

test('writers that meet direct DDL at once all get through', async () => {
  const db = await createDatabase();
  const owner = await db.connect();
  await owner.query('CREATE TABLE t (id int PRIMARY KEY, v int) AS VALIDTIME PERIOD(DATE)');
  const writers = await Promise.all([0, 1, 2].map(() => db.direct()));
  for (const [round, column] of ['a', 'b'].entries()) {
    await writers[0]?.query(`ALTER TABLE t ADD ${column} int DEFAULT 7`);
    await Promise.all(writers.map((writer, n) => writer.query(`INSERT INTO t VALUES (${3 * round + n})`)));
  }
  expect(await textRows(owner, 'NONSEQUENCED VALIDTIME SELECT count(*), sum(a), sum(b) FROM t')).toEqual(['6|42|42']);
});
