import type pg from 'pg';
import { expect, test } from 'vitest';
import { asText, createDatabase } from '../support/index.ts';
import { check, type Dice } from './random/dice.ts';
import { QueryWriter } from './random/queries.ts';
import { type Clock, createWorld, TICKS, ticksOf } from './random/world.ts';

const QUERIES_PER_WORLD = 12;

async function run(client: pg.Client, text: string) {
  const { rows, fields } = await client.query({ text, rowMode: 'array', types: asText }).catch((error) => {
    throw new Error(`${error.code} ${error.message}\n${text}`, { cause: error });
  });
  return { rows: rows as (string | null)[][], columns: fields.map((field) => `${field.name} ${field.dataTypeID}`) };
}

const bag = (rows: unknown[][]) => rows.map((row) => JSON.stringify(row)).sort();

/** A way to ask about some ticks: the modifier, the ticks, and how to read the ticks of a result row. */
function randomQuestion(dice: Dice, clock: Clock) {
  const at = (tick: number) => `'${clock.at(tick)}'`;
  const between = (from: number, to: number) => TICKS.filter((tick) => from <= tick && tick < to);
  const [from, to] = [dice.below(4), 4 + dice.below(5)];
  const read = (period: string) => ticksOf(period, clock);
  return dice.pick([
    { modifier: 'VALIDTIME', ticks: TICKS, read },
    { modifier: 'VALIDTIME', ticks: TICKS, read },
    { modifier: 'VALIDTIME', ticks: TICKS, read },
    { modifier: `VALIDTIME PERIOD(${at(from)}, ${at(to)})`, ticks: between(from, to), read },
    { modifier: `VALIDTIME PERIOD '(${clock.before(to)},)'`, ticks: between(to, 9), read },
    {
      modifier: `VALIDTIME PERIOD('{(,${clock.at(from + 1)}), [${clock.at(5)},${clock.at(7)})}')`,
      ticks: [...between(0, from + 1), 5, 6],
      read,
    },
    { modifier: 'VALIDTIME COALESCED', ticks: TICKS, read, distinct: true },
    {
      modifier: `VALIDTIME PERIOD(${at(from)}, ${at(to)}) EVERY ${clock.type.endsWith('int') ? 2 : "'2 days'"}`,
      ticks: between(from, to).filter((tick) => (tick - from) % 2 === 0),
      read: (instant: string) => TICKS.filter((tick) => clock.at(tick) === instant),
    },
  ]);
}

test('a temporal query gives, at each instant, what PostgreSQL gives on the data of that instant', {
  timeout: 0,
}, async () => {
  const db = await createDatabase();
  const [client, oracle] = [await db.connect(), await db.direct()];
  await client.query("SET jit = off; SET statement_timeout = '60s'");
  await oracle.query('SET jit = off');

  await check(25, async (dice) => {
    const clock = await createWorld(dice, client);
    for (let count = 0; count < QUERIES_PER_WORLD; count++) {
      const query = new QueryWriter(dice).statement(dice.pick([1, 1, 2, 2, 3]));
      const snapshots = [];
      for (const tick of TICKS) {
        await oracle.query(`SET search_path = at_${tick}`);
        snapshots.push(await run(oracle, query));
      }

      const { modifier, ticks, read, distinct } = randomQuestion(dice, clock);
      // A query that reads no temporal table has no type of time, so one is put in its way.
      const text = `${modifier} WITH unused AS (SELECT FROM r) SELECT * FROM (${query}) whole`;
      const asked = /\b[rst] x\d/.test(query) && !/\bcte\d/.test(query) ? `SEQUENCED ${modifier} ${query}` : text;
      const { rows, columns } = await run(client, asked);
      expect(columns.slice(0, -1), asked).toEqual(snapshots[0].columns);
      for (const tick of TICKS) {
        const got = rows.filter((row) => read(row.at(-1)).includes(tick)).map((row) => row.slice(0, -1));
        const want = ticks.includes(tick) ? bag(snapshots[tick].rows) : [];
        expect(bag(got), `at ${clock.at(tick)}: ${asked}`).toEqual(distinct ? [...new Set(want)] : want);
      }

      const tick = dice.pick(TICKS);
      const asOf = `VALIDTIME AS OF '${clock.at(tick)}' ${query}`;
      const slice = await run(client, asOf);
      expect(slice.columns, asOf).toEqual(snapshots[tick].columns);
      expect(bag(slice.rows), asOf).toEqual(bag(snapshots[tick].rows));
    }
  });
});
