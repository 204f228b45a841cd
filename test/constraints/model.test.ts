/** A write is accepted exactly if, made without constraints, it leaves the data of every instant in order. */
import { expect, test } from 'vitest';
import { createDatabase, textRows } from '../support/index.ts';
import { outcome, randomFrom } from './support.ts';

const LAST = 11;

interface Storage {
  readonly columns: string;
  readonly axis: string;
  /** The period columns' values for instants `from` to `to`, without `to`. */
  values(from: number | null, to: number | null, variant: number): string;
  /** Whether the row holds at instant `i`. */
  readonly holds: string;
  instant(i: number): string;
}

const microsecond = (i: number | string) => `(timestamp '2020-01-01' + ${i} * interval '1 microsecond')`;

const STORAGES: Record<string, Storage> = {
  bounds: {
    columns: 's int, e int',
    axis: '(s, e)',
    values: (from, to) => `${from}::int, ${to}::int`,
    holds: '(s <= i AND i < e) IS NOT FALSE',
    instant: String,
  },
  'inclusive dates with a stand-in': {
    columns: 's date, e date',
    axis: `(s, e INCLUSIVE) FOREVER '2000-01-01'`,
    values: (from, to, variant) =>
      `date '2020-01-01' + ${from}::int, ${to === null && variant % 2 ? `date '2000-01-01'` : `date '2019-12-31' + ${to}::int`}`,
    holds: `(s <= date '2020-01-01' + i AND date '2020-01-01' + i <= nullif(e, '2000-01-01')) IS NOT FALSE`,
    instant: (i) => `date '2020-01-01' + ${i}`,
  },
  'ranges with any brackets': {
    columns: 'p tsrange',
    axis: '(p)',
    values(from, to, variant) {
      if (from !== null && to !== null && from >= to) return `'empty'::tsrange`;
      const [open, closed] = [variant % 2, variant >> 1];
      const bounds = [microsecond(`(${from}::int - ${open})`), microsecond(`(${to}::int - ${closed})`)];
      return `tsrange(${bounds}, '${'[('[open]}${')]'[closed]}')`;
    },
    holds: `p @> ${microsecond('i')}`,
    instant: microsecond,
  },
};

const at = (table: string, { holds }: Storage) =>
  `(SELECT t.*, i FROM ${table} t, generate_series(-1, ${LAST + 1}) i WHERE ${holds})`;

const variants = Object.keys(STORAGES).flatMap((storage) =>
  ['NO ACTION', 'CASCADE', 'SET NULL'].map((action) => ({ storage, action })),
);

test.each(variants)('$storage, ON DELETE $action', async ({ storage: name, action }) => {
  const storage = STORAGES[name];
  const db = await createDatabase();
  const [layer, direct] = [await db.connect(), await db.direct()];
  await layer.query(`
    CREATE TABLE parent (n int, id int, ${storage.columns}, VALIDTIME PRIMARY KEY (id)) AS VALIDTIME ${storage.axis};
    CREATE TABLE child (n int, id int, ${storage.columns}, code int,
      VALIDTIME PERIOD(${storage.instant(3)}, ${storage.instant(8)}) UNIQUE (code),
      VALIDTIME FOREIGN KEY (id) REFERENCES parent ON DELETE ${action}) AS VALIDTIME ${storage.axis};
    CREATE SCHEMA free;
    CREATE TABLE free.parent AS TABLE parent;
    CREATE TABLE free.child AS TABLE child`);
  await direct.query('SET jit = off');
  const [parents, children] = [at('free.parent', storage), at('free.child', storage)];
  const isOrphan = `c.id IS NOT NULL AND NOT EXISTS (SELECT FROM ${parents} p WHERE (p.id, p.i) = (c.id, c.i))`;
  const duplicates = `SELECT FROM ${parents} p GROUP BY id, i HAVING count(*) > 1
    UNION ALL SELECT FROM ${children} c WHERE i BETWEEN 3 AND 7 AND code IS NOT NULL GROUP BY code, i HAVING count(*) > 1`;
  const periodColumns = storage.columns.replace(/ \w+(,|$)/g, '$1');

  const below = randomFrom(variants.findIndex((each) => each.storage === name && each.action === action));
  const period = (longest: number): string => {
    const from = below(LAST);
    const to = Math.min(LAST, from + below(longest) - Number(below(12) === 0));
    return storage.values(below(10) ? from : null, below(10) ? to : null, below(4));
  };
  const seen = new Set<string>();
  for (let step = 0; step < 150; step++) {
    const table = below(2) ? 'parent' : 'child';
    const row = (n: number) =>
      `(${n}, ${below(2)}, ${period(table === 'parent' ? 8 : 5)}${table === 'child' ? `, nullif(${below(3)}, 0)` : ''})`;
    const some = `WHERE n % 5 = ${below(5)}`;
    const [kind, write] = [
      ['insert', `INSERT INTO @ VALUES ${row(step)}`],
      ['insert', `INSERT INTO @ VALUES ${row(step)}`],
      ['insert', `INSERT INTO @ VALUES ${row(step)}, ${row(step + 1)}`],
      ['move', `UPDATE @ SET (${periodColumns}) = ROW(${period(8)}) ${some}`],
      ['rekey', `UPDATE @ SET id = 1 - id ${some}`],
      ['delete', `DELETE FROM @ ${some}`],
    ][below(6)];

    await direct.query(`DELETE FROM free.parent; DELETE FROM free.child;
      INSERT INTO free.parent TABLE parent; INSERT INTO free.child TABLE child; ${write.replace('@', `free.${table}`)}`);
    const acts = action !== 'NO ACTION' && table === 'parent' && kind !== 'rekey';
    const faults = acts ? duplicates : `${duplicates} UNION ALL SELECT FROM ${children} c WHERE ${isOrphan}`;
    const isAllowed = (await direct.query(faults)).rowCount === 0;
    const left = `SELECT n, CASE WHEN NOT (${isOrphan}) THEN id END, code, i FROM ${children} c
      WHERE ${action === 'SET NULL'} OR NOT (${isOrphan}) ORDER BY 1, 2, 3, 4`;
    const expected = await textRows(direct, left);

    const result = await outcome(direct, write.replace('@', table));
    seen.add(result);
    expect(result, `${write} on ${table}`).toMatch(isAllowed ? /^ok$/ : /^23/);
    if (!isAllowed) continue;
    const actual = await textRows(direct, `SELECT n, id, code, i FROM ${at('child', storage)} c ORDER BY 1, 2, 3, 4`);
    expect(actual, `${write} on ${table}`).toEqual(expected);
  }
  expect([...seen].sort()).toEqual(['23503', '23505', 'ok']);
});
