import { beforeAll, expect, test } from 'vitest';
import { startBuiltProxy } from '../../bench/suites/proxy/atsql-proxy.ts';
import { createDatabase, defer } from '../support/index.ts';
import { createPrices } from './support/prices.ts';
import { say, WireClient } from './support/wire-client.ts';

// Only the built package has threads, and `npm test` builds it first.

const upTo = (count: number) => Array.from({ length: count }, (_, i) => i).join(', ');
const LONG = `SELECT amount FROM price WHERE id IN (${upTo(20_000)})`;

let url: string;

beforeAll(async () => {
  const db = await createDatabase();
  await createPrices(db);
  const proxy = await startBuiltProxy(db.url);
  defer(proxy.stop);
  ({ url } = proxy);
});

test('other connections are served while one is parsed', async () => {
  const [client, other] = [await WireClient.connect(url), await WireClient.connect(url)];
  // The fault is at the very end, so nothing of it reaches the server, and the answer marks the end of parsing.
  const text = `VALIDTIME SELECT amount FROM price WHERE id IN (${upTo(200_000)}) AND FROM`;
  await new Promise((resolve) => client.socket.write(say.query(text), resolve));
  let replies: string[] | undefined;
  let served = 0;
  void client.until('Z').then((lines) => {
    replies = lines;
  });
  for (; !replies; served++) await other.query('SELECT 1');
  expect(replies).toEqual(['E 42601', 'Z I']);
  expect(client.error.P).toBe(String(text.length - 3));
  expect(served).toBeGreaterThan(40);
});

test('a query answers, and its errors keep their positions', async () => {
  const client = await WireClient.connect(url);
  expect(await client.ask(say.run(`VALIDTIME AS OF $1 ${LONG} ORDER BY 1`, ['15']), say.sync)).toEqual([
    ...['1', '2', 'D 20', 'D 30', 'C SELECT 2'],
    'Z I',
  ]);
  const wrong = `VALIDTIME ${LONG} AND id = true`;
  expect(await client.query(wrong)).toEqual(['E 42883', 'Z I']);
  expect(client.error.P).toBe(String(wrong.lastIndexOf('=') + 1));
});

test('a procedure runs, even after its thread has moved on to another statement', async () => {
  const [client, other] = [await WireClient.connect(url), await WireClient.connect(url)];
  client.send(say.parse(`CREATE TABLE copied AS VALIDTIME ${LONG}`), say.bind(), say.flush);
  await client.until('2');
  expect(await other.query(`SELECT 1; VALIDTIME ${LONG}`)).toContain('C SELECT 3');
  expect(await client.ask(say.execute(), say.sync)).toEqual(['C SELECT 3', 'Z I']);
  expect(await client.query('VALIDTIME AS OF 5 SELECT * FROM copied')).toContain('C SELECT 2');
});

test('a temporal statement over 16 MB is refused, and a plain one is not', async () => {
  const client = await WireClient.connect(url);
  const select = `SELECT length('${'x'.repeat(17 * 2 ** 20)}') FROM price`;
  expect(await client.query(`VALIDTIME ${select}`)).toEqual(['E 54001', 'Z I']);
  expect(await client.query(select)).toContain('C SELECT 3');
});
