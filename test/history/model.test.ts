import fc from 'fast-check';
import type pg from 'pg';
import { expect, test } from 'vitest';
import { createDatabase, textRows } from '../support/index.ts';
import { clock, escapes } from './support.ts';

const SEEDS = Number(process.env.ATSQL_MODEL_SEEDS ?? 2);
const LEVELS = ['READ COMMITTED', 'READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE'];
const TABLES = ['keyed', 'keyless'];
/** What concurrent writers do to each other, and an upsert while the key is dropped. */
const EXPECTED_FAILURES = ['23505', '40001', '40P01', '55P03', '42P10'];

type Row = Record<string, unknown>;

interface Moment {
  readonly at: string;
  readonly tables: Record<string, Row[]>;
}

/** DDL, and what it does to the rows of earlier moments. */
interface Change {
  readonly sql: string;
  readonly rewrite?: (row: Row) => Row;
}

const key = fc.integer({ min: 1, max: 8 });
const value = fc.integer({ min: 0, max: 2 });
const write = fc
  .tuple(fc.constantFrom(...TABLES), key, key, value, fc.nat(11))
  .map(
    ([table, a, b, v, kind]) =>
      [
        `INSERT INTO ${table} (id, v) VALUES (${a}, ${v})`,
        `INSERT INTO ${table} (id, v) VALUES (${a}, ${v})`,
        `INSERT INTO keyed (id, v) VALUES (${a}, ${v}) ON CONFLICT (id) DO UPDATE SET v = excluded.v`,
        `UPDATE ${table} SET v = ${v} WHERE id = ${a}`,
        `UPDATE ${table} SET v = (v + 1) % 3 WHERE id BETWEEN ${a} AND ${a + 2}`,
        `UPDATE ${table} SET id = ${b} WHERE id = ${a}`,
        `UPDATE ${table} SET echo = ${v} WHERE id = ${a}`,
        `UPDATE ${table} SET {extra} = ${v} WHERE id IN (${a}, ${b})`,
        `DELETE FROM ${table} WHERE id = ${a}`,
        `DELETE FROM ${table} WHERE ctid = (SELECT min(ctid) FROM ${table} WHERE id = ${a})`,
        `WITH gone AS (DELETE FROM ${table} WHERE id = ${a} RETURNING id) INSERT INTO ${table} (id, v) SELECT id, ${v} FROM gone`,
        'SET CONSTRAINTS ALL IMMEDIATE',
      ][kind] as string,
  );
const transaction = fc.record({
  steps: fc.array(fc.record({ sql: write, undone: fc.nat(5).map((n) => n === 0) }), { minLength: 1, maxLength: 5 }),
  commits: fc.nat(7).map((n) => n > 0),
});
const round = fc.record({
  writers: fc.tuple(...LEVELS.map(() => fc.array(transaction, { minLength: 3, maxLength: 3 }))),
  lone: fc.array(write, { minLength: 3, maxLength: 3 }),
  ddl: fc.nat(1000),
  throughLayer: fc.boolean(),
  follows: fc.nat(2).map((n) => n === 0),
});

test.each(Array.from({ length: SEEDS }, (_, i) => i + 1))('every past state is as it was: seed %i', async (seed) => {
  const db = await createDatabase();
  const [layer, observer] = [await db.connect(), await db.direct()];
  await layer.query(`
    CREATE TABLE keyed (id int PRIMARY KEY, v int, echo int, extra0 int);
    CREATE TABLE keyless (id int, v int, echo int, extra0 int);
    INSERT INTO keyed VALUES (1, 0), (2, 0), (3, 0);
    INSERT INTO keyless VALUES (1, 0), (1, 0), (2, 0);
    CREATE TABLE ticket (writer int PRIMARY KEY, n int) AS TRANSACTIONTIME;
    INSERT INTO ticket SELECT generate_series(0, 3), 0;
    ALTER TABLE keyed ADD TRANSACTIONTIME;
    ALTER TABLE keyless ADD TRANSACTIONTIME;
    CREATE FUNCTION echo() RETURNS trigger LANGUAGE plpgsql AS $$
      BEGIN UPDATE keyed SET v = NEW.echo WHERE id = NEW.id; RETURN NULL; END $$;
    CREATE TRIGGER echo AFTER UPDATE OF echo ON keyed FOR EACH ROW EXECUTE FUNCTION echo()`);
  const writers = await Promise.all(LEVELS.map(() => db.direct()));
  for (const writer of writers) await writer.query(`SET lock_timeout = '20ms'`);

  const schema = new Schema();
  let moments: Moment[] = [];
  let gate: Promise<unknown> = Promise.resolve();
  /** One transaction at a time makes its last write and commits, so that what the observer then sees is one state. */
  const commitAndObserve = (writer: pg.Client, sql: string): Promise<unknown> => {
    const turn = gate.then(async () => {
      await writer.query(sql);
      const tables: Moment['tables'] = {};
      for (const table of TABLES) tables[table] = await rowsOf(observer, `SELECT * FROM ${table}`);
      moments.push({ at: await clock(observer), tables });
    });
    gate = turn.catch(() => {});
    return turn;
  };

  for (const { writers: scripts, lone, ddl, throughLayer, follows } of fc.sample(round, { seed, numRuns: 12 })) {
    for (const [i, writer] of writers.entries()) await writer.query(`BEGIN ISOLATION LEVEL ${LEVELS[i]}; SELECT 1`);
    const change = schema.change(ddl);
    if (await tolerating((throughLayer ? layer : observer).query(change.sql))) {
      moments = moments.map((moment) => rewritten(moment, change));
    }
    if (follows) for (const table of TABLES) await layer.query(`AS OF now() SELECT FROM ${table}`);

    await Promise.all(
      writers.map(async (writer, i) => {
        for (const [n, { steps, commits }] of (scripts[i] ?? []).entries()) {
          if (n > 0) await writer.query(`BEGIN ISOLATION LEVEL ${LEVELS[i]}`);
          for (const { sql, undone } of steps) {
            await writer.query('SAVEPOINT step');
            const done = await tolerating(writer.query(schema.fill(sql)));
            await writer.query(done && !undone ? 'RELEASE step' : 'ROLLBACK TO step');
          }
          const last = `UPDATE ticket SET n = n + 1 WHERE writer = ${i}; COMMIT`;
          if (!commits || !(await tolerating(commitAndObserve(writer, last)))) await writer.query('ROLLBACK');
        }
      }),
    );
    for (const sql of lone) await tolerating(commitAndObserve(observer, schema.fill(sql)));
  }

  expect(moments.length).toBeGreaterThan(80);
  for (const table of TABLES) {
    const versions = await layer.query(`CREATE TEMPORARY TABLE all_${table} AS TRANSACTIONTIME SELECT * FROM ${table}`);
    expect(versions.rowCount).toBeGreaterThan(20);
    for (const { at, tables } of moments) {
      const expected = tables[table] ?? [];
      const one = expected.filter(({ id }) => id === 2);
      const sequenced = await rowsOf(layer, `SELECT * FROM all_${table} WHERE transactiontime @> $1::timestamptz`, at);
      expect(canonical(sequenced), `${table}, sequenced, at ${at}`).toEqual(canonical(expected));
      expect(canonical(await rowsOf(layer, `AS OF $1 SELECT * FROM ${table}`, at)), at).toEqual(canonical(expected));
      const joined = await rowsOf(layer, `AS OF $1 SELECT t.* FROM ${table} t, (SELECT) one`, at);
      expect(canonical(joined)).toEqual(canonical(expected));
      expect(canonical(await rowsOf(layer, `AS OF $1 SELECT * FROM ${table} WHERE id = 2`, at))).toEqual(
        canonical(one),
      );
    }
    expect(await escapes(observer, table)).toBe(0);
    // Nothing was stamped at any other time.
    const stamps = await textRows(observer, `SELECT DISTINCT changed_at FROM atsql.changes('${table}')`);
    const gaps = new Set(stamps.map((stamp) => moments.findIndex(({ at }) => at >= stamp)));
    expect(gaps.size).toBe(stamps.length);
  }
});

class Schema {
  #extras = 0;
  #hasKey = true;

  fill(sql: string): string {
    return sql.replace('{extra}', `extra${this.#extras}`);
  }

  change(choice: number): Change {
    const both = (action: string): string => TABLES.map((table) => `ALTER TABLE ${table} ${action}`).join('; ');
    const [old, next] = [`extra${this.#extras}`, `extra${this.#extras + 1}`];
    switch (choice % 6) {
      case 0:
        this.#extras++;
        return { sql: both(`ADD ${next} int`), rewrite: (row) => ({ ...row, [next]: null }) };
      case 1:
        this.#extras++;
        return {
          sql: both(`RENAME ${old} TO ${next}`),
          rewrite: ({ [old]: kept, ...row }) => ({ ...row, [next]: kept }),
        };
      case 2:
        return { sql: both(`DROP ${old}, ADD ${old} int`), rewrite: (row) => ({ ...row, [old]: null }) };
      case 3:
        return { sql: both(choice % 12 < 6 ? 'ALTER id TYPE bigint' : 'ALTER v TYPE numeric') };
      case 4:
        return { sql: both(`ALTER ${old} TYPE bigint`) };
      default:
        this.#hasKey = !this.#hasKey;
        return {
          sql: `ALTER TABLE keyed DROP CONSTRAINT IF EXISTS keyed_pkey ${this.#hasKey ? ', ADD PRIMARY KEY (id)' : ''}`,
        };
    }
  }
}

function rewritten({ at, tables }: Moment, { rewrite = (row) => row }: Change): Moment {
  return { at, tables: Object.fromEntries(Object.entries(tables).map(([name, rows]) => [name, rows.map(rewrite)])) };
}

async function rowsOf(client: pg.Client, sql: string, ...values: string[]): Promise<Row[]> {
  const numbered = ([name, text]: [string, unknown]): [string, unknown] => [name, text === null ? null : Number(text)];
  return (await client.query(sql, values)).rows.map(({ transactiontime: _, ...row }) =>
    Object.fromEntries(Object.entries(row).map(numbered)),
  );
}

function canonical(rows: readonly Row[]): string[] {
  return rows.map((row) => JSON.stringify(Object.entries(row).sort())).sort();
}

/** Resolves to whether the work succeeded. */
function tolerating(work: Promise<unknown>): Promise<boolean> {
  return work.then(
    () => true,
    (error) => (EXPECTED_FAILURES.includes(error.code) ? false : Promise.reject(error)),
  );
}
