import type pg from 'pg';
import { interleave, milliseconds, perSecond } from '../measure.ts';
import { type Cell, printTable } from '../report.ts';
import type { Suite } from '../suite.ts';

const ROWS = 20_000;
const AXES = { plain: '', managed: 'ADD VALIDTIME', bitemporal: 'ADD VALIDTIME, ADD TRANSACTIONTIME' };

type Side = keyof typeof AXES;

const SIDES = Object.keys(AXES) as Side[];

function bySide<T>(make: (side: Side) => T): Record<Side, T> {
  return Object.fromEntries(SIDES.map((side) => [side, make(side)])) as Record<Side, T>;
}

function row(label: string, { plain, managed, bitemporal }: Record<Side, number>): Cell[] {
  return [label, plain, managed, plain / managed, bitemporal, plain / bitemporal];
}

async function load(owner: pg.Client): Promise<void> {
  for (const side of SIDES) {
    await owner.query(`CREATE TABLE ${side} (id int PRIMARY KEY, balance int, note text);
      INSERT INTO ${side} SELECT n, 0, 'account ' || n FROM generate_series(1, ${ROWS}) n`);
    if (AXES[side]) await owner.query(`ALTER TABLE ${side} ${AXES[side]}`);
  }
  await owner.query('VACUUM ANALYZE');
}

export default {
  description: 'What managed valid time adds to a plain write, and how fast the clock applies changes',
  async run(bench) {
    const database = await bench.createDatabase();
    const [owner, direct] = [await database.connect(), await database.direct()];
    await load(owner);

    let lastId = ROWS;
    const anyId = (): number => 1 + Math.floor(Math.random() * ROWS);
    const rates = (statement: (side: Side) => string, id: () => number) =>
      interleave(
        bySide((side) => () => {
          const text = statement(side);
          return perSecond(() => direct.query({ name: text.slice(0, 30), text, values: [id()] }), 0.4);
        }),
        { rounds: bench.options.rounds },
      );
    const update = (side: Side): string => `UPDATE ${side} SET balance = balance + 1`;
    const rowsPerSecond = async (work: () => unknown): Promise<number> => (1000 * ROWS) / (await milliseconds(work));
    const updateAll = (side: Side) => () => rowsPerSecond(() => direct.query(`${update(side)} WHERE id <= ${ROWS}`));
    printTable(
      ['A second', 'No valid time', 'Managed', 'Times slower', 'Bitemporal', 'Times slower'],
      [
        row('One-row updates', await rates((side) => `${update(side)} WHERE id = $1`, anyId)),
        row(
          'One-row inserts',
          await rates(
            (side) => `INSERT INTO ${side} VALUES ($1, 0, 'new')`,
            () => ++lastId,
          ),
        ),
        row('Rows of a 20,000-row update', await interleave(bySide(updateAll), { rounds: 1, warmUp: 0 })),
      ],
    );

    const schedule = (seconds: number): string =>
      `VALIDTIME PERIOD(now() + interval '${seconds} s', NULL) ${update('managed')} WHERE id <= ${ROWS}`;
    const scheduling = await rowsPerSecond(() => owner.query(schedule(3600)));
    const backdating = await rowsPerSecond(() => owner.query(schedule(0)));
    // The change must come due only after the statement that schedules it has ended.
    await owner.query(schedule((2 * ROWS) / scheduling));
    await direct.query('SELECT pg_sleep_until(atsql.next_due())');
    printTable(
      ['20,000 rows of a managed table', 'Rows a second'],
      [
        ['Scheduling a change', scheduling],
        ['A sequenced change that reaches the table at once', backdating],
        ['atsql.advance()', await rowsPerSecond(() => direct.query('SELECT atsql.advance()'))],
      ],
    );
  },
} satisfies Suite;
