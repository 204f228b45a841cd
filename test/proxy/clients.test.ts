import { writeFileSync } from 'node:fs';
import path from 'node:path';
import Cursor from 'pg-cursor';
import postgres from 'postgres';
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { run, scratchFolder } from '../support/command.ts';
import { createDatabase, defer, startPrivateServer, type TestDatabase, textRows } from '../support/index.ts';
import { AS_OF, AS_OF_PARAMETER, createPrices } from './support/prices.ts';
import { testWith } from './support/programs.ts';
import { startProxy } from './support/proxy.ts';

const PYTHON = '/usr/bin/python3';
const JDBC = '/usr/share/java/postgresql.jar';
const program = (name: string) => path.join(import.meta.dirname, 'clients', name);

let db: TestDatabase;
let url: string;

beforeAll(async () => {
  db = await createDatabase();
});

beforeEach(async () => {
  await createPrices(db);
  ({ url } = await startProxy(db.url));
});

testWith(
  'psql',
  'psql',
  '--version',
)('psql', async () => {
  const input = [
    'VALIDTIME SELECT amount FROM price WHERE id = 1 ORDER BY validtime;',
    `${AS_OF} \\gdesc`,
    'COPY note FROM STDIN;\n7\n\\.',
    `\\copy (${AS_OF}) TO STDOUT`,
    '\\set FETCH_COUNT 1',
    'TABLE note;',
    'VALIDTIME SELECT nope FROM price;',
  ].join('\n');
  const { stdout, stderr } = await run(['psql', '-XAt', url], { input });
  expect(stdout.split('\n')).toEqual(['10|[0,10)', '20|[10,)', 'amount|integer', 'COPY 1', '10', '30', '7', '']);
  expect(stderr).toContain(`LINE 1: VALIDTIME SELECT nope FROM price;\n${' '.repeat(25)}^`);
});

testWith('pgbench', 'pgbench', '--version').each(['simple', 'extended', 'prepared', 'pipelined'])(
  'pgbench, %s',
  async (mode) => {
    const pipelined = mode === 'pipelined';
    // A wrong sum divides by zero.
    const check = 'VALIDTIME AS OF :day SELECT 1 / (sum(amount) = 40)::int FROM price;';
    const work = [check, 'INSERT INTO tally VALUES (1);', check];
    const script = ['\\set day random(0, 9)', ...(pipelined ? ['\\startpipeline', ...work, '\\endpipeline'] : work)];
    const file = path.join(scratchFolder(), 'script.sql');
    writeFileSync(file, script.join('\n'));
    const direct = await db.direct();
    await direct.query('DROP TABLE IF EXISTS tally; CREATE TABLE tally (n int)');
    const protocol = pipelined ? 'prepared' : mode;
    expect(await run(['pgbench', '-n', '-c3', '-t10', '-M', protocol, '-f', file, url])).toMatchObject({ code: 0 });
    expect(await textRows(direct, 'SELECT count(*) FROM tally')).toEqual(['30']);
  },
);

testWith(
  'pg_dump',
  'pg_dump',
  '--version',
)('pg_dump, and a restore of its output', async () => {
  // pg_dump refuses a server newer than itself.
  const server = await startPrivateServer({ version: '14' });
  const [source, target] = [await server.createDatabase(), await server.createDatabase()];
  await createPrices(source);
  const dump = async (from: string) => (await run(['pg_dump', '-Ox', from])).stdout.replace(/^\\(un)?restrict.*/gm, '');
  const input = await dump((await startProxy(source.url)).url);
  expect(input).toBe(await dump(source.url));
  const restored = await startProxy(target.url);
  expect(await run(['psql', '-Xq', '-vON_ERROR_STOP=1', restored.url], { input })).toMatchObject({ code: 0 });
  expect(await textRows(await target.direct(restored.url), AS_OF)).toEqual(['10', '30']);
});

test('pg, with pg-cursor', async () => {
  const client = await db.direct(url);
  for (const [day, amount] of [
    [5, 10],
    [15, 20],
  ]) {
    const { rows } = await client.query({ name: 'as-of', text: AS_OF_PARAMETER, values: [day] });
    expect(rows).toEqual([{ amount }, { amount: 30 }]);
  }
  const cursor = client.query(new Cursor(AS_OF_PARAMETER, [15]));
  expect([await cursor.read(1), await cursor.read(1)]).toEqual([[{ amount: 20 }], [{ amount: 30 }]]);
  await cursor.close();
  expect(await textRows(client, AS_OF)).toEqual(['10', '30']);
});

test('postgres.js', async () => {
  const sql = postgres(url, { max: 1 });
  defer(() => sql.end());
  const asOf = (day: number) => sql`VALIDTIME AS OF ${day} SELECT * FROM price WHERE id = 1`;
  const amounts = async (...days: number[]) => (await Promise.all(days.map(asOf))).map(([row]) => row?.amount);
  expect(await amounts(5, 15, 5, 15)).toEqual([10, 20, 10, 20]);
  await sql`ALTER TABLE price ADD extra int DEFAULT 1`;
  expect([...(await asOf(5))]).toEqual([{ id: 1, amount: 10, extra: 1 }]);
  const batches = [];
  for await (const rows of sql`VALIDTIME SELECT amount FROM price ORDER BY 1`.cursor(2)) batches.push(rows.length);
  expect(batches).toEqual([2, 1]);
  await sql.begin((transaction) => transaction`ALTER TABLE price DROP VALIDTIME PERIOD`);
  expect(await sql`SELECT * FROM price`).toHaveLength(3);
});

testWith(
  'psycopg 3',
  PYTHON,
  '-c',
  'import psycopg',
)('psycopg 3', async () => {
  const { stdout, stderr } = await run([PYTHON, program('psycopg-client.py'), url]);
  expect(stderr).toBe('');
  expect(stdout.trim().split('\n')).toEqual([
    '[(20,), (30,)]',
    '[(10,), (30,)]',
    '[[(10,), (30,)], [(20,), (30,)]]',
    "(10, Range(0, 10, '[)'))",
    '18',
    '(2,)',
  ]);
});

testWith(
  'the JDBC driver',
  'javap',
  '-cp',
  JDBC,
  'org.postgresql.Driver',
)('JDBC', async () => {
  const { host, pathname } = new URL(url);
  const login = [`jdbc:postgresql://${host}${pathname}`, db.name, db.password];
  const { stdout, stderr } = await run(['java', '-cp', JDBC, program('JdbcClient.java'), ...login]);
  expect(stderr).toBe('');
  expect(stdout.trim().split('\n')).toEqual(['[20, 30]', '[10, 30] 3', '[2]', '[20, 30]']);
});
