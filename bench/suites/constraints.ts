import type pg from 'pg';
import { compareTimes, interleave, milliseconds } from '../measure.ts';
import { printTable, verdict } from '../report.ts';
import type { Bench, Suite } from '../suite.ts';

const [SMALL, LARGE] = [1000, 300_000];
const BULK = 20_000;
/** Statements run in a loop on the server, since a round trip would hide what they cost. */
const BATCH = 200;

export default {
  description: 'What sequenced keys, foreign keys and assertions cost a writer',
  async run(bench) {
    await probes(bench);
    await bulk(bench);
    await waits(bench);
    await assertions(bench);
  },
} satisfies Suite;

const KEY = 'ALTER TABLE dept ADD VALIDTIME PRIMARY KEY (id)';
const FOREIGN_KEY = 'ALTER TABLE emp ADD VALIDTIME FOREIGN KEY (dept) REFERENCES dept';

/** `rows` versions of departments, ten for each key, and an employee in each version. */
async function tables(bench: Bench, rows: number, ddl: string): Promise<[pg.Client, () => Promise<pg.Client>]> {
  const keys = rows / 10;
  const database = await bench.createDatabase();
  await (await database.connect()).query(`
    CREATE TABLE dept (id int, s int, e int) AS VALIDTIME (s, e);
    CREATE TABLE emp (dept int, s int, e int) AS VALIDTIME (s, e);
    INSERT INTO dept SELECT n % ${keys}, n / ${keys}, n / ${keys} + 1 FROM generate_series(0, ${rows - 1}) n;
    INSERT INTO emp TABLE dept;
    CREATE INDEX ON dept (id, s);
    CREATE INDEX ON emp (dept);
    ${ddl};
    ANALYZE`);
  const connect = async (): Promise<pg.Client> => {
    const client = await database.direct();
    await client.query('SET synchronous_commit = off');
    return client;
  };
  return [await connect(), connect];
}

/** The same statements on the same keys, in tables of two sizes. */
async function probes(bench: Bench): Promise<void> {
  const ddl = `${KEY}; ${FOREIGN_KEY}`;
  const clients = {
    none: (await tables(bench, SMALL, ''))[0],
    small: (await tables(bench, SMALL, ddl))[0],
    large: (await tables(bench, LARGE, ddl))[0],
  };
  const statements = {
    'Insert a row with a key': 'INSERT INTO dept VALUES (n % 100, -n - 1, -n)',
    'Insert a row with a foreign key': 'INSERT INTO emp VALUES (n % 100, 2, 5)',
    'Delete a row that a foreign key could reference': 'DELETE FROM dept WHERE id = n % 100 AND s = -n - 1',
  };
  const rows = [];
  for (const [label, text] of Object.entries(statements)) {
    const side = (client: pg.Client): (() => Promise<number>) => {
      let done = 0;
      return async () => {
        const loop = `DO $$ BEGIN FOR n IN ${done}..${done + BATCH - 1} LOOP ${text}; END LOOP; END $$`;
        done += BATCH;
        return (1000 * (await milliseconds(() => client.query(loop)))) / BATCH;
      };
    };
    const { none, small, large } = await interleave(
      { none: side(clients.none), small: side(clients.small), large: side(clients.large) },
      { rounds: 5 * bench.options.rounds },
    );
    rows.push([label, none, small, large, large / small, verdict(large / small, { atMost: 1.5 })]);
  }
  printTable(['Statement', 'No constraint, µs', `${SMALL} rows, µs`, `${LARGE} rows, µs`, 'Growth', 'Target'], rows);
}

async function bulk(bench: Bench): Promise<void> {
  const exclusion = `ALTER TABLE dept ADD EXCLUDE USING gist (int4range(id, id, '[]') WITH &&, int4range(s, e) WITH &&)`;
  const load = async (ddl: string, rows: string): Promise<() => Promise<number>> => {
    const [client] = await tables(bench, SMALL, ddl);
    return async () => {
      await client.query('BEGIN');
      const time = await milliseconds(() => client.query(`INSERT INTO ${rows} FROM generate_series(1, ${BULK}) n`));
      await client.query('ROLLBACK');
      await client.query('VACUUM');
      return (1000 * time) / BULK;
    };
  };
  const [parents, children] = [`dept SELECT ${SMALL} + n / 10, n % 10, n % 10 + 1`, 'emp SELECT n % 100, 2, 3'];
  const times = await interleave(
    {
      'No constraint': await load('', parents),
      'Sequenced key': await load(KEY, parents),
      'Exclusion constraint, for comparison': await load(exclusion, parents),
      'Sequenced foreign key': await load(`${KEY}; ${FOREIGN_KEY}`, children),
    },
    { rounds: Math.min(bench.options.rounds, 3) },
  );
  printTable([`Inserting ${BULK} rows at once`, 'Microseconds a row'], Object.entries(times));
}

/** One transaction stays open with many keys written. With this lock timeout, any wait for it fails. */
async function waits(bench: Bench): Promise<void> {
  const [holder, connect] = await tables(bench, SMALL, `${KEY}; ${FOREIGN_KEY}`);
  const writer = await connect();
  await writer.query('SET lock_timeout = 1');
  await holder.query(`BEGIN; INSERT INTO dept SELECT -n, 0, 9 FROM generate_series(1, ${BULK}) n;
    INSERT INTO emp SELECT n, 0, 9 FROM generate_series(0, 99) n`);
  const rows = [];
  for (const [index, level] of ['READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE'].entries()) {
    const attempts = 300;
    let waited = 0;
    for (let n = 0; n < attempts; n++) {
      const id = SMALL * (index + 1) + n;
      const work = `INSERT INTO dept VALUES (${id}, 0, 9); INSERT INTO emp VALUES (${n % 100}, 0, 9); DELETE FROM dept WHERE id = ${id}`;
      await writer.query(`BEGIN ISOLATION LEVEL ${level}; ${work}; COMMIT`).catch(async (error: pg.DatabaseError) => {
        if (error.code !== '55P03') throw error;
        waited++;
        await writer.query('ROLLBACK');
      });
    }
    rows.push([level, attempts, waited, verdict(waited, { atMost: 0 })]);
  }
  await holder.query('ROLLBACK');
  printTable(['Writers of other keys', 'Transactions', 'Waited', 'Target'], rows);
}

async function assertions(bench: Bench): Promise<void> {
  const crowds = 'SELECT FROM emp GROUP BY dept HAVING count(*) > 100';
  const rows = [];
  for (const size of [1000, 10_000, 50_000]) {
    const [client] = await tables(bench, size, `CREATE ASSERTION small_teams VALIDTIME CHECK (NOT EXISTS (${crowds}))`);
    const times = await compareTimes(
      {
        write: () => client.query('INSERT INTO emp VALUES (1, 2, 3)'),
        query: () => client.query('SELECT * FROM small_teams'),
      },
      { rounds: bench.options.rounds },
    );
    rows.push([String(size), times.write, times.query, times.write / times.query]);
  }
  printTable(['Rows under an assertion', 'One-row insert, ms', 'Its condition as a query, ms', 'Ratio'], rows);
}
