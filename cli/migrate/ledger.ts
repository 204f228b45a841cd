import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import { z } from 'zod';
import { quoteDotted, quoteName, words } from '../../grammar/index.ts';
import { UsageError } from '../failure.ts';
import type { Migration } from './folder.ts';

const entry = z.object({ name: z.string(), checksum: z.string(), finished: z.boolean(), appliedAt: z.string() });

export type Entry = z.infer<typeof entry>;

/** "atsq" in ASCII. The lock's other key stands for the ledger. */
const RUNNER_LOCK = 0x61747371;
const POLL_MS = 200;

/** The table that records what is applied. It is apart from the `atsql` schema, which may have another owner. */
export class Ledger {
  readonly #client: pg.Client;
  readonly #schema: string;
  readonly #name: string;
  readonly #table: string;

  constructor(client: pg.Client, dottedName: string) {
    const [schema, dot, table, ...rest] = words(dottedName);
    if (!schema?.name || dot?.text !== '.' || !table?.name || rest.length > 0) {
      throw new UsageError('--ledger must name a schema and a table, as in public.migrations');
    }
    this.#client = client;
    this.#schema = schema.name;
    this.#name = table.name;
    this.#table = quoteDotted([schema.name, table.name]);
  }

  /**
   * Keeps other runners out until the connection ends. It polls, because a waiting statement holds a snapshot, for
   * which the other runner's CREATE INDEX CONCURRENTLY would wait in turn.
   */
  async lock(): Promise<void> {
    const attempt = `SELECT WHERE pg_catalog.pg_try_advisory_lock(${RUNNER_LOCK}, pg_catalog.hashtext($1))`;
    for (let told = false; !(await this.#finds(attempt, this.#table)); told = true) {
      if (!told) console.error('waiting for another atsql migrate to end');
      await sleep(POLL_MS);
    }
  }

  /** In the order of applying. */
  async read(): Promise<Entry[]> {
    if (!(await this.#exists())) return [];
    const { rows } = await this.#client.query(`
      SELECT name, checksum, finished,
        pg_catalog.to_char(applied_at AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI:SS "UTC"') AS "appliedAt"
      FROM ${this.#table} ORDER BY ordinal`);
    return z.array(entry).parse(rows);
  }

  /** The primary key stops a second runner that the lock has not, as behind a transaction pooler. */
  async add({ name, checksum }: Migration, finished: boolean): Promise<void> {
    if (!(await this.#exists())) await this.#create();
    await this.#client.query(
      `INSERT INTO ${this.#table} (name, checksum, finished, ordinal)
       SELECT $1, $2, $3, coalesce(pg_catalog.max(ordinal), 0) + 1 FROM ${this.#table}`,
      [name, checksum, finished],
    );
  }

  async update({ name, checksum }: Migration, finished: boolean): Promise<void> {
    await this.#change(`UPDATE ${this.#table} SET checksum = $2, finished = $3`, name, checksum, finished);
  }

  async remove(name: string): Promise<void> {
    await this.#change(`DELETE FROM ${this.#table}`, name);
  }

  async #change(statement: string, name: string, ...values: unknown[]): Promise<void> {
    if (await this.#finds(`${statement} WHERE name = $1`, name, ...values)) return;
    throw new Error(`migration "${name}" has gone from the ledger meanwhile`);
  }

  #exists(): Promise<boolean> {
    const query = 'SELECT FROM pg_catalog.pg_tables WHERE schemaname = $1 AND tablename = $2';
    return this.#finds(query, this.#schema, this.#name);
  }

  async #create(): Promise<void> {
    // IF NOT EXISTS would need the right to create schemas even so.
    if (!(await this.#finds('SELECT FROM pg_catalog.pg_namespace WHERE nspname = $1', this.#schema))) {
      await this.#client.query(`CREATE SCHEMA ${quoteName(this.#schema)}`).catch((error) => {
        throw Object.assign(error, { hint: 'Keep the ledger in a schema that exists, with --ledger SCHEMA.TABLE.' });
      });
    }
    await this.#client.query(`CREATE TABLE ${this.#table} (
      name text PRIMARY KEY,
      ordinal integer NOT NULL,
      checksum text NOT NULL,
      finished boolean NOT NULL,
      applied_at timestamptz NOT NULL DEFAULT pg_catalog.now(),
      applied_by text NOT NULL DEFAULT session_user
    )`);
  }

  async #finds(sql: string, ...values: unknown[]): Promise<boolean> {
    return Boolean((await this.#client.query(sql, values)).rowCount);
  }
}
