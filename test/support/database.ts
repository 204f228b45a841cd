import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { inject } from 'vitest';
import { defer } from './cleanup.ts';

export interface TestRole {
  readonly name: string;
  readonly password: string;
  /** The test's database, as this role. */
  readonly url: string;
}

export interface TestDatabase {
  /** Of the database, and of the ordinary role that owns it. */
  readonly name: string;
  readonly password: string;
  /** As the owner. */
  readonly url: string;
  /** As the server's administrator. */
  readonly adminUrl: string;
  /** The server's major version. */
  readonly version: number;
  /** A new connection through `temporal()`, as the owner unless a URL is given. */
  connect(url?: string): Promise<pg.Client>;
  /** A new connection that bypasses the layer, as the owner unless a URL is given. */
  direct(url?: string): Promise<pg.Client>;
  /** A new direct connection as the administrator. */
  admin(): Promise<pg.Client>;
  /** Another ordinary role. It can log in, and the owner can `SET ROLE` to it. */
  createRole(label?: string): Promise<TestRole>;
}

/**
 * An empty database in UTC, owned by a new role with no special rights. It is dropped, with its roles and
 * connections, when the test ends or, if made outside a test, when the file does.
 */
export async function createDatabase(
  serverUrl: string = inject('serverUrl'),
  { drop = true } = {},
): Promise<TestDatabase> {
  const name = `atsql_test_${randomBytes(6).toString('hex')}`;
  const password = randomBytes(12).toString('hex');
  const adminUrl = withParts(serverUrl, { pathname: `/${name}` });
  const urlAs = (username: string) => withParts(adminUrl, { username, password });
  const roles = [name];
  const clients: pg.Client[] = [];

  async function open(client: pg.Client): Promise<pg.Client> {
    client.on('error', () => {});
    await client.connect();
    clients.push(client);
    return client;
  }

  const { server_version_num } = await administer(serverUrl, [
    `CREATE ROLE ${name} LOGIN PASSWORD '${password}'`,
    `CREATE DATABASE ${name} OWNER ${name}`,
    `ALTER DATABASE ${name} SET timezone = 'UTC'`,
    'SHOW server_version_num',
  ]);
  defer(async () => {
    await Promise.allSettled(clients.map((client) => client.end()));
    if (drop)
      await administer(serverUrl, [`DROP DATABASE IF EXISTS ${name} WITH (FORCE)`, `DROP ROLE IF EXISTS ${roles}`]);
  });

  const direct = (url = urlAs(name)) => open(new pg.Client(url));
  return {
    name,
    password,
    url: urlAs(name),
    adminUrl,
    version: Math.floor(Number(server_version_num) / 10_000),
    direct,
    admin: () => direct(adminUrl),
    async connect(url = urlAs(name)) {
      const { temporal } = await import('../../index.ts');
      return open(temporal(new pg.Client(url)));
    },
    async createRole(label = `role${roles.length}`) {
      const role = `${name}_${label}`;
      await administer(serverUrl, [`CREATE ROLE ${role} LOGIN PASSWORD '${password}'`, `GRANT ${role} TO ${name}`]);
      roles.push(role);
      return { name: role, password, url: urlAs(role) };
    },
  };
}

export function withParts(url: string, parts: Partial<URL>): string {
  return Object.assign(new URL(url), parts).href;
}

/** The rows of a query, each as PostgreSQL's text for its values joined by `|`. */
export async function textRows(client: pg.ClientBase | pg.Pool, text: string, values?: unknown[]): Promise<string[]> {
  const { rows } = await client.query({ text, values, rowMode: 'array', types: asText });
  return rows.map((row) => row.map((value) => value ?? 'NULL').join('|'));
}

export const asText: pg.CustomTypesConfig = { getTypeParser: () => (value: string) => value };

/** Returns the last statement's first row. */
async function administer(serverUrl: string, statements: string[]): Promise<Record<string, string>> {
  const client = new pg.Client(serverUrl);
  await client.connect();
  try {
    let row = {};
    for (const statement of statements) [row] = (await client.query(statement)).rows;
    return row;
  } finally {
    await client.end();
  }
}
