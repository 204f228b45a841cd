import type pg from 'pg';
import { expect, test } from 'vitest';
import { createDatabase, textRows } from '../support/index.ts';
import { check, type Dice } from '../translator/random/dice.ts';
import { QueryWriter } from '../translator/random/queries.ts';
import { createWorld, TICKS, ticksOf } from '../translator/random/world.ts';
import { explain } from './support.ts';

const INDEXED = ['r', 's', 't'];
const KINDS = {
  interval_tree: ['(VALIDTIME)', '(a, VALIDTIME)'],
  period_space: ['(VALIDTIME)', '(a, VALIDTIME)'],
  time_index: ['(a, b, name, VALIDTIME) INCLUDE (a, b, price)'],
};

/** Puts a table's rows back in two open transactions, by way of other rows. */
async function rewrite(table: string, writers: pg.Client[]) {
  const [first, second] = writers;
  await first.query(`CREATE TABLE kept_${table} AS SELECT row_number() OVER () AS n, x FROM ${table} x`);
  await first.query(`DELETE FROM ${table}`);
  for (const [half, writer] of writers.entries()) {
    const insert = `INSERT INTO ${table} SELECT (x).* FROM kept_${table} WHERE n % 2 = ${half}`;
    await writer.query(`BEGIN; ${insert}; UPDATE ${table} SET a = a + 50, b = -b, price = 1`);
    await writer.query(`DELETE FROM ${table}; ${insert}; SAVEPOINT s; ${insert}; ROLLBACK TO s`);
  }
  await second.query('COMMIT');
  await first.query('COMMIT');
}

function totalsQuery(dice: Dice): string {
  const keys = ['a', 'name'].filter(() => dice.chance(40));
  const calls = dice.some(1, 3, () =>
    dice.pick(['count(*)', 'count(b)', 'sum(b)', 'avg(a)', 'sum(price)', 'avg(price)', 'count(price)']),
  );
  const where = dice.pick(['', '', 'WHERE a > 0', `WHERE name IN ('x', 'y') OR a IS NULL`]);
  const grouping = keys.length > 0 ? `GROUP BY ${keys}` : '';
  return `SELECT ${[...keys, ...calls]} FROM ${dice.pick(INDEXED)} x1 ${where} ${grouping}`;
}

test.each(Object.entries(KINDS))(
  'with and without %s, a query gives at each instant what PostgreSQL gives on the data of that instant',
  { timeout: 0 },
  async (method, shapes) => {
    const db = await createDatabase();
    const [client, oracle, ...writers] = [await db.connect(), await db.direct(), await db.direct(), await db.direct()];
    await client.query("SET jit = off; SET enable_seqscan = off; SET statement_timeout = '60s'");
    for (const writer of writers) await writer.query("SET search_path = world; SET lock_timeout = '5s'");
    let uses = 0;

    await check(4, async (dice) => {
      const clock = await createWorld(dice, client);
      for (const table of INDEXED) {
        for (const shape of shapes) await client.query(`CREATE INDEX ON ${table} USING ${method} ${shape}`);
        if (dice.chance(70)) await rewrite(table, writers);
      }
      for (let count = 0; count < 8; count++) {
        const isTotals = method === 'time_index' && dice.chance(70);
        const query = isTotals ? totalsQuery(dice) : new QueryWriter(dice).statement(dice.pick([1, 1, 2]));
        const snapshots = [];
        for (const tick of TICKS) {
          await oracle.query(`SET search_path = at_${tick}`);
          snapshots.push((await textRows(oracle, query)).sort());
        }
        const [from, to, instant] = [dice.below(4), 4 + dice.below(5), dice.pick(TICKS)];
        const { period, ticks } = dice.pick([
          { period: '', ticks: TICKS },
          { period: `PERIOD('${clock.at(from)}', '${clock.at(to)}')`, ticks: TICKS.slice(from, to) },
          { period: `PERIOD('{[${clock.at(1)},${clock.at(3)}), [${clock.at(5)},)}')`, ticks: [1, 2, 5, 6, 7, 8] },
        ]);
        const sequenced = `VALIDTIME ${period} WITH unused AS (SELECT FROM r) SELECT * FROM (${query}) whole`;
        const slice = `VALIDTIME AS OF '${clock.at(instant)}' ${query}`;

        for (const setting of ['off', 'on']) {
          await client.query(`SET enable_indexscan = ${setting}`);
          const rows = (await textRows(client, sequenced)).map((row) => /^(.*)\|(.*)$/s.exec(row) ?? []);
          for (const tick of TICKS) {
            const got = rows.filter(([, , during]) => ticksOf(during, clock).includes(tick)).map(([, row]) => row);
            expect(got.sort(), `${setting}, at ${tick}: ${sequenced}`).toEqual(
              ticks.includes(tick) ? snapshots[tick] : [],
            );
          }
          expect((await textRows(client, slice)).sort(), `${setting}: ${slice}`).toEqual(snapshots[instant]);
        }
        if ((await explain(client, dice.pick([slice, sequenced]))).used.length > 0) uses++;
      }
    });
    expect(uses).toBeGreaterThan(10);
  },
);
