import type pg from 'pg';
import { textRows } from '../support/index.ts';

export async function firstValue(client: pg.Client, sql: string, values?: unknown[]): Promise<string> {
  const [value = ''] = await textRows(client, sql, values);
  return value;
}

export function clock(client: pg.Client): Promise<string> {
  return firstValue(client, 'SELECT clock_timestamp()');
}

export function storeOf(client: pg.Client, table: string): Promise<string> {
  return firstValue(client, 'SELECT atsql.store_of($1)', [table]);
}

/** How many rows of the table disagree with its history. */
export async function escapes(client: pg.Client, table: string): Promise<number> {
  await client.query('SELECT atsql.follow($1)', [table]);
  return Number(await firstValue(client, 'SELECT row_count FROM atsql.escapes(atsql.store_of($1))', [table]));
}

/** Resolves to the SQLSTATE with which a statement fails, or to `ok`. */
export function outcome(client: pg.Client, sql: string): Promise<string> {
  return client.query(sql).then(
    () => 'ok',
    (error) => error.code,
  );
}
