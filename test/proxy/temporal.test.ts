import type pg from 'pg';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { createDatabase, type TestDatabase, textRows } from '../support/index.ts';
import { AS_OF, createPrices } from './support/prices.ts';
import { onPort, startProxyWithoutClock, type TestProxy } from './support/proxy.ts';
import { Tap } from './support/tap.ts';
import { say, WireClient } from './support/wire-client.ts';

const ROWS = ['D 10', 'D 30', 'C SELECT 2'];
const DECLARE_OTHER = 'ALTER TABLE other ADD VALIDTIME (a, b)';

let db: TestDatabase;
let direct: pg.Client;
let tap: Tap;
let proxy: TestProxy;
let client: WireClient;

beforeAll(async () => {
  db = await createDatabase();
  direct = await db.direct();
});

beforeEach(async () => {
  await createPrices(db);
  tap = await Tap.start(db.url);
  proxy = await startProxyWithoutClock(tap.url);
  client = await WireClient.connect(proxy.url);
  await client.query('DROP TABLE IF EXISTS other; CREATE TABLE other (a int, b int)');
});

const directly = (sql: string) => textRows(direct, sql);
const isDeclared = async () => !(await client.query('VALIDTIME SELECT 1 FROM other')).some((line) => line[0] === 'N');

/** Makes every translation of `price` wrong: its period columns trade names. */
const SWAP_NAMES =
  'ALTER TABLE price RENAME since TO x; ALTER TABLE price RENAME until TO since; ALTER TABLE price RENAME x TO until';
const swapNames = () => direct.query(SWAP_NAMES);

describe('a query', () => {
  test('answers in the simple protocol, the same when it is cached', async () => {
    for (const _ of [1, 2]) expect(await client.query(AS_OF)).toEqual(['T amount:23', ...ROWS, 'Z I']);
  });

  test('keeps its parameters, with binary values, named portals and row limits', async () => {
    const text = 'VALIDTIME AS OF $2 SELECT amount FROM price WHERE id::text <> $1 ORDER BY id';
    expect(await client.ask(say.parse(text, 's'), say.describe('S', 's'), say.sync)).toEqual([
      '1',
      't 25|23',
      'T amount:23',
      'Z I',
    ]);
    client.send(
      say.bind('s', ['', Buffer.of(0, 0, 0, 15)], { portal: 'p', binary: true }),
      say.execute('p', 1),
      say.flush,
    );
    expect(await client.until('s')).toEqual(['2', 'D 0x00000014', 's']);
    expect(await client.ask(say.execute('p'), say.sync)).toEqual(['D 0x0000001e', 'C SELECT 1', 'Z I']);
  });

  test('brings its warnings each time', async () => {
    await client.ask(say.parse('VALIDTIME SELECT n FROM note', 's'), say.sync);
    for (const _ of [1, 2]) {
      expect((await client.ask(say.bind('s'), say.execute(), say.sync)).map((line) => line[0]).join('')).toBe('2NCZ');
      expect((await client.query('VALIDTIME SELECT n FROM note')).map((line) => line[0]).join('')).toBe('NTCZ');
    }
  });

  test("leaves the client's unnamed statement and portal alone, and nothing of ours behind", async () => {
    await client.query('BEGIN');
    await client.ask(say.parse('SELECT generate_series(1, 2)'), say.bind(), say.execute('', 1), say.sync);
    await client.ask(say.parse(AS_OF, 's'), say.bind('s', [], { portal: 'p' }), say.execute('p'), say.sync);
    expect(await client.ask(say.execute('', 1), say.bind(), say.execute('', 1), say.sync)).toEqual([
      ...['D 2', 's', '2', 'D 1', 's'],
      'Z T',
    ]);
    const left = await client.query('SELECT name FROM pg_prepared_statements UNION ALL SELECT name FROM pg_cursors');
    expect(left.filter((line) => line[0] === 'D')).toEqual(['D s', 'D p']);
  });

  test("is not translated from another database's cache", async () => {
    await client.query(AS_OF);
    const stranger = await WireClient.connect(onPort((await createDatabase()).url, proxy.port));
    expect(await stranger.query(AS_OF)).toEqual(['E 42P01', 'Z I']);
    expect(proxy.server.counters.staleTranslations).toBe(0);
  });

  test('that is used often has its guard prepared, and does without when that is dropped', async () => {
    for (let use = 0; use < 8; use++) await client.query(AS_OF);
    expect(await client.query('SELECT count(*) FROM pg_prepared_statements')).toContain('D 1');
    await client.query('DEALLOCATE ALL');
    for (let use = 0; use < 8; use++) expect(await client.query(AS_OF)).toEqual(['T amount:23', ...ROWS, 'Z I']);
    await swapNames();
    expect(await client.query(AS_OF)).toEqual(['T amount:23', ...ROWS, 'Z I']);
  });

  test('can be copied out', async () => {
    const copy = `COPY (${AS_OF}) TO STDOUT`;
    const data = ['H', 'd 10', 'd 30', 'c', 'C COPY 2', 'Z I'];
    for (const _ of [1, 2]) {
      expect(await client.query(copy)).toEqual(data);
      expect(await client.ask(say.run(copy), say.sync)).toEqual(['1', '2', ...data]);
    }
  });
});

describe('a cached query adds no round trip', () => {
  const forms = {
    simple: [say.query(AS_OF)],
    unnamed: [say.parse(AS_OF), say.bind(), say.describe('P'), say.execute(), say.sync],
    named: [say.bind('s'), say.execute(), say.sync],
    'run twice in a batch': [say.bind('s'), say.execute(), say.bind('s'), say.execute(), say.sync],
    'behind a BEGIN, as JDBC sends it': [say.run('BEGIN'), say.bind('s'), say.execute(), say.sync],
  };
  test.each(Object.entries(forms))('%s', async (_, messages) => {
    await client.ask(say.parse(AS_OF, 's'), say.sync);
    for (const before of ['SELECT', 'BEGIN']) {
      await client.query(before);
      tap.turns = 0;
      expect(await client.ask(...messages)).toEqual(expect.arrayContaining(ROWS));
      expect(tap.turns).toBe(1);
    }
  });
});

describe('after DDL', () => {
  test.each(['SELECT', 'BEGIN; INSERT INTO note VALUES (1)'])('no statement is stale, following %s', async (before) => {
    await client.ask(say.parse(AS_OF, 's'), say.sync);
    const forms = [[say.bind('s'), say.execute(), say.sync], [say.query(AS_OF)], [say.run(AS_OF), say.sync]];
    for (const messages of forms) {
      await swapNames();
      await client.query(before);
      const replies = await client.ask(...messages);
      expect(replies.filter((line) => !'12T'.includes(line[0] ?? ''))).toEqual([
        ...ROWS,
        before === 'SELECT' ? 'Z I' : 'Z T',
      ]);
      expect(await client.query('SELECT count(*) FROM note')).toContain(before === 'SELECT' ? 'D 0' : 'D 1');
      await client.query('ROLLBACK');
    }
    expect(proxy.server.counters.staleTranslations).toBe(3);
  });

  test('the earlier work of an implicit transaction survives, and is still undone by a later error', async () => {
    await client.ask(say.parse(AS_OF, 's'), say.sync);
    const batch = (n: number) => [say.run(`INSERT INTO note VALUES (${n})`), say.bind('s'), say.execute()];
    await swapNames();
    expect(await client.ask(...batch(1), say.sync)).toEqual(['1', '2', 'C INSERT 0 1', '2', ...ROWS, 'Z I']);
    await swapNames();
    expect((await client.ask(...batch(2), say.run('SELECT 1/0'), say.sync)).slice(-2)).toEqual(['E 22012', 'Z I']);
    expect(await directly('TABLE note')).toEqual(['1']);
  });

  test.each(['simple', 'extended'])('a new %s statement that waited for it is not stale either', async (protocol) => {
    const migrator = await db.direct();
    await migrator.query(`BEGIN; ${SWAP_NAMES}`);
    const replies = protocol === 'simple' ? client.query(AS_OF) : client.ask(say.run(AS_OF), say.sync);
    const waiting = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'relation'";
    await expect.poll(() => directly(waiting), { timeout: 20_000 }).toEqual(['1']);
    await migrator.query('COMMIT');
    expect((await replies).slice(-4)).toEqual([...ROWS, 'Z I']);
  });

  test('parameters keep the types that the client was told', async () => {
    await client.ask(say.parse('VALIDTIME AS OF 5 SELECT amount FROM price WHERE id = $1', 's'), say.sync);
    await directly('ALTER TABLE price ALTER id TYPE bigint');
    await swapNames();
    expect(await client.ask(say.bind('s', [Buffer.of(0, 0, 0, 2)]), say.execute(), say.sync)).toContain('D 30');
  });

  test('changed columns are refused as PostgreSQL refuses them, until they change back', async () => {
    await client.ask(say.parse('VALIDTIME AS OF 5 SELECT * FROM price WHERE id = 2', 's'), say.sync);
    await directly('ALTER TABLE price ADD extra int');
    expect(await client.ask(say.bind('s'), say.execute(), say.sync)).toEqual(['E 0A000', 'Z I']);
    expect(client.error.R).toBe('RevalidateCachedQuery');
    await directly('ALTER TABLE price DROP extra');
    expect(await client.ask(say.bind('s'), say.execute(), say.sync)).toContain('D 2|30');
  });

  test.each([say.query('DEALLOCATE s'), say.query('DISCARD ALL'), Buffer.concat([say.close('S', 's'), say.sync])])(
    'a statement that was dropped stays dropped (%#)',
    async (drop) => {
      await client.ask(say.parse(AS_OF, 's'), say.sync);
      await client.ask(drop);
      await swapNames();
      expect(await client.ask(say.bind('s'), say.execute(), say.sync)).toEqual(['E 26000', 'Z I']);
    },
  );
});

describe('an error', () => {
  test.each([
    ["VALIDTIME SELECT '😀', nope FROM price", 'nope', '42703'],
    ['VALIDTIME SELECT amount FROM price WHERE id = true', '=', '42883'],
    ['CREATE TABLE c AS VALIDTIME SELECT amount FROM price WHERE id = true', '=', '42883'],
    ['VALIDTIME SELECT amount FROM price WHERE ) x', ')', '42601'],
  ])("points into the client's text: %s", async (text, place, code) => {
    const position = [...text.slice(0, text.indexOf(place))].length + 1;
    for (const messages of [[say.query(text)], [say.query(text)], [say.run(text), say.sync]]) {
      expect(await client.ask(...messages)).toEqual([`E ${code}`, 'Z I']);
      expect(client.error.P).toBe(String(position));
    }
    await client.query(`SELECT 1; ${text}`);
    expect(client.error.P).toBe(String(position + 10));
  });

  test('of ours fails a transaction block, and a savepoint recovers it', async () => {
    await client.query('BEGIN; INSERT INTO note VALUES (1); SAVEPOINT a');
    expect(await client.query('VALIDTIME SELECT FROM WHERE')).toEqual(['E 42601', 'Z E']);
    expect(await client.query(AS_OF)).toEqual(['E 25P02', 'Z E']);
    await client.query('ROLLBACK TO a; COMMIT');
    expect(await directly('TABLE note')).toEqual(['1']);
  });

  test('of ours comes before the Sync, and undoes the implicit transaction', async () => {
    client.send(say.run('INSERT INTO note VALUES (1)'), say.parse('VALIDTIME SELECT FROM WHERE'));
    expect(await client.until('E')).toEqual(['1', '2', 'C INSERT 0 1', 'E 42601']);
    expect(await client.ask(say.run('INSERT INTO note VALUES (2)'), say.sync)).toEqual(['Z I']);
    expect(await directly('TABLE note')).toEqual([]);
  });

  test('refuses several statements in a Parse', async () => {
    expect(await client.ask(say.run(`${AS_OF}; SELECT 1`), say.sync)).toEqual(['E 42601', 'Z I']);
  });
});

describe('temporal DDL', () => {
  test('looks like one statement in the extended protocol, and does nothing until it is executed', async () => {
    const described = await client.ask(say.parse(DECLARE_OTHER, 's'), say.describe('S', 's'), say.bind('s'), say.sync);
    expect(described).toEqual(['1', 't', 'n', '2', 'Z I']);
    expect(await isDeclared()).toBe(false);
    expect(await client.ask(say.bind('s'), say.describe('P'), say.execute(), say.sync)).toEqual([
      ...['2', 'n', 'C ALTER TABLE'],
      'Z I',
    ]);
    expect(await isDeclared()).toBe(true);
  });

  test('is undone by a later error in its batch or string', async () => {
    expect((await client.ask(say.run(DECLARE_OTHER), say.run('SELECT 1/0'), say.sync)).at(-1)).toBe('Z I');
    expect(await client.query(`${DECLARE_OTHER}; SELECT 1/0`)).toEqual(['C ALTER TABLE', 'E 22012', 'Z I']);
    expect(await isDeclared()).toBe(false);
  });

  test('joins a BEGIN that follows in its batch, and is rolled back with it', async () => {
    expect(await client.ask(say.run(DECLARE_OTHER), say.run('BEGIN'), say.sync)).toEqual([
      ...['1', '2', 'C ALTER TABLE', '1', '2', 'C BEGIN'],
      'Z T',
    ]);
    await client.query('ROLLBACK');
    expect(await isDeclared()).toBe(false);
  });

  test('takes parameters where its query does', async () => {
    const create = 'CREATE TABLE copied AS VALIDTIME SELECT amount FROM price WHERE id = $1';
    expect(await client.ask(say.run(create, [Buffer.of(0, 0, 0, 1)]), say.sync)).toEqual([
      '1',
      '2',
      'C SELECT 2',
      'Z I',
    ]);
    expect(await client.query('VALIDTIME AS OF 5 SELECT amount FROM copied')).toContain('D 10');
  });

  test('is seen by the later statements of its string, COPY among them', async () => {
    client.send(say.query(`${DECLARE_OTHER}; COPY other FROM STDIN; VALIDTIME SELECT 1 AS one FROM other`));
    expect(await client.until('G')).toEqual(['C ALTER TABLE', 'G']);
    expect(await client.ask(say.copyData('1\t5\n'), say.copyDone)).toEqual([
      ...['C COPY 1', 'T one:23|validtime:3904', 'D 1|[1,5)', 'C SELECT 1'],
      'Z I',
    ]);
  });
});
