import type pg from 'pg';
import { expect, test } from 'vitest';
import { createDatabase, textRows } from '../support/index.ts';
import { check, type Dice } from './random/dice.ts';
import { QueryWriter } from './random/queries.ts';
import { createWorld, TABLES, TICKS, ticksOf } from './random/world.ts';

const SCHEMAS = ['world', ...TICKS.map((tick) => `at_${tick}`)];

/** A write that ignores periods, and so does the same to the rows of every tick. */
function randomChange(dice: Dice) {
  const [table, a, b] = [dice.pick(['r', 's', 't', 'fixed']), dice.below(4), dice.below(5)];
  return dice.pick([
    (schema: string) => `UPDATE ${schema}.${table} SET b = ${b} WHERE a = ${a}`,
    (schema: string) => `UPDATE ${schema}.${table} SET a = ${a} WHERE b >= ${b}`,
    (schema: string) => `DELETE FROM ${schema}.${table} WHERE b = ${b}`,
  ]);
}

async function answersByTick(oracle: pg.Client, query: string) {
  const answers = [];
  for (const tick of TICKS) {
    await oracle.query(`SET search_path = at_${tick}`);
    answers.push((await textRows(oracle, query)).sort());
  }
  return answers;
}

test('a query sequenced on both axes gives, at each pair of instants, what was then believed about then', {
  timeout: 0,
}, async () => {
  const db = await createDatabase();
  const [client, oracle] = [await db.connect(), await db.direct()];
  await client.query("SET jit = off; SET statement_timeout = '60s'");

  await check(4, async (dice) => {
    const clock = await createWorld(dice, client);
    for (const table of TABLES) await client.query(`ALTER TABLE ${table} ADD TRANSACTIONTIME`);
    const queries = dice.some(8, 8, () => new QueryWriter(dice).query(dice.pick([1, 1, 2]), [], 2));

    const states = [];
    for (let step = 0; step < 4; step++) {
      for (const change of dice.some(1, 3, () => randomChange(dice))) await oracle.query(SCHEMAS.map(change).join(';'));
      const [stamp] = await textRows(oracle, 'SELECT clock_timestamp()');
      const answers = [];
      for (const query of queries) answers.push(await answersByTick(oracle, query));
      states.push({ stamp, answers });
    }

    for (const [index, query] of queries.entries()) {
      const coalesced = dice.chance(20);
      const both = `VALIDTIME AND TRANSACTIONTIME WITH unused AS (SELECT FROM r) SELECT * FROM (${query}) whole`;
      const known = states.map(({ stamp }) => `transactiontime @> '${stamp}'::timestamptz`);
      const asked = `SELECT a, b, validtime, ${known} FROM (${coalesced ? `(${both})(VALIDTIME)(TRANSACTIONTIME)` : both}) x`;
      const rows = (await textRows(client, asked).catch((cause) => Promise.reject(new Error(asked, { cause })))).map(
        (row) => row.split('|'),
      );
      for (const [state, { answers }] of states.entries()) {
        for (const tick of TICKS) {
          const got = rows.filter((row) => row[3 + state] === 't' && ticksOf(row[2], clock).includes(tick));
          const want = answers[index][tick];
          expect(got.map((row) => `${row[0]}|${row[1]}`).sort(), `state ${state}, tick ${tick}: ${asked}`).toEqual(
            coalesced ? [...new Set(want)] : want,
          );
        }
      }
    }
  });
});
