import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, test } from 'vitest';
import { createDatabase, startPrivateServer, type TestDatabase, textRows } from '../support/index.ts';
import { AS_OF, createPrices } from './support/prices.ts';
import { startProxy, startProxyWithoutClock, type TestProxy } from './support/proxy.ts';
import { Tap } from './support/tap.ts';
import { frame, opening, say, WireClient } from './support/wire-client.ts';

const PATIENT = { timeout: 20_000 };

let db: TestDatabase;
let proxy: TestProxy;

beforeAll(async () => {
  db = await createDatabase();
  await createPrices(db);
  proxy = await startProxy(db.url);
});

const header = (type: string, length: number) =>
  Buffer.from(`${Buffer.from(type).toString('hex')}${(length >>> 0).toString(16).padStart(8, '0')}`, 'hex');

async function untilGone(name: string): Promise<void> {
  const observer = await db.direct();
  const sessions = 'SELECT 1 FROM pg_stat_activity WHERE application_name = $1';
  await expect.poll(() => textRows(observer, sessions, [name]), { ...PATIENT, interval: 5 }).toEqual([]);
  await observer.end();
}

describe('bad input ends that connection alone', () => {
  test.each([
    ['an unknown type', frame('?')],
    ['a length below its own size', header('Q', 3)],
    ['a negative length', header('Q', -1)],
    ['a query over a gigabyte', header('Q', 2 ** 30)],
    ['a long Execute', header('E', 20_000)],
    ['a Flush with a body', frame('H', 'x')],
    ['a string without an end', frame('Q', 'SELECT 1')],
    ['a Bind cut short', frame('B', 'p')],
    ['a password out of turn', frame('p', 'x\0')],
  ])('%s', async (_, bytes) => {
    const [client, other] = [await WireClient.connect(proxy.url), await WireClient.connect(proxy.url)];
    await client.query('BEGIN; INSERT INTO note VALUES (1)');
    client.send(bytes);
    expect(await client.rest()).toEqual(['E 08P01', 'closed']);
    expect(client.error.S).toBe('FATAL');
    expect(await other.query('BEGIN; INSERT INTO note VALUES (1); ROLLBACK')).toContain('C INSERT 0 1');
  });

  test.each([
    ['HTTP', Buffer.from('GET / HTTP/1.1\r\n\r\n'), '08P01'],
    ['protocol 2', opening(0x20000), '0A000'],
    ['parameters without an end', opening(0x30000, 'user\0x'), '08P01'],
  ])('%s at the start', async (_, bytes, code) => {
    const client = await WireClient.open(proxy.url);
    client.send(bytes);
    expect(await client.rest()).toEqual([`E ${code}`, 'closed']);
  });

  test('a login that never finishes', async () => {
    const { url } = await startProxy(db.url, { loginTimeoutMs: 200 });
    const [silent, halfway] = [await WireClient.open(url), await WireClient.open(url)];
    halfway.send(opening(0x30000, 'user\0x\0\0').subarray(0, 10));
    for (const client of [silent, halfway]) expect(await client.rest()).toEqual(['E 08006', 'closed']);
  });
});

describe('a client that vanishes', () => {
  test.each([
    ['in a transaction', [say.query('BEGIN; INSERT INTO note VALUES (2)')], 'Z'],
    ['in a COPY', [say.query('COPY note FROM STDIN'), say.copyData('2\n')], 'G'],
    ['before its Sync', [say.run('INSERT INTO note VALUES (2)'), say.run(AS_OF), say.flush], 'D'],
    ['in the middle of a result', [say.query('INSERT INTO note VALUES (2); SELECT generate_series(1, 1e9)')], 'D'],
  ])('%s leaves nothing', async (_, messages, reply) => {
    for (const vanish of ['destroy', 'resetAndDestroy'] as const) {
      const client = await WireClient.connect(proxy.url, { application_name: db.name });
      client.send(...messages);
      await client.until(reply);
      client.socket[vanish]();
      await untilGone(db.name);
      expect(await textRows(await db.direct(), 'TABLE note')).toEqual([]);
    }
  });

  test('after a goodbye still has its last statement run', async () => {
    const client = await WireClient.connect(proxy.url);
    client.socket.end(Buffer.concat([say.query(`CREATE TABLE parting AS ${AS_OF}`), say.terminate]));
    expect(await client.rest()).toEqual(['C SELECT 2', 'Z I', 'closed']);
  });
});

describe('a server that vanishes', () => {
  test('at any point of temporal DDL leaves all of it or none', async () => {
    const tap = await Tap.start(db.url);
    const { url, logs } = await startProxyWithoutClock(tap.url);
    const observer = await db.connect();
    const script = 'CREATE TABLE whole (a int, b int); ALTER TABLE whole ADD VALIDTIME (a, b)';
    const rehearsal = await WireClient.connect(url);
    tap.sent = [];
    await rehearsal.query(script);
    const size = Buffer.concat(tap.sent).length;
    await observer.query('DROP TABLE whole');

    for (let part = 1; part < 12; part++) {
      const client = await WireClient.connect(url, { application_name: db.name });
      tap.cutAfter = Math.floor((size * part) / 12);
      expect((await client.query(script)).slice(-2)).toEqual(['E 08006', 'closed']);
      await untilGone(db.name);
      expect(await textRows(observer, "SELECT to_regclass('whole')")).toEqual(['NULL']);
    }
    expect(logs.filter(({ msg }) => msg === 'internal error')).toEqual([]);
  });

  test('is reported in its own words if it has any, and the proxy outlives a restart', async () => {
    const server = await startPrivateServer();
    const { url } = await startProxy(server.url);
    const client = await WireClient.connect(url);
    await server.stop();
    expect(await client.rest()).toEqual(['E 57P01', 'closed']);
    expect(await (await WireClient.open(url)).login(url)).toEqual(['E 08001']);
    await server.start();
    expect(await (await WireClient.connect(url)).query('SELECT 1')).toContain('D 1');
  });
});

describe('back-pressure', () => {
  /** What a counter stops at. */
  async function plateau(read: () => number): Promise<number> {
    for (let before = -1; read() !== before; await sleep(300)) before = read();
    return read();
  }

  test('holds the server back for a slow reader', async () => {
    const { url, server } = await startProxy(db.url);
    const client = await WireClient.connect(url);
    client.socket.pause();
    client.send(say.query("SELECT repeat('x', 10000) FROM generate_series(1, 100000)"));
    await expect.poll(() => server.counters.bytesFromServer, PATIENT).toBeGreaterThan(100_000);
    const held = await plateau(() => server.counters.bytesFromServer);
    expect(held).toBeLessThan(50e6);
    client.socket.removeAllListeners('data').resume();
    await expect.poll(() => server.counters.bytesFromServer, PATIENT).toBeGreaterThan(held + 10e6);
  });

  test.each(['SELECT pg_sleep(3)', 'SELECT pg_sleep(3); VALIDTIME SELECT 1 FROM price'])(
    'holds a client back while the server is busy with %s',
    async (text) => {
      const { url, server } = await startProxy(db.url);
      const client = await WireClient.connect(url);
      client.send(say.query(text), ...Array(1000).fill(say.query(`SELECT '${'x'.repeat(100_000)}'`)));
      await expect.poll(() => server.counters.bytesFromClients, PATIENT).toBeGreaterThan(100_000);
      expect(await plateau(() => server.counters.bytesFromClients)).toBeLessThan(50e6);
    },
  );
});
