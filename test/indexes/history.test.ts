import { expect, test } from 'vitest';
import { atsql } from '../support/command.ts';
import { createDatabase, textRows } from '../support/index.ts';
import { check } from '../translator/random/dice.ts';
import { explain, onAndOff } from './support.ts';

const NOW = 'SELECT clock_timestamp()::text';

test.each([
  ['a table', '(a int, b text, v int, PRIMARY KEY (b, a)) AS TRANSACTIONTIME'],
  ['a bitemporal table', '(a int, b text, v int, PRIMARY KEY (b, a)) AS VALIDTIME AND TRANSACTIONTIME'],
])('every past state of %s reads the same through its index', async (_, definition) => {
  const db = await createDatabase();
  const { on, agree } = await onAndOff(db);
  const writer = await db.direct();
  await check(2, async (dice) => {
    await on.query(`DROP TABLE IF EXISTS t; CREATE TABLE t ${definition}`);
    const states = new Map<string, string[]>();
    for (let step = 0; step < 14; step++) {
      const [a, b] = [dice.below(3), dice.pick(['x', 'y'])];
      const write = dice.pick([
        `INSERT INTO t VALUES (${a}, '${b}', ${step}) ON CONFLICT (b, a) DO UPDATE SET v = ${step}`,
        `INSERT INTO t SELECT a, '${b}', ${step} FROM generate_series(0, 2) a ON CONFLICT DO NOTHING`,
        `DELETE FROM t WHERE a = ${a}`,
        `UPDATE t SET a = 100 + ${step} WHERE a = ${a}`,
      ]);
      await writer.query(write);
      states.set((await textRows(writer, NOW))[0], (await textRows(writer, 'TABLE t')).sort());
      if (step === 9) await on.query('CREATE INDEX past ON t USING interval_tree (TRANSACTIONTIME)');
    }
    for (const [instant, rows] of states) {
      expect((await textRows(on, 'AS OF $1 SELECT * FROM t', [instant])).sort()).toEqual(rows);
      const periods = 'TRANSACTIONTIME AS OF $1 SELECT *, TRANSACTIONTIME(t) FROM t';
      expect(await agree(periods, [instant])).toEqual(['past']);
    }
  });
});

test('an old state reads no more pages as the history grows, and a recent one is read from the present', {
  timeout: 0,
}, async () => {
  const db = await createDatabase();
  const client = await db.connect();
  await client.query(`
    CREATE TABLE t (id int PRIMARY KEY, v int) AS TRANSACTIONTIME;
    CREATE INDEX past ON t USING interval_tree (TRANSACTIONTIME);
    INSERT INTO t SELECT id, 0 FROM generate_series(1, 20) id`);
  const [old] = await textRows(client, NOW);
  const read = async (instant: string) => {
    const sql = `EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) TRANSACTIONTIME AS OF '${instant}' SELECT sum(v) FROM t`;
    await client.query(sql);
    const plan = (await client.query(sql)).rows[0]['QUERY PLAN'][0].Plan;
    const hasRun = (node): boolean =>
      (node['Relation Name'] === 'lives' && node['Actual Loops'] > 0) || (node.Plans ?? []).some(hasRun);
    return { pages: plan['Shared Hit Blocks'] + plan['Shared Read Blocks'], usesTree: hasRun(plan) };
  };
  const churn = async (rows: number) => {
    for (let round = 0; round < 4; round++) {
      await client.query(`INSERT INTO t SELECT id, 1 FROM generate_series(100, 100 + ${rows}) id`);
      await client.query('DELETE FROM t WHERE id >= 100');
    }
    await client.query('VACUUM ANALYZE');
    expect((await atsql(['maintain', '--database-url', db.url])).stdout).toMatch(/interval_tree public.past/);
  };

  await churn(500);
  const short = await read(old);
  await churn(5000);
  const long = await read(old);
  expect([short.usesTree, long.usesTree]).toEqual([true, true]);
  expect(long.pages).toBeLessThan(1.5 * short.pages);
  expect((await read((await textRows(client, NOW))[0])).usesTree).toBe(false);
  expect((await explain(client, `TRANSACTIONTIME AS OF '${old}' SELECT * FROM t WHERE id = 1`)).used).toEqual([]);
  expect((await atsql(['check', '--database-url', db.url])).stdout).toMatch(/^ok +interval_tree public.past$/m);
});
