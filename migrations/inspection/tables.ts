import { z } from 'zod';
import type { Session } from '../../catalog/session.ts';
import { sqlFile } from '../../catalog/sql-file.ts';

const tablesSql = sqlFile('tables.sql', import.meta.url);

const column = z.object({
  name: z.string(),
  /** As in `pg_type`, and under any domain. */
  type: z.string(),
  category: z.string(),
  notNull: z.boolean(),
  hasDefault: z.boolean(),
});

const table = z.object({
  oid: z.number(),
  schema: z.string(),
  name: z.string(),
  columns: z.array(column),
  keys: z.array(
    z.object({
      name: z.string(),
      kind: z.enum(['unique', 'exclusion', 'index', 'foreign']),
      columns: z.array(z.string()),
    }),
  ),
  versioning: z.object({ trigger: z.string(), arguments: z.string() }).nullable(),
});

export type Column = z.infer<typeof column>;
export type Table = z.infer<typeof table>;

export async function readTables(session: Session, schemas?: readonly string[]): Promise<Table[]> {
  const rows = await session.query(tablesSql, [schemas ? JSON.stringify(schemas) : null]);
  return rows.map(([json]) => table.parse(JSON.parse(json ?? '')));
}
