import { writeFileSync } from 'node:fs';
import type pg from 'pg';
import { compareTimes, interleave, milliseconds } from '../../measure.ts';
import { type Cell, printTable, verdict } from '../../report.ts';
import type { BenchDatabase, BenchOptions } from '../../suite.ts';
import { drawChart } from './chart.ts';
import { expectSameAnswers, mapValues, megabytes, microsecondsPerWrite, pagesRead, SETTINGS } from './costs.ts';

/** Starts are uniform below this, so that lengths up to 10,000 put 0.6% of the rows in a slice. */
const SPAN = 833_000;
const EXPONENTIAL = 'least(10000, 1 - ln(1 - random()) / 0.00041)';

/** The lengths of the TD-tree paper. With open ends a slice grows with time, so it is taken early. */
const DISTRIBUTIONS = [
  { name: 'Uniform', length: '1 + 9999 * random()', latest: 1 },
  { name: 'Exponential, 20% open', length: `CASE WHEN random() >= 0.2 THEN ${EXPONENTIAL} END`, latest: 0.1 },
];

interface Method {
  readonly index?: string;
  /** The condition on `t` in plain SQL. Without one the query is temporal. */
  readonly plain?: Readonly<Record<Question['kind'], (from: number, to: number) => string>>;
}

interface Question {
  readonly kind: 'slice' | 'overlap' | 'within';
  readonly from: number;
  readonly to: number;
}

const ON_BOUNDS: Method['plain'] = {
  slice: (at) => `s <= ${at} AND (e > ${at} OR e IS NULL)`,
  overlap: (from, to) => `s < ${to} AND (e > ${from} OR e IS NULL)`,
  within: (from, to) => `s BETWEEN ${from} AND ${to} AND e <= ${to}`,
};
const ON_RANGE: Method['plain'] = {
  slice: (at) => `p @> ${at}`,
  overlap: (from, to) => `p && int4range(${from}, ${to})`,
  within: (from, to) => `p <@ int4range(${from}, ${to})`,
};

const METHODS = {
  interval_tree: { index: 'interval_tree (VALIDTIME)' },
  period_space: { index: 'period_space (VALIDTIME)' },
  'B-tree': { index: 'btree (s, e)', plain: ON_BOUNDS },
  GiST: { index: 'gist (p)', plain: ON_RANGE },
  'SP-GiST': { index: 'spgist (p)', plain: ON_RANGE },
  'No index': { plain: ON_BOUNDS },
} satisfies Record<string, Method>;

type Name = keyof typeof METHODS;
const NAMES = Object.keys(METHODS) as Name[];
const tableOf = (name: Name): string => `t${NAMES.indexOf(name)}`;

/** It fetches each row that it finds, but sends none. */
function queryFor(name: Name, { kind, from, to }: Question): string {
  const { plain }: Method = METHODS[name];
  const select = `SELECT count(*), sum(payload) FROM ${tableOf(name)}`;
  if (plain) return `${select} WHERE ${plain[kind](from, to)}`;
  if (kind === 'slice') return `VALIDTIME AS OF ${from} ${select}`;
  if (kind === 'overlap') return `${select} FOR VALIDTIME FROM ${from} TO ${to}`;
  return `NONSEQUENCED VALIDTIME ${select} t WHERE PERIOD(${from}, ${to}) CONTAINS VALIDTIME(t)`;
}

export async function measureSearches(database: BenchDatabase, { rows, rounds, chart }: BenchOptions): Promise<void> {
  const [forced, free] = [await database.connect(), await database.connect()];
  await forced.query(`${SETTINGS}; SET enable_seqscan = off`);
  await free.query(SETTINGS);
  // An interval tree cannot search for the periods within another.
  const clientOf = (name: Name, { kind }: Question): pg.Client =>
    name === 'No index' || (name === 'interval_tree' && kind === 'within') ? free : forced;

  /** The mean milliseconds and pages of some questions, for each method. */
  async function measure(questions: readonly Question[]): Promise<Record<'times' | 'pages', Record<Name, number>>> {
    for (const one of questions)
      await expectSameAnswers(NAMES.map((name) => [clientOf(name, one), queryFor(name, one)]));
    const times = mapValues(METHODS, () => 0);
    const pages = { ...times };
    for (const one of questions) {
      const sides = mapValues(METHODS, (_, name) => () => clientOf(name, one).query(queryFor(name, one)));
      const taken = await compareTimes(sides, { rounds, warmUp: 0 });
      for (const name of NAMES) {
        times[name] += taken[name] / questions.length;
        pages[name] += (await pagesRead(clientOf(name, one), queryFor(name, one))) / questions.length;
      }
    }
    return { times, pages };
  }

  const lines: Cell[][] = [];
  const report = (label: string, figures: Record<Name, number>): unknown =>
    lines.push([label, ...NAMES.map((name) => figures[name])]);
  const verdicts: string[] = [];
  for (const { name: lengths, length, latest } of DISTRIBUTIONS) {
    const builds = await load(free, rows, length);
    const questions = (kind: Question['kind'], width: number): Question[] =>
      [0.21, 0.43, 0.67, 0.89].map((place) => {
        const from = Math.round(place * latest * SPAN);
        return { kind, from, to: from + width };
      });
    const slices = await measure(questions('slice', 0));
    const within = await measure(questions('within', 10_000));
    report(`${lengths}: slice, ms`, slices.times);
    report(`${lengths}: slice, pages`, slices.pages);
    report(`${lengths}: within, ms`, within.times);
    report(`${lengths}: within, pages`, within.pages);
    if (latest < 1) continue;

    const speed = slices.times.GiST / slices.times.interval_tree;
    verdicts.push(
      `A slice by interval_tree is ${speed.toFixed(2)} times as fast as by GiST; ${verdict(speed, { atLeast: 1.5 })}`,
    );
    if (chart) {
      const shares = [0.006, 0.02, 0.06, 0.2, 0.6];
      const points: Record<Name, number>[] = [];
      for (const share of shares) {
        const from = Math.round(SPAN / 3);
        points.push(
          (await measure([{ kind: 'overlap', from, to: from + 1 + Math.round((share - 0.006) * SPAN) }])).times,
        );
      }
      const series = NAMES.map((name) => ({ name, values: points.map((times) => times[name]) }));
      writeFileSync(
        chart,
        drawChart(`Finding the overlaps of a period among ${rows.toLocaleString('en')} rows`, shares, series),
      );
    }
    const sizes = mapValues(METHODS, () => 0);
    for (const name of NAMES) sizes[name] = await megabytes(free, `pg_indexes_size('${tableOf(name)}')`);
    const insert = (name: Name): string =>
      `INSERT INTO ${tableOf(name)} SELECT s, s + i, int4range(s, s + i), i FROM CAST(random() * ${SPAN} AS int) AS s`;
    const writes = mapValues(METHODS, (_, name) => () => microsecondsPerWrite(free, insert(name)));
    report('Build, ms', builds);
    report('Size, MB', sizes);
    report('Insert one row, µs', await interleave(writes, { rounds }));
  }
  printTable([`${rows.toLocaleString('en')} periods`, ...NAMES], lines);
  console.log(`${verdicts.join('\n')}\n`);
}

/** Gives each method a table with the same rows, in random order, and resolves to the time that its index took. */
async function load(client: pg.Client, rows: number, length: string): Promise<Record<Name, number>> {
  await client.query(`
    DROP TABLE IF EXISTS ${NAMES.map(tableOf).join()};
    SELECT setseed(0.5);
    CREATE TABLE t0 (s int NOT NULL, e int, p int4range, payload int);
    INSERT INTO t0 SELECT s, s + length, int4range(s, s + length), i
    FROM (SELECT i, (random() * ${SPAN})::int AS s, (${length})::int AS length FROM generate_series(1, ${rows}) i) r`);
  const builds = mapValues(METHODS, () => 0);
  for (const name of NAMES) {
    const [table, { index, plain }]: [string, Method] = [tableOf(name), METHODS[name]];
    if (table !== 't0') await client.query(`CREATE TABLE ${table} (LIKE t0); INSERT INTO ${table} TABLE t0`);
    await client.query(`VACUUM (ANALYZE) ${table}`);
    if (!plain) await client.query(`ALTER TABLE ${table} ADD VALIDTIME (s, e)`);
    if (index) builds[name] = await milliseconds(() => client.query(`CREATE INDEX ON ${table} USING ${index}`));
  }
  return builds;
}
