import { beforeAll, expect, test } from 'vitest';
import { createDatabase, textRows } from '../support/index.ts';
import { startProxy } from './support/proxy.ts';
import { say, WireClient } from './support/wire-client.ts';

const READ = 'SELECT balance FROM account WHERE id = $1';
const [PAST, PRESENT] = ['D 1', 'D 2'];

let url: string;
let then: string;

beforeAll(async () => {
  const db = await createDatabase();
  const client = await db.connect();
  await client.query('CREATE TABLE account (id int PRIMARY KEY, balance int) AS TRANSACTIONTIME');
  await client.query('INSERT INTO account VALUES (7, 1)');
  [then = ''] = await textRows(client, 'SELECT clock_timestamp()');
  await client.query('UPDATE account SET balance = 2');
  ({ url } = await startProxy(db.url));
});

const rowsIn = (replies: string[]) => replies.filter((line) => 'DE'.includes(line[0] ?? ''));
const read = (name: string) => Buffer.concat([say.bind(name, [Buffer.of(0, 0, 0, 7)]), say.execute()]);

test.each(['named', ''])('a statement prepared earlier follows the setting both ways (%j)', async (name) => {
  const client = await WireClient.connect(url);
  const set = (text: string) =>
    client.ask(say.parse(text, 'set'), say.bind('set'), say.execute(), say.close('S', 'set'), say.sync);
  await client.ask(say.parse(READ, name), say.sync);
  for (const _ of [1, 2]) {
    await set(`SET atsql.as_of = '${then}'`);
    expect(rowsIn(await client.ask(read(name), say.sync))).toEqual([PAST]);
    await set('RESET ALL');
    expect(rowsIn(await client.ask(read(name), say.sync))).toEqual([PRESENT]);
  }
});

test('it takes effect within a pipeline, and ends with its transaction', async () => {
  const client = await WireClient.connect(url);
  const setLocal = say.run("SELECT FROM set_config('atsql.as_of', $1, true)", [then]);
  client.send(say.parse(READ, 's'), read('s'), setLocal, read('s'), say.sync, read('s'), say.sync);
  expect(rowsIn(await client.until('Z', 2))).toEqual([PRESENT, 'D', PAST, PRESENT]);
});

test('a prepared SET counts each time that it runs', async () => {
  const client = await WireClient.connect(url);
  await client.ask(say.parse(`SET atsql.as_of = '${then}'`, 'set'), say.parse(READ, 's'), say.sync);
  expect(rowsIn(await client.ask(read('s'), say.sync))).toEqual([PRESENT]);
  expect(rowsIn(await client.ask(say.bind('set'), say.execute(), read('s'), say.sync))).toEqual([PAST]);
});

test('it can come with the start-up packet, and refuses writes', async () => {
  const options = `-c atsql.as_of=${then.replaceAll(' ', '\\ ')}`;
  for (const parameters of [{ options }, { 'atsql.as_of': then }] as Record<string, string>[]) {
    const client = await WireClient.connect(url, parameters);
    expect(rowsIn(await client.query('SELECT balance FROM account'))).toEqual([PAST]);
    expect(rowsIn(await client.ask(say.run(READ, ['7']), say.sync))).toEqual([PAST]);
    expect(await client.ask(say.run('DELETE FROM account'), say.sync)).toEqual(['E 25006', 'Z I']);
    expect(rowsIn(await client.query('BEGIN; SELECT balance FROM account; COMMIT'))).toEqual([PAST]);
  }
});
