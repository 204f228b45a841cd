import type pg from 'pg';

export type TextResult = pg.QueryArrayResult<(string | null)[]>;

/** Rows as scripts write them. Fractions keep 11 digits, as a sum of floats depends on its order. */
export function comparable(rows: readonly (string | null)[][]): string[] {
  return rows.map((row) => row.map(cell).join('|'));
}

function cell(value: string | null): string {
  if (value === null) return 'NULL';
  return /^-?\d+\.\d+(e[-+]?\d+)?$/.test(value) ? String(Number(Number(value).toPrecision(11))) : value;
}
