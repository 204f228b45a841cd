import type pg from 'pg';
import { compareTimes } from '../../measure.ts';
import { type Cell, printTable, verdict } from '../../report.ts';
import type { Bench } from '../../suite.ts';

const ROWS = 200_000;

/** One key at 10 and at 10,000 versions, and the whole table as its history grows. */
export async function pastReads(bench: Bench): Promise<void> {
  const database = await bench.createDatabase();
  const client = await database.connect();
  await client.query(`CREATE TABLE account (id int PRIMARY KEY, balance int, note text);
    INSERT INTO account SELECT n, 0, 'account ' || n FROM generate_series(1, ${ROWS}) n;
    ALTER TABLE account ADD TRANSACTIONTIME`);
  const change = (id: number, times: number) =>
    client.query(
      `DO $$ BEGIN FOR i IN 1 .. ${times} LOOP UPDATE account SET balance = i WHERE id = ${id}; COMMIT; END LOOP; END $$`,
    );

  const early = await clock(client);
  await change(10, 5);
  await change(10_000, 5000);
  const middle = await clock(client);
  await change(10, 5);
  await change(10_000, 5000);
  await client.query('VACUUM ANALYZE');
  const oneKey: Cell[][] = [];
  for (const [label, instant] of Object.entries({
    'its first version': early,
    'its middle version': middle,
    now: await clock(client),
  })) {
    const pages = async (id: number) =>
      (await explain(client, `AS OF '${instant}' SELECT * FROM account WHERE id = ${id}`)).pages;
    oneKey.push([label, await pages(10), await pages(10_000)]);
  }
  printTable(['Pages read for one key, as of', '10 versions', '10,000 versions'], oneKey);

  const wholeTable: Cell[][] = [];
  for (const updates of [0, 4]) {
    for (let i = 0; i < updates; i++) await client.query('UPDATE account SET balance = balance + 1');
    await client.query('VACUUM FULL account');
    const recent = await clock(client);
    await client.query('UPDATE account SET balance = balance + 1 WHERE id % 200 = 0');
    await client.query('VACUUM ANALYZE');
    const [{ versions }] = (
      await client.query('NONSEQUENCED TRANSACTIONTIME SELECT count(*)::int AS versions FROM account')
    ).rows;
    for (const query of ['SELECT * FROM account', 'SELECT sum(balance) FROM account']) {
      const run = (text: string) => () => client.query({ text, rowMode: 'array' });
      const { plain, past } = await compareTimes(
        { plain: run(query), past: run(`AS OF '${recent}' ${query}`) },
        { rounds: 3 * bench.options.rounds },
      );
      wholeTable.push([`\`${query}\``, versions, plain, past, past / plain, verdict(past / plain, { atMost: 2 })]);
    }
  }
  printTable(
    ['200,000 rows, 1,000 changed since', 'Versions', 'Plain, ms', 'As of, ms', 'Ratio', 'Target'],
    wholeTable,
  );
}

/** The present-time queries of Ahn's benchmark, under its numbers. */
const PRESENT = {
  'Q5, Q6: a row by id': 'SELECT * FROM h WHERE id = 500',
  'Q7, Q8: rows by amount': 'SELECT * FROM h WHERE amount = 69400',
  'Q9, Q10: join of id to amount': 'SELECT h.id, i.id FROM h JOIN i ON h.id = i.amount',
};

/** Two tables of 1,024 rows of 108 bytes, with every row updated in each of 14 rounds. */
export async function ahnQueries(bench: Bench): Promise<void> {
  const [ours, plain] = [
    await (await bench.createDatabase()).connect(),
    await (await bench.createDatabase()).connect(),
  ];
  const figures = async (client: pg.Client, axis: string) => {
    for (const table of ['h', 'i']) {
      await client.query(`CREATE TABLE ${table} (id int PRIMARY KEY, amount int, seq int, string char(96)) ${axis};
        INSERT INTO ${table} SELECT n, abs(hashint4(n)) % 100000, 0, '' FROM generate_series(1, 1024) n`);
    }
    const measure = async () => {
      await client.query('VACUUM ANALYZE h, i');
      const plans = [];
      for (const query of Object.values(PRESENT)) plans.push(await explain(client, query));
      return plans;
    };
    let first: Plan[] = [];
    for (let round = 1; round <= 14; round++) {
      await client.query('UPDATE h SET seq = seq + 1; UPDATE i SET seq = seq + 1');
      const plans = await measure();
      if (round === 1) first = plans;
    }
    return { first, last: await measure() };
  };
  const [withHistory, without] = [await figures(ours, 'AS TRANSACTIONTIME'), await figures(plain, '')];
  printTable(
    ['Pages read in the present', 'Round 1', 'Round 14', 'Round 14, no history', 'Same plan'],
    Object.keys(PRESENT).map((label, i) => {
      const plans = [withHistory.first[i], withHistory.last[i], without.last[i]];
      return [label, ...plans.map((plan) => plan?.pages ?? ''), plans[1]?.shape === plans[2]?.shape ? 'yes' : 'NO'];
    }),
  );
}

interface Plan {
  readonly pages: number;
  readonly shape: string;
}

/** Of a second run, since the first also reads the catalog. */
async function explain(client: pg.Client, query: string): Promise<Plan> {
  await client.query(query);
  const { Plan: plan } = (await client.query(`EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) ${query}`)).rows[0][
    'QUERY PLAN'
  ][0];
  const shape = JSON.stringify(plan, ['Node Type', 'Index Name', 'Plans']);
  return { pages: plan['Shared Hit Blocks'] + plan['Shared Read Blocks'], shape };
}

async function clock(client: pg.Client): Promise<string> {
  return (await client.query('SELECT clock_timestamp()::text AS now')).rows[0].now;
}
