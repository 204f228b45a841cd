import type pg from 'pg';
import { interleave, milliseconds, perSecond } from '../../measure.ts';
import { type Cell, printTable, verdict } from '../../report.ts';
import type { Bench, BenchDatabase } from '../../suite.ts';

const ROWS = 200_000;

type Side = 'plain' | 'ours' | 'periods';
type Work = (client: pg.Client, table: Side) => Promise<unknown>;

let lastId = ROWS;

const update: Work = (client, table) =>
  client.query({
    name: 'update',
    text: `UPDATE ${table} SET balance = balance + 1 WHERE id = $1`,
    values: [1 + Math.floor(Math.random() * ROWS)],
  });

const insert: Work = (client, table) =>
  client.query({
    name: 'insert',
    text: `INSERT INTO ${table} (id, balance, note) VALUES ($1, 0, 'new')`,
    values: [++lastId],
  });

function transactionOf(updates: number): Work {
  return async (client, table) => {
    await client.query('BEGIN');
    for (let i = 0; i < updates; i++) await update(client, table);
    await client.query('COMMIT');
  };
}

export async function writes(bench: Bench): Promise<void> {
  const database = await bench.createDatabase();
  const owner = await database.connect();
  const sides = await createTables(owner);
  const bySide = <T>(make: (side: Side) => T) =>
    Object.fromEntries(sides.map((side) => [side, make(side)])) as Record<Side, T>;
  const row = (label: string, rates: Partial<Record<Side, number>>, target?: number): Cell[] => {
    const ratio = rates.ours && rates.periods && rates.ours / rates.periods;
    return [
      label,
      rates.plain ?? '',
      rates.ours ?? '',
      rates.periods ?? '',
      ratio ?? '',
      ratio && target ? verdict(ratio, { atLeast: target }) : '',
    ];
  };

  const updateAll = (side: Side) => async () => {
    await owner.query(`VACUUM ${side}`);
    return (1000 * ROWS) / (await milliseconds(() => owner.query(`UPDATE ${side} SET balance = balance + 1`)));
  };
  const bulk = row('Rows of a 200,000-row update', await interleave(bySide(updateAll), { rounds: 1, warmUp: 0 }), 4);
  const sizes = await bytesPerVersion(owner, sides);
  await owner.query('VACUUM ANALYZE');

  const rates = (work: Work) =>
    interleave(
      bySide((side) => () => rateOf(database, side, work)),
      { rounds: bench.options.rounds },
    );
  printTable(
    ['A second', 'No history', 'atsql', 'periods', 'atsql / periods', 'Target'],
    [
      row('One-row updates', await rates(update), 1),
      row('One-row inserts', await rates(insert)),
      row('Transactions of 2 updates', await rates(transactionOf(2))),
      row('Transactions of 10 updates', await rates(transactionOf(10))),
      bulk,
    ],
  );
  printTable(['Bytes a version', 'Rows', 'Indexes'], sizes);
}

/** Each turn has a new connection, because `periods` slows down as a session goes on. */
async function rateOf(database: BenchDatabase, side: Side, work: Work): Promise<number> {
  const client = await database.direct();
  for (let i = 0; i < 20; i++) await work(client, side);
  const rate = await perSecond(() => work(client, side), 0.4);
  await client.end();
  return rate;
}

async function createTables(owner: pg.Client): Promise<Side[]> {
  const hasPeriods = (await owner.query(`SELECT FROM pg_available_extensions WHERE name = 'periods'`)).rowCount === 1;
  const sides: Side[] = hasPeriods ? ['plain', 'ours', 'periods'] : ['plain', 'ours'];
  for (const side of sides) {
    await owner.query(`CREATE TABLE ${side} (id int PRIMARY KEY, balance int, note text);
      INSERT INTO ${side} SELECT n, 0, 'account ' || n FROM generate_series(1, ${ROWS}) n`);
  }
  await owner.query('ALTER TABLE ours ADD TRANSACTIONTIME');
  if (hasPeriods) {
    await owner.query(`CREATE EXTENSION periods CASCADE;
      SELECT periods.add_system_time_period('periods'); SELECT periods.add_system_versioning('periods')`);
  } else {
    console.log(
      "This server lacks `periods`. Give --server one that has it, such as Debian's postgresql-15-periods.\n",
    );
  }
  return sides;
}

/** After one update of every row. */
async function bytesPerVersion(owner: pg.Client, sides: readonly Side[]): Promise<Cell[][]> {
  const { rows } = await owner.query<{ label: string; rows: number; indexes: number }>(
    `SELECT label, pg_table_size(history)::float / $1 AS rows, pg_indexes_size(history)::float / $1 AS indexes
     FROM (VALUES ('atsql', atsql.store_of('ours') || '.entries'), ('periods', 'periods_history')) histories (label, history)
     WHERE label = 'atsql' OR $2`,
    [ROWS, sides.includes('periods')],
  );
  return rows.map(({ label, rows, indexes }) => [label, rows, indexes]);
}
