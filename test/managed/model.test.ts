/**
 * The model is a plain table with a row for each day on which a row of `t` is valid. PostgreSQL's own constraints and
 * statements on that table say what each write should do to `t`, and whether it should fail.
 */
import type pg from 'pg';
import { expect, test } from 'vitest';
import { clock, firstValue, outcome } from '../history/support.ts';
import { createDatabase, textRows } from '../support/index.ts';
import { check, type Dice } from '../translator/random/dice.ts';
import { moveToZone } from './support.ts';

const LAST_DAY = 9;
const COLUMNS = 'id, a, u';

/** Days are counted from 0, and the last one stands for all that follow. */
class World {
  today = 1;
  #epoch = '';

  constructor(
    readonly layer: pg.Client,
    readonly direct: pg.Client,
    readonly isKeyed: boolean,
  ) {}

  async create(axes: string): Promise<void> {
    await this.layer.query(`
      DROP TABLE IF EXISTS t, days;
      CREATE TABLE t (id int ${this.isKeyed ? 'PRIMARY KEY' : 'UNIQUE'}, a int, u int UNIQUE) AS VALIDTIME PERIOD(DATE) ${axes};
      CREATE TABLE days (day int, line int, id int, a int, u int, UNIQUE (day, id), UNIQUE (day, u))`);
    await this.turnTo(this.today);
    this.#epoch = await firstValue(this.direct, `SELECT (now() AT TIME ZONE '${this.#zone}')::date - ${this.today}`);
  }

  /** Days pass by moving the table's time zone, in which it is always about noon. */
  get #zone(): string {
    const hoursWest = new Date().getUTCHours() - 12 + 24 * (5 - this.today);
    return `XYZ${hoursWest}`;
  }

  async turnTo(day: number): Promise<void> {
    this.today = day;
    await moveToZone(this.direct, this.#zone);
  }

  date(day: number): string {
    return day > LAST_DAY ? 'NULL' : `date '${this.#epoch}' + ${day}`;
  }

  modelled(): Promise<string[]> {
    return textRows(this.direct, `SELECT day, ${COLUMNS} FROM days ORDER BY 1, 2`);
  }

  believed(modifier = ''): Promise<string[]> {
    return textRows(
      this.layer,
      `SELECT day, ${COLUMNS} FROM (VALIDTIME ${modifier} TABLE t) t
       JOIN generate_series(0, ${LAST_DAY}) day ON validtime @> ${this.date(0)} + day ORDER BY 1, 2`,
    );
  }

  async isRight(): Promise<boolean> {
    const present = await textRows(this.direct, `SELECT ${COLUMNS} FROM days WHERE day = ${this.today} ORDER BY id`);
    return String(await textRows(this.direct, 'TABLE t ORDER BY id')) === String(present);
  }
}

type Step = [client: pg.Client, statement: string, model: string];

let lines = 0;

function stepOf(dice: Dice, world: World): Step {
  const { layer, direct, today, isKeyed } = world;
  const [id, value] = [1 + dice.below(4), dice.below(3)];
  const unique = dice.chance(50) ? 'NULL' : String(dice.below(5));
  const from = dice.below(LAST_DAY + 1);
  const to = from + 1 + dice.below(LAST_DAY + 1 - from);
  const during = `VALIDTIME PERIOD(${world.date(from)}, ${world.date(to)})`;
  const within = `day >= ${from} AND day < ${to}`;
  const picked = dice.pick([`id = ${id}`, `id = ${id}`, `a = ${value}`, 'true']);
  const [column, assigned, target] = dice.pick([
    ['a', 'a + 1', picked],
    ['a', String(value), picked],
    ['u', unique, `id = ${id}`],
    ['id', String(1 + dice.below(4)), `id = ${id}`],
  ]);
  const insert = `INSERT INTO t VALUES (${id}, ${value}, ${unique})`;
  const insertDays = (first: number, last: string | number): string =>
    `INSERT INTO days SELECT day, ${++lines}, ${id}, ${value}, ${unique} FROM generate_series(${first}, ${last}) day`;
  const update = `UPDATE t SET ${column} = ${assigned} WHERE ${target}`;
  const row = isKeyed ? 'id' : 'line';
  const nextScheduled = `(SELECT min(day) FROM days WHERE id = ${id} AND day > ${today})`;
  const untilScheduled = `coalesce(${isKeyed ? nextScheduled : 'NULL'}, ${LAST_DAY + 1}) - 1`;
  // A plain change of key goes to one that nothing is scheduled for.
  const changesKey = column === 'id' && isKeyed;

  return dice.either<Step>(
    () => [layer, `${during} ${insert}`, insertDays(from, to - 1)],
    () => [layer, `${during} ${insert}`, insertDays(from, to - 1)],
    () => [layer, `${during} ${update}`, `UPDATE days SET ${column} = ${assigned} WHERE ${target} AND ${within}`],
    () => [layer, `${during} DELETE FROM t WHERE id = ${id}`, `DELETE FROM days WHERE id = ${id} AND ${within}`],
    () => [direct, insert, insertDays(today, untilScheduled)],
    () => [
      direct,
      changesKey ? `UPDATE t SET id = id + 10 WHERE id = ${id} AND id < 10` : update,
      `UPDATE days SET ${column} = changed.value
       FROM (SELECT ${row} AS which, ${column} AS was, (${changesKey ? 'id + 10' : assigned})::int AS value FROM days
             WHERE day = ${today} AND ${target}) changed
       WHERE ${row} = which AND day >= ${today} AND value IS DISTINCT FROM was`,
    ],
    () => [
      direct,
      `DELETE FROM t WHERE a = ${value} OR id > 10`,
      `DELETE FROM days WHERE day >= ${today}
       AND ${row} IN (SELECT ${row} FROM days WHERE day = ${today} AND (a = ${value} OR id > 10))`,
    ],
  );
}

test.each([
  ['with a key', true, ''],
  ['without a key', false, ''],
  ['with a key and transaction time', true, 'AND TRANSACTIONTIME'],
  ['without a key, with transaction time', false, 'AND TRANSACTIONTIME'],
])('plain, sequenced and scheduled writes agree with the model, %s', { timeout: 600_000 }, async (_, isKeyed, axes) => {
  const db = await createDatabase();
  const [layer, direct] = [await db.connect(), await db.direct()];
  await check(1, async (dice) => {
    const world = new World(layer, direct, isKeyed);
    await world.create(axes);
    const log: string[] = [];
    const beliefs = new Map<string, string[]>();
    for (let turn = 1; turn <= 60; turn++) {
      const [client, statement, model] = stepOf(dice, world);
      log.push(statement);
      expect(await outcome(client, statement), log.join(';\n')).toBe(await outcome(direct, model));

      if (turn % 12 === 0 && world.today + 2 < LAST_DAY) {
        await world.turnTo(world.today + 1 + dice.below(2));
        log.push(`-- day ${world.today}`);
        await expectLateRowsToRefuse(world);
        await direct.query('SELECT atsql.advance()');
      }
      expect(await world.believed(), log.join(';\n')).toEqual(await world.modelled());
      expect(await world.isRight(), log.join(';\n')).toBe(true);
      if (axes && turn % 6 === 0) beliefs.set(await clock(direct), await world.modelled());
    }
    for (const [instant, rows] of beliefs) {
      expect(await world.believed(`AND TRANSACTIONTIME AS OF '${instant}'`), log.join(';\n')).toEqual(rows);
    }
  });
});

async function expectLateRowsToRefuse({ direct, today }: World): Promise<void> {
  const late = `TABLE t EXCEPT SELECT ${COLUMNS} FROM days WHERE day = ${today}`;
  for (const id of await textRows(direct, `SELECT id FROM (${late}) late`)) {
    expect(await outcome(direct, `DELETE FROM t WHERE id = ${id}`)).toBe('40001');
  }
}
