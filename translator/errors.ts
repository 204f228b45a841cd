import { type Span, SqlError } from '../grammar/index.ts';
import { type Scalar, sql, text } from './algebra/scalar.ts';

export function unsupported(construct: string, at?: Span, hint?: string): SqlError {
  return new SqlError('0A000', `${construct} is not supported`, { at, hint });
}

/**
 * True, or else error 22023 with this message when the statement runs. Plain SQL cannot raise an error of its own, but
 * `encode` quotes a format that it does not know.
 */
export function demand(condition: Scalar, message: string): Scalar {
  return sql`encode('', CASE WHEN ${condition} THEN 'hex' ELSE ${text(`atsql: ${message}`)} END) = ''`;
}

/** The server's message, or ours if it only quotes one from `demand`. */
export function restate(message: string): string {
  return /atsql: ([\w ,]+)\W*$/.exec(message)?.[1]?.trim() ?? message;
}

/** Nothing if reading it is refused. */
export function quietly<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof SqlError) return undefined;
    throw error;
  }
}
