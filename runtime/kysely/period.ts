/**
 * From `from` up to but not including `to`. Null is an open end.
 *
 * Dates and timestamps stay PostgreSQL's text. A `Date` would drop the microseconds, and asking about the start of
 * a version would then find the version before it.
 */
export interface Period<Bound = string> {
  readonly from: Bound | null;
  readonly to: Bound | null;
}

export const PERIOD_COLUMNS: readonly string[] = ['validtime', 'transactiontime'];

const HALF_OPEN = /^(?:\["?([^",]+)"?|\(),"?([^",]*)"?\)$/;

/** Anything but the text of a half-open range, such as NULL or an instant from EVERY, is returned as it is. */
export function parsePeriod(value: unknown): unknown {
  const bounds = typeof value === 'string' && HALF_OPEN.exec(value);
  return bounds ? { from: parseBound(bounds[1]), to: parseBound(bounds[2]) } : value;
}

function parseBound(text: string | undefined): string | number | bigint | null {
  if (!text) return null;
  if (!/^-?\d+$/.test(text)) return text;
  return Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text);
}
