import { beforeAll, expect, test } from 'vitest';
import { createDatabase, type TestDatabase, textRows } from '../support/index.ts';
import { AS_OF, createPrices } from './support/prices.ts';
import { startProxy, startProxyWithoutClock } from './support/proxy.ts';
import { Tap } from './support/tap.ts';
import { say, WireClient } from './support/wire-client.ts';

let db: TestDatabase;

beforeAll(async () => {
  db = await createDatabase();
  await createPrices(db);
});

async function untilWaiting(event: string): Promise<void> {
  const observer = await db.direct();
  const waiting = 'SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = $1';
  await expect.poll(() => textRows(observer, waiting, [event]), { timeout: 20_000 }).toEqual(['1']);
}

test('a cancel stops a query, through its own proxy or another', async () => {
  const [own, other] = [await startProxy(db.url), await startProxy(db.url)];
  const client = await WireClient.connect(own.url);
  for (const { url } of [own, other]) {
    client.send(say.query('VALIDTIME AS OF 5 SELECT pg_sleep(30) FROM price'));
    await untilWaiting('PgSleep');
    await client.cancel(url);
    expect((await client.until('Z')).slice(-2)).toEqual(['E 57014', 'Z I']);
  }
});

test('a late cancel does not hit the next query', async () => {
  const tap = await Tap.start(db.url);
  const { url, server } = await startProxy(tap.url);
  const client = await WireClient.connect(url);
  tap.connectDelayMs = 200;
  const cancelling = client.cancel(url);
  await expect.poll(() => server.counters.cancels).toBe(1);
  expect(await client.query('SELECT pg_sleep(0.5)')).toContain('C SELECT 1');
  await cancelling;
});

test('the cancelling connection stays open until the server has the request', async () => {
  const tap = await Tap.start(db.url);
  const { url } = await startProxy(tap.url);
  const client = await WireClient.connect(url);
  tap.connectDelayMs = 100;
  await client.cancel(url);
  expect(Buffer.concat(tap.sent).includes(client.key)).toBe(true);
});

test.each([
  ['a cached query', AS_OF],
  ['temporal DDL', 'ALTER TABLE price DROP VALIDTIME PERIOD'],
])('%s that waits for a lock can be cancelled, and changes nothing', async (_, text) => {
  const { url } = await startProxy(db.url);
  const [client, blocker] = [await WireClient.connect(url), await db.direct()];
  await client.query(AS_OF);
  await blocker.query('BEGIN; LOCK price');
  client.send(say.run(text), say.sync);
  await untilWaiting('relation');
  await client.cancel(url);
  expect((await client.until('Z')).slice(-2)).toEqual(['E 57014', 'Z I']);
  await blocker.query('COMMIT');
  expect(await client.query(AS_OF)).toEqual(['T amount:23', 'D 10', 'D 30', 'C SELECT 2', 'Z I']);
});

test.each([
  ['the clock looks', startProxy],
  ['a statement is planned', startProxyWithoutClock],
])('a cancel is not lost while %s', async (_, start) => {
  const tap = await Tap.start(db.url);
  const { url } = await start(tap.url);
  const client = await WireClient.connect(url);
  const release = tap.holdReplies();
  client.send(say.query('VALIDTIME AS OF 6 SELECT pg_sleep(30) FROM price'));
  await expect.poll(() => tap.held?.length).toBeGreaterThan(0);
  await client.cancel(url);
  release();
  expect(await client.until('Z')).toEqual(['E 57014', 'Z I']);
});
