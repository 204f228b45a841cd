import pg from 'pg';
import { TIME_TYPES } from '../../cli/output/timeline/time.ts';

const { FLOAT4, FLOAT8, NUMERIC } = pg.types.builtins;
const FRACTIONAL: readonly number[] = [FLOAT4, FLOAT8, NUMERIC];

/**
 * A number that two plain queries share when they have the same rows, duplicates included, at every instant. A row
 * adds the hash of its values and start, and takes away that of its values and end, so a cut in a period cancels.
 */
export async function checksum(client: pg.Client, query: string): Promise<string> {
  const { fields } = await client.query(`SELECT * FROM (${query}) result LIMIT 0`);
  const names = fields.map((_, i) => `c${i}`);
  const values = fields.map(({ dataTypeID }, i) =>
    FRACTIONAL.includes(dataTypeID) ? `round(c${i}::numeric, 6)` : `c${i}`,
  );
  const period = TIME_TYPES.get(fields.at(-1)?.dataTypeID ?? 0)?.isRange ? values.pop() : undefined;
  const hash = (bound: string): string => `hash_record_extended(ROW(${[...values, bound]}), 0)::numeric`;
  const term = period
    ? `CASE WHEN NOT isempty(${period}) THEN
         ${hash(`lower(${period}), lower_inf(${period})`)} - ${hash(`upper(${period}), false`)} END`
    : hash('0');
  const { rows } = await client.query(`SELECT sum(${term}) FROM (${query}) result (${names})`);
  if (rows[0].sum === null) throw new Error(`this query has no rows to compare:\n${query}`);
  return rows[0].sum;
}
