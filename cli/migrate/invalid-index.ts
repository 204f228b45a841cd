/** A CREATE INDEX CONCURRENTLY that fails leaves an invalid index, which IF NOT EXISTS would then take for the real one. */
import type pg from 'pg';
import { words } from '../../grammar/index.ts';

const INVALID_INDEX = `
  SELECT c.oid::pg_catalog.regclass::text AS name
  FROM pg_catalog.pg_index i JOIN pg_catalog.pg_class c ON c.oid = i.indexrelid
  WHERE c.relname = $1 AND i.indrelid = pg_catalog.to_regclass($2) AND c.relkind = 'i' AND NOT i.indisvalid`;

/** Drops what an earlier run of this statement left, if it is one that builds a named index. */
export async function dropInvalidIndex(client: pg.Client, sql: string): Promise<void> {
  const tokens = words(sql);
  const on = tokens.findIndex(({ text }) => text === 'on');
  const head = tokens.slice(0, on - 1).map(({ text }) => text);
  if (!/^create (unique )?index concurrently( if not exists)?$/.test(head.join(' '))) return;
  const first = tokens[on + 1]?.text === 'only' ? on + 2 : on + 1;
  const end = tokens.findIndex(({ text }, i) => i > first && (text === '(' || text === 'using'));
  const table = tokens.slice(first, end).map(({ span }) => sql.slice(span.start, span.end));
  const { rows } = await client.query<{ name: string }>(INVALID_INDEX, [tokens[on - 1]?.name, table.join('')]);
  for (const { name } of rows) await client.query(`DROP INDEX CONCURRENTLY ${name}`);
}
