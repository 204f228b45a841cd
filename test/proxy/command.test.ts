import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { beforeAll, expect, test } from 'vitest';
import { ATSQL, atsql, scratchFolder, start } from '../support/command.ts';
import { createDatabase, type TestDatabase, textRows, withParts } from '../support/index.ts';
import { createCertificate } from './support/certificates.ts';
import { AS_OF, createPrices } from './support/prices.ts';
import { addressIn, onPort, startProxy } from './support/proxy.ts';
import { say, WireClient } from './support/wire-client.ts';

let db: TestDatabase;

beforeAll(async () => {
  db = await createDatabase();
  await createPrices(db);
});

async function launch(...args: string[]) {
  const child = start([...ATSQL, 'proxy', '--database-url', db.url, '--listen', '0', ...args]);
  const lines: string[] = [];
  const log = createInterface(child.stderr).on('line', (line) => lines.push(line));
  await once(log, 'line');
  const { listen, monitor } = JSON.parse(lines[0] ?? '');
  const get = (path: string) => fetch(`http://127.0.0.1:${monitor.port}${path}`);
  return { child, lines, listen, get, url: onPort(db.url, listen.port), exited: once(child, 'close') };
}

test('it listens on loopback, with TLS, metrics and a log of JSON lines without the password', async () => {
  const { certFile, keyFile } = createCertificate(scratchFolder(), 'proxy');
  const proxy = await launch('--monitor', '0', '--log-level', 'debug', '--tls-cert', certFile, '--tls-key', keyFile);
  expect(proxy.listen.host).toBe('127.0.0.1');
  const client = await db.direct(withParts(proxy.url, { search: `sslmode=verify-full&sslrootcert=${certFile}` }));
  expect(await textRows(client, AS_OF)).toEqual(['10', '30']);

  expect((await proxy.get('/health')).status).toBe(200);
  const metrics = (await (await proxy.get('/metrics')).text()).split('\n');
  expect(metrics).toEqual(
    expect.arrayContaining(['atsql_proxy_sessions 1', 'atsql_proxy_temporal_statements_total 1']),
  );
  expect(proxy.lines.map((line) => JSON.parse(line))).toContainEqual(
    expect.objectContaining({ level: 'debug', msg: 'session started', user: db.name, tls: true }),
  );
  expect(proxy.lines.join()).not.toContain(db.password);
});

test('SIGTERM ends idle sessions, refuses new ones, and lets a transaction finish', async () => {
  const { child, url, get, exited } = await launch('--monitor', '0');
  const [idle, busy] = [await WireClient.connect(url), await WireClient.connect(url)];
  await busy.query('BEGIN; INSERT INTO note VALUES (1)');
  child.kill('SIGTERM');
  expect(await idle.rest()).toEqual(['E 57P01', 'closed']);
  expect(await (await WireClient.open(url)).login(url)).toEqual(['E 57P03']);
  expect((await get('/health')).status).toBe(503);
  busy.send(say.query('COMMIT'));
  expect(await busy.rest()).toEqual(['C COMMIT', 'Z I', 'E 57P01', 'closed']);
  expect(await exited).toEqual([0, null]);
});

test('a transaction that outlasts the drain is rolled back', async () => {
  const { url, server } = await startProxy(db.url);
  const client = await WireClient.connect(url);
  await client.query('BEGIN; INSERT INTO note VALUES (2)');
  await server.close(50);
  expect(await client.rest()).toEqual(['E 57P01', 'closed']);
  expect(await textRows(await db.direct(), 'INSERT INTO note VALUES (2) RETURNING n')).toEqual(['2']);
});

test('health fails while the server is out of reach', async () => {
  const gone = await startProxy(db.url);
  await gone.server.close(0);
  const { server } = await startProxy(gone.url, { monitor: { host: '127.0.0.1', port: 0 } });
  const response = await fetch(`http://127.0.0.1:${server.monitorAddress?.port}/health`);
  expect([response.status, await response.text()]).toEqual([503, expect.stringContaining('cannot connect')]);
});

test('wrong usage is exit code 2, and a port in use is 1', async () => {
  const attempt = (...args: string[]) => atsql(['proxy', '--database-url', db.url, ...args]);
  const outcomes = await Promise.all([
    attempt('--listen', 'nowhere'),
    attempt('--tls-required'),
    attempt('--listen', String(addressIn(db.url).port)),
    attempt('--listen', String((await startProxy(db.url)).port)),
  ]);
  expect(outcomes.map(({ code }) => code)).toEqual([2, 2, 2, 1]);
  expect(outcomes[3]?.stderr).toContain('address already in use');
});
