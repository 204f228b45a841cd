import type pg from 'pg';
import { expect } from 'vitest';
import { textRows } from '../support/index.ts';

/** The names of the indexes that EXPLAIN says the statement uses, and its plan. */
export async function explain(client: pg.Client, sql: string, values?: unknown[]) {
  const used: string[] = [];
  const note = ({ message = '' }) => used.push(...(/^using \w+ "(.*)"$/.exec(message)?.slice(1) ?? []));
  client.on('notice', note);
  try {
    const plan = (await textRows(client, `EXPLAIN (COSTS OFF) ${sql}`, values)).join('\n');
    return { used, plan };
  } finally {
    client.off('notice', note);
  }
}

/** Two connections: one that uses every index that it can, and one that uses none. */
export async function onAndOff(db: { connect(url?: string): Promise<pg.Client> }, url?: string) {
  const [on, off] = [await db.connect(url), await db.connect(url)];
  await on.query('SET enable_seqscan = off; SET jit = off');
  await off.query('SET enable_indexscan = off; SET jit = off');
  const rows = async (client: pg.Client, sql: string, values?: unknown[]) =>
    (
      await textRows(client, sql, values).catch((error) => {
        throw new Error(`${error.code} ${error.message}\n${sql}`, { cause: error });
      })
    ).sort();

  /** Expects the very same rows of both, and resolves to the indexes used. */
  async function agree(sql: string, values?: unknown[]): Promise<string[]> {
    expect(await rows(on, sql, values), `${sql} ${values ?? ''}`).toEqual(await rows(off, sql, values));
    return (await explain(on, sql, values)).used;
  }
  return { on, off, agree };
}
