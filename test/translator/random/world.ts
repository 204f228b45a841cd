import type pg from 'pg';
import type { Dice } from './dice.ts';

// Time is counted in ticks. Stored bounds are ticks 1 to 7, so 0 and 8 stand for all of the past and the future.
export const TICKS = [0, 1, 2, 3, 4, 5, 6, 7, 8];

export interface Clock {
  readonly type: string;
  readonly range: string;
  /** The instant of a tick, as PostgreSQL prints it. */
  at(tick: number): string;
  /** The instant just before it. */
  before(tick: number): string;
  readonly forever: string;
}

const day = (tick: number) => `2020-01-${10 + tick}`;
const integers = (type: string, range: string, first: bigint, forever: string): Clock => ({
  type,
  range,
  forever,
  at: (tick) => String(first + BigInt(tick)),
  before: (tick) => String(first + BigInt(tick - 1)),
});
const timestamps = (type: string, range: string, zone: string): Clock => ({
  type,
  range,
  forever: '9999-12-31',
  at: (tick) => `${day(tick)} 00:00:00${zone}`,
  before: (tick) => `${day(tick - 1)} 23:59:59.999999${zone}`,
});

const CLOCKS: Clock[] = [
  integers('int', 'int4range', -3n, '9999'),
  integers('bigint', 'int8range', 2n ** 63n - 20n, '9223372036854775807'),
  { type: 'date', range: 'daterange', forever: '9999-12-31', at: day, before: (tick) => day(tick - 1) },
  timestamps('timestamp', 'tsrange', ''),
  timestamps('timestamptz', 'tstzrange', '+00'),
];

export const TABLES = ['r', 's', 't', 'keyed', 'fixed'];
export const COLUMNS = 'a int, b int, name text, price numeric(6,2), weight float8';

export interface Row {
  readonly values: string;
  /** Null is open. */
  readonly from: number | null;
  readonly to: number | null;
}

export function holds({ from, to }: Row, tick: number): boolean {
  return (from ?? -1) <= tick && tick < (to ?? 99);
}

/**
 * Four temporal tables, each storing its period in a way of its own and one with a key, a table without time, and a view. Beside them,
 * the schema `at_N` has plain copies with the rows of tick N, filled without any help from the layer.
 */
export async function createWorld(dice: Dice, client: pg.Client): Promise<Clock> {
  const clock = dice.pick(CLOCKS);
  const schemas = ['world', ...TICKS.map((tick) => `at_${tick}`)];
  const script = [`DROP SCHEMA IF EXISTS ${schemas} CASCADE`, ...schemas.map((name) => `CREATE SCHEMA ${name}`)];
  for (const table of TABLES) {
    const rows = table === 'keyed' ? keyedRows(dice) : randomRows(dice, table !== 'fixed');
    const insert = (into: string, values: string[]) =>
      values.length ? [`INSERT INTO ${into} VALUES (${values.join('), (')})`] : [];
    for (const tick of TICKS) {
      const present = rows.filter((row) => holds(row, tick)).map((row) => row.values);
      script.push(`CREATE TABLE at_${tick}.${table} (${COLUMNS})`, ...insert(`at_${tick}.${table}`, present));
    }
    const storage = table === 'fixed' ? undefined : randomStorage(dice, clock);
    script.push(
      `CREATE TABLE world.${table} (${COLUMNS}${storage ? `, ${storage.columns}` : ''})`,
      ...insert(
        `world.${table}`,
        rows.map((row) => (storage ? `${row.values}, ${storage.period(row)}` : row.values)),
      ),
      ...(storage ? [`ALTER TABLE world.${table} ADD VALIDTIME ${storage.declaration}`] : []),
      ...(table === 'keyed' ? ['ALTER TABLE world.keyed ADD VALIDTIME PRIMARY KEY (a)'] : []),
      `ANALYZE world.${table}`,
    );
  }
  for (const schema of schemas) {
    script.push(`CREATE VIEW ${schema}.totals AS SELECT a, sum(b)::int AS b FROM ${schema}.s GROUP BY a`);
  }
  await client.query(`${script.join(';\n')}; SET search_path = world`);
  return clock;
}

function randomRows(dice: Dice, temporal: boolean): Row[] {
  const orNull = (value: string | number) => (dice.chance(15) ? 'NULL' : value);
  const bound = () => (!temporal || dice.chance(15) ? null : 1 + dice.below(7));
  const rows = dice.some(dice.chance(5) ? 0 : 3, temporal ? 9 : 4, () => {
    const price = dice.chance(5) ? "'NaN'" : dice.below(400) / 4;
    const weight = dice.chance(5) ? "'Infinity'" : dice.below(40) / 8;
    const values = [dice.below(4), dice.below(5), `'${dice.pick(['x', 'y', 'z'])}'`, price, weight]
      .map(orNull)
      .join(', ');
    const [from, to] = [bound(), bound()];
    // Some reversed periods stay so.
    return from !== null && to !== null && from > to && dice.chance(85)
      ? { values, from: to, to: from }
      : { values, from, to };
  });
  const copies = rows.filter(() => dice.chance(15));
  const successors = rows
    .filter((row) => row.to !== null && dice.chance(20))
    .map((row) => ({ ...row, from: row.to, to: bound() }));
  return [...rows, ...copies, ...successors];
}

/** No two rows with the same `a` overlap. */
function keyedRows(dice: Dice): Row[] {
  const rows: Row[] = [];
  const key = (row: Row) => row.values.split(',')[0];
  const clash = (row: Row, other: Row) =>
    key(row) === key(other) && TICKS.some((tick) => holds(row, tick) && holds(other, tick));
  for (const row of randomRows(dice, true))
    if (key(row) !== 'NULL' && !rows.some((other) => clash(row, other))) rows.push(row);
  return rows;
}

function randomStorage(dice: Dice, clock: Clock) {
  const { type } = clock;
  const isInteger = type.endsWith('int');
  if (dice.chance(25)) {
    return {
      columns: `during ${clock.range}`,
      declaration: '(during)',
      period({ from, to }: Row) {
        if (from !== null && to !== null && from >= to) return "'empty'";
        const start = from === null ? '(' : dice.chance(30) ? `(${clock.before(from)}` : `[${clock.at(from)}`;
        const open = isInteger || dice.chance(50) ? ')' : 'infinity)';
        const end = to === null ? open : dice.chance(30) ? `${clock.before(to)}]` : `${clock.at(to)})`;
        return `'${start},${end}'`;
      },
    };
  }
  const [inclusive, forever] = [dice.chance(30), dice.chance(30)];
  const notNull = !isInteger && dice.chance(40) ? ' NOT NULL' : '';
  const open = (infinity: string, ...more: string[]) =>
    dice.pick([...(notNull ? [] : ['NULL']), ...(isInteger ? [] : [infinity]), ...more]);
  return {
    columns: `since ${type}${notNull}, until ${type}${notNull}`,
    declaration: `(since, until${inclusive ? ' INCLUSIVE' : ''})${forever ? ` FOREVER '${clock.forever}'` : ''}`,
    period({ from, to }: Row) {
      const start = from === null ? open("'-infinity'") : `'${clock.at(from)}'`;
      const end =
        to === null
          ? open("'infinity'", ...(forever ? [`'${clock.forever}'`] : []))
          : `'${inclusive ? clock.before(to) : clock.at(to)}'`;
      return `${start}, ${end}`;
    },
  };
}

/** The ticks of a period as the layer prints it, which must be half-open, not empty, and bounded by ticks. */
export function ticksOf(range: string, clock: Clock): number[] {
  const [, opening, from, to] = /^([[(])"?(.*?)"?,"?(.*?)"?\)$/.exec(range) ?? [];
  const tickAt = (bound: string, open: number) =>
    bound === '' ? open : [...TICKS, 9].findIndex((tick) => clock.at(tick) === bound);
  const [first, end] = [tickAt(from, 0), tickAt(to, 9)];
  if (opening !== (from ? '[' : '(') || first < 0 || end < 0 || (from && to && first >= end))
    throw new Error(`bad period ${range}`);
  return TICKS.filter((tick) => first <= tick && tick < end);
}
