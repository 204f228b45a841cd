import type pg from 'pg';
import { describe, expect, test } from 'vitest';
import { startProxy } from '../proxy/support/proxy.ts';
import { createDatabase, textRows } from '../support/index.ts';

const WRITERS = 6;
const WRITES_EACH = 12;
const END = 24;

const routes = {
  wrapper: async (db) => () => db.connect(),
  proxy: async (db) => {
    const { url } = await startProxy(db.url);
    return () => db.direct(url);
  },
};

/** Periods that overlap in every way, the same on each run. */
function periodOf(writer: number, turn: number): [number, number] {
  const from = (writer * 7 + turn * 5) % (END - 1);
  return [from, Math.min(END, from + 1 + ((writer * 3 + turn * 11) % 12))];
}

/** Runs all the writers at once, and gives the number of writes that cover each instant. */
async function race(
  connect: () => Promise<pg.Client>,
  write: (client: pg.Client, period: number[], writer: number) => Promise<unknown>,
) {
  const clients = await Promise.all(Array.from({ length: WRITERS }, connect));
  const covering = Array(END).fill(0);
  await Promise.all(
    clients.map(async (client, writer) => {
      for (let turn = 0; turn < WRITES_EACH; turn++) {
        const [from, to] = periodOf(writer, turn);
        await write(client, [from, to], writer);
        for (let instant = from; instant < to; instant++) covering[instant]++;
      }
    }),
  );
  return covering;
}

const atEachInstant = (client: pg.Client) =>
  textRows(
    client,
    `SELECT string_agg(v::text, ' ' ORDER BY id) FROM generate_series(0, ${END - 1}) at
    LEFT JOIN t ON s <= at AND at < e GROUP BY at ORDER BY at`,
  );

describe.each(Object.entries(routes))('through the %s', (_, route) => {
  test('concurrent updates of the same rows all apply, in a transaction or not', async () => {
    const db = await createDatabase();
    const client = await db.connect();
    await client.query(`CREATE TABLE t (id int, v int, s int, e int) AS VALIDTIME (s, e);
      INSERT INTO t VALUES (1, 0, 0, ${END}), (2, 0, 0, ${END})`);
    const covering = await race(await route(db), async (writer, period, number) => {
      if (number % 2) await writer.query('BEGIN');
      await writer.query('VALIDTIME PERIOD($1, $2) UPDATE t SET v = v + 1', period);
      if (number % 2) await writer.query('COMMIT');
    });
    expect(await atEachInstant(client)).toEqual(covering.map((count) => `${count} ${count}`));
  });

  test('concurrent upserts and merges of a new key all apply, and each returns its portions once', async () => {
    const db = await createDatabase();
    const client = await db.connect();
    await client.query('CREATE TABLE t (id int, v int, s int, e int, VALIDTIME PRIMARY KEY (id)) AS VALIDTIME (s, e)');
    const statements = [
      'INSERT INTO t VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET v = t.v + 1',
      `MERGE INTO t USING (VALUES (1)) f (id) ON t.id = f.id
        WHEN MATCHED THEN UPDATE SET v = v + 1 WHEN NOT MATCHED THEN INSERT VALUES (f.id, 1)`,
    ];
    const covering = await race(await route(db), async (writer, period, number) => {
      const text = `VALIDTIME PERIOD($1, $2) ${statements[number % 2]} RETURNING DURATION(VALIDTIME(t)) AS length`;
      const { rows } = await writer.query(text, period);
      expect(rows.reduce((sum, { length }) => sum + Number(length), 0)).toBe(period[1] - period[0]);
    });
    expect(await atEachInstant(client)).toEqual(covering.map((count) => String(count || 'NULL')));
  });
});

test('rows that move between partitions are followed', async () => {
  const db = await createDatabase();
  const client = await db.connect();
  await client.query(`CREATE TABLE t (id int, v int, s int, e int) PARTITION BY RANGE (e);
    CREATE TABLE early PARTITION OF t FOR VALUES FROM (0) TO (12); CREATE TABLE late PARTITION OF t DEFAULT;
    ALTER TABLE t ADD VALIDTIME (s, e); INSERT INTO t VALUES (1, 0, 0, ${END})`);
  const covering = await race(
    () => db.connect(),
    (writer, period) => writer.query('VALIDTIME PERIOD($1, $2) UPDATE t SET v = v + 1', period),
  );
  expect(await atEachInstant(client)).toEqual(covering.map(String));
});

test('writers of different keys, or of different versions of one, do not wait for each other', async () => {
  const db = await createDatabase();
  const [first, second] = [await db.connect(), await db.connect()];
  await first.query(`CREATE TABLE t (id int, v int, s int, e int) AS VALIDTIME (s, e);
    INSERT INTO t VALUES (1, 0, 0, 5), (1, 0, 5, 9), (2, 0, 0, 9)`);
  await first.query('BEGIN; VALIDTIME PERIOD(1, 5) UPDATE t SET v = 1 WHERE id = 1');
  await second.query("SET lock_timeout = '50ms'");
  expect((await second.query('VALIDTIME PERIOD(5, 7) DELETE FROM t')).rowCount).toBe(2);
  await expect(second.query('VALIDTIME PERIOD(0, 1) DELETE FROM t')).rejects.toMatchObject({ code: '55P03' });
});
