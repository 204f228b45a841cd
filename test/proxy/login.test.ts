import { writeFileSync } from 'node:fs';
import path from 'node:path';
import tls from 'node:tls';
import pg from 'pg';
import { beforeAll, describe, expect, test } from 'vitest';
import { run, scratchFolder } from '../support/command.ts';
import { createDatabase, type PrivateServer, startPrivateServer, textRows, withParts } from '../support/index.ts';
import { type Certificate, createCertificate } from './support/certificates.ts';
import { testWith } from './support/programs.ts';
import { addressIn, startProxy } from './support/proxy.ts';
import { opening, say, WireClient } from './support/wire-client.ts';

const TLS_REQUEST = opening(80877103);
const GSS_REQUEST = opening(80877104);
const USES_TLS = 'SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()';
const METHODS = ['scram-sha-256', 'md5', 'password'];
const PASSWORD = 'open-sesame';

let server: PrivateServer;
let servers: Certificate;
let proxys: Certificate;

beforeAll(async () => {
  server = await startPrivateServer();
  servers = createCertificate(server.directory, 'server');
  proxys = createCertificate(scratchFolder(), 'proxy');
  await ask(server.url, `CREATE ROLE "scram-sha-256" LOGIN PASSWORD '${PASSWORD}'`);
  await ask(server.url, `CREATE ROLE password LOGIN PASSWORD '${PASSWORD}'`);
  await ask(
    server.url,
    `DO $$ BEGIN SET password_encryption = md5; CREATE ROLE md5 LOGIN PASSWORD '${PASSWORD}'; END $$`,
  );
  const rules = [...METHODS.map((method) => `host all ${method} all ${method}`), 'host all all all scram-sha-256'];
  writeFileSync(path.join(server.directory, 'pg_hba.conf'), `${rules.join('\n')}\n`);
  await server.restart({ ssl: 'on' });
});

async function ask(connectionString: string, sql: string, config: pg.ClientConfig = {}): Promise<string[]> {
  const client = new pg.Client({ connectionString, ...config }).on('error', () => {});
  try {
    await client.connect();
    return await textRows(client, sql);
  } finally {
    await client.end();
  }
}

const secured = () => ({ ...addressIn(server.url), tls: { ca: servers.cert } });

test.each(METHODS)('%s is relayed, and no password is logged', async (username) => {
  const proxy = await startProxy(server.url);
  const url = withParts(proxy.url, { username, password: PASSWORD });
  expect(await ask(url, 'SELECT current_user')).toEqual([username]);
  await expect(ask(withParts(url, { password: `${PASSWORD}!` }), 'SELECT')).rejects.toMatchObject({ code: '28P01' });
  expect(JSON.stringify(proxy.logs)).toContain(username);
  expect(JSON.stringify(proxy.logs)).not.toContain(PASSWORD);
});

test('a query in place of a password runs nothing', async () => {
  const client = await WireClient.open((await startProxy(server.url)).url);
  client.send(opening(0x30000, 'user\0postgres\0\0'), say.query('SELECT 1'));
  expect(await client.rest()).toEqual(['R', 'E 08P01', 'closed']);
});

test('protocol 3.2 is for client and server to agree on, and its cancel key works', async () => {
  const db = await createDatabase();
  const { url } = await startProxy(db.url);
  const client = await WireClient.open(url);
  const agreed = db.version >= 18;
  expect(await client.login(url, {}, 2)).toEqual(agreed ? ['Z I'] : ['v', 'Z I']);
  expect(client.key.length).toBe(agreed ? 36 : 8);
  client.send(say.query("DO $$ BEGIN RAISE NOTICE 'started'; PERFORM pg_sleep(30); END $$"));
  await client.until('N');
  await client.cancel(url);
  expect(await client.until('Z')).toEqual(['E 57014', 'Z I']);
});

test('encryption that the proxy lacks is declined, and the login goes on', async () => {
  const { url } = await startProxy(server.url);
  const client = await WireClient.open(url);
  for (const request of [GSS_REQUEST, TLS_REQUEST]) expect(await client.negotiate(request)).toBe('N');
  expect(await client.login(url)).toEqual(['Z I']);
});

describe('TLS', () => {
  test('protects both sides', async () => {
    const { url } = await startProxy(server.url, { tls: proxys, upstream: secured() });
    expect(
      await ask(withParts(url, { username: 'md5', password: PASSWORD }), USES_TLS, {
        ssl: { ca: proxys.cert, host: '127.0.0.1' },
      }),
    ).toEqual(['t']);
  });

  test('can start without being asked for', async () => {
    const { url } = await startProxy(server.url, { tls: proxys });
    const socket = tls.connect({ ...addressIn(url), ca: proxys.cert, ALPNProtocols: ['postgresql'] });
    expect(await new WireClient(socket).login(url)).toEqual(['Z I']);
    expect(socket.alpnProtocol).toBe('postgresql');
  });

  test('can be required of clients', async () => {
    const { url } = await startProxy(server.url, { tls: { ...proxys, required: true } });
    await expect(ask(url, 'SELECT')).rejects.toThrow('only TLS');
  });

  test('takes no bytes that came before it', async () => {
    const client = await WireClient.open((await startProxy(server.url, { tls: proxys })).url);
    client.send(TLS_REQUEST, opening(0x30000, 'user\0postgres\0\0'));
    expect(await client.rest()).toEqual(['E 08P01', 'closed']);
  });

  test('that fails ends that connection alone', async () => {
    const { url } = await startProxy(server.url, { tls: proxys });
    const client = await WireClient.open(url);
    expect(await client.negotiate(TLS_REQUEST)).toBe('S');
    client.send(Buffer.from('this is no handshake'));
    await client.closed;
    expect(await ask(url, 'SELECT 1')).toEqual(['1']);
  });

  test.each([
    ['issuer', '127.0.0.1', () => proxys.cert, /self.signed/],
    ['name', 'localhost', () => servers.cert, /does not match/],
  ])("upstream checks the certificate's %s", async (_, host, ca, reason) => {
    const { url } = await startProxy(server.url, { upstream: { host, port: server.port, tls: { ca: ca() } } });
    await expect(ask(url, 'SELECT')).rejects.toMatchObject({ code: '08001', message: expect.stringMatching(reason) });
  });
});

describe('channel binding', () => {
  const psqlTest = testWith('psql', 'psql', '--version');
  const psql = (url: string, search: string) => run(['psql', '-XAtc', USES_TLS, withParts(url, { search })]);

  psqlTest('is not offered to a client without TLS', async () => {
    const { url } = await startProxy(server.url, { upstream: secured() });
    expect(await psql(url, 'sslmode=disable')).toMatchObject({ stdout: 't\n' });
  });

  psqlTest("works when the proxy has the server's certificate", async () => {
    const { url } = await startProxy(server.url, { tls: servers, upstream: secured() });
    expect(await psql(url, 'sslmode=require&channel_binding=require')).toMatchObject({ stdout: 't\n' });
  });

  psqlTest('otherwise fails with what to set', async () => {
    const { url } = await startProxy(server.url, { tls: proxys, upstream: secured() });
    expect((await psql(url, 'sslmode=require')).stderr).toContain('connect with channel_binding=disable');
    expect(await psql(url, 'sslmode=require&channel_binding=disable')).toMatchObject({ stdout: 't\n' });
  });
});
