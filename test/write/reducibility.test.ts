import type pg from 'pg';
import { expect, test } from 'vitest';
import { asText, createDatabase } from '../support/index.ts';
import { check, type Dice } from '../translator/random/dice.ts';
import { type Clock, COLUMNS, createWorld, TICKS, ticksOf } from '../translator/random/world.ts';
import { WriteWriter } from './random-writes.ts';

const WRITES_PER_WORLD = 14;

type Rows = (string | null)[][];

const bag = (rows: Rows) => rows.map((row) => JSON.stringify(row)).sort();

/** The one error that these statements may have is that they affect a row twice. */
async function run(client: pg.Client, text: string): Promise<{ rows: Rows; failed?: boolean }> {
  return client.query({ text, rowMode: 'array', types: asText }).catch((error) => {
    if (/affect row a second time/.test(error.message)) return { rows: [], failed: true };
    throw new Error(`${error.code} ${error.message}\n${text}`, { cause: error });
  });
}

function randomPeriod(dice: Dice, clock: Clock) {
  const at = (tick: number) => `'${clock.at(tick)}'`;
  const between = (from: number, to: number) => TICKS.filter((tick) => from <= tick && tick < to);
  const [from, to] = [1 + dice.below(4), 4 + dice.below(4)];
  return dice.pick([
    { period: '', ticks: TICKS },
    { period: `PERIOD(${at(from)}, ${at(to)})`, ticks: between(from, to) },
    { period: `PERIOD(${at(from)}, ${at(to)})`, ticks: between(from, to) },
    { period: `PERIOD(${at(from)}, NULL)`, ticks: between(from, 9) },
    { period: `PERIOD '(,${clock.before(to)}]'`, ticks: between(0, to) },
    { period: `PERIOD('{(,${clock.at(from)}), [${clock.at(5)},${clock.at(7)})}')`, ticks: [...between(0, from), 5, 6] },
  ]);
}

async function addUpsertedTable(client: pg.Client, clock: Clock) {
  const copies = TICKS.map((tick) => `CREATE TABLE at_${tick}.upserted (${COLUMNS}, UNIQUE (a))`);
  await client.query(`${copies.join(';')};
    CREATE TABLE upserted (${COLUMNS}, since ${clock.type}, until ${clock.type}, VALIDTIME UNIQUE (a)) AS VALIDTIME (since, until)`);
}

test('a sequenced write does at each instant what PostgreSQL does to the data of that instant', {
  timeout: 0,
}, async () => {
  const db = await createDatabase();
  const [client, oracle] = [await db.connect(), await db.direct()];
  await client.query("SET jit = off; SET statement_timeout = '60s'");
  await oracle.query('SET jit = off');

  await check(14, async (dice) => {
    const clock = await createWorld(dice, client);
    await addUpsertedTable(client, clock);
    const at = (tick: number, rows: Rows) =>
      rows.filter((row) => ticksOf(row.at(-1), clock).includes(tick)).map((row) => row.slice(0, -1));

    for (let count = 0; count < WRITES_PER_WORLD; count++) {
      const { table, sql, returns } = new WriteWriter(dice, db.version).statement();
      const { period, ticks } = randomPeriod(dice, clock);
      const text = `VALIDTIME ${period} ${sql}`;

      // An error at any instant undoes them all.
      const returned = new Map<number, Rows>();
      let fails = false;
      await oracle.query('BEGIN');
      for (const tick of ticks) {
        await oracle.query(`SET search_path = at_${tick}`);
        const { rows, failed = false } = await run(oracle, sql);
        returned.set(tick, rows);
        fails = failed;
        if (fails) break;
      }
      await oracle.query('COMMIT');

      const { rows, failed = false } = await run(client, text);
      expect(failed, text).toBe(fails);
      const stored = await run(client, `VALIDTIME SELECT * FROM ${table}`);
      for (const tick of TICKS) {
        const where = `at ${clock.at(tick)}: ${text}`;
        expect(bag(at(tick, stored.rows)), where).toEqual(bag((await run(oracle, `TABLE at_${tick}.${table}`)).rows));
        if (returns && !fails) expect(bag(at(tick, rows)), `returned ${where}`).toEqual(bag(returned.get(tick) ?? []));
      }
    }
  });
});
