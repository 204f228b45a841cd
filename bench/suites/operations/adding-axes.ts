import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import { milliseconds } from '../../measure.ts';
import { printTable, verdict } from '../../report.ts';
import type { Bench } from '../../suite.ts';

const WRITERS = 4;

/** How long each axis holds up the writers of a large table, and how fast they go on afterwards. */
export async function addingAxes(bench: Bench): Promise<void> {
  const rows = 500_000 * bench.options.copies;
  const db = await bench.createDatabase();
  const client = await db.connect();
  await client.query(`
    CREATE TABLE big AS SELECT id, 0 AS v, date '2000-01-01' AS s, NULL::date AS e FROM generate_series(1, ${rows}) id;
    ALTER TABLE big ADD PRIMARY KEY (id)`);
  await client.query('VACUUM ANALYZE big');
  // The writers share this process, so loading the parser would look like a wait for a lock.
  await client.query('CREATE TABLE small (s date, e date) AS VALIDTIME (s, e)');
  const writers = await Promise.all(Array.from({ length: WRITERS }, () => db.direct()));

  const results = [];
  for (const action of [undefined, 'ADD VALIDTIME (s, e)', 'ADD TRANSACTIONTIME']) {
    let took = 0;
    const { longest } = await underLoad(writers, rows, async () => {
      await sleep(300);
      took = await milliseconds(() => action && client.query(`ALTER TABLE big ${action}`));
      await sleep(300);
    });
    const { rate } = await underLoad(writers, rows, () => sleep(2000));
    results.push([action ?? 'Nothing', took, longest, verdict(longest, { atMost: 1000 }), rate]);
  }
  const headings = ['Took, ms', 'Longest write, ms', 'Target', 'Updates a second afterwards'];
  printTable([`${rows.toLocaleString('en')} rows, ${WRITERS} writers`, ...headings], results);
}

async function underLoad(
  writers: readonly pg.Client[],
  rows: number,
  work: () => Promise<unknown>,
): Promise<{ longest: number; rate: number }> {
  let isOver = false;
  let longest = 0;
  let writes = 0;
  const write = async (writer: pg.Client): Promise<void> => {
    for (; !isOver; writes++) {
      const values = [1 + Math.floor(Math.random() * rows)];
      const update = { name: 'update', text: 'UPDATE big SET v = v + 1 WHERE id = $1', values };
      const took = await milliseconds(() => writer.query(update));
      longest = Math.max(longest, took);
    }
  };
  const timed = milliseconds(work).finally(() => {
    isOver = true;
  });
  const [took] = await Promise.all([timed, ...writers.map(write)]);
  return { longest, rate: (1000 * writes) / took };
}
