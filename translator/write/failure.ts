import type { SqlError } from '../../grammar/index.ts';
import { type Scalar, sql, text } from '../algebra/scalar.ts';

// Plain SQL has no RAISE. A statement fails by reading a message as a boolean, and the runtime restates that error.

/** Followed by a digest of the rows, when another transaction has changed some since the statement's snapshot. */
export const OVERTAKEN = 'atsql: the write will be tried again, as it could not lock rows #';

/** Lists the digests of rows that row security keeps from the writer, which a write then passes over. */
export const HIDDEN_ROWS_SETTING = 'atsql.hidden_rows';

export function signalOf({ message }: SqlError): string {
  return `atsql: ${message}`;
}

/** True, or else an error that has this text in its message. */
export function demand(condition: Scalar, signal: Scalar): Scalar {
  return sql`${sql`CASE WHEN ${condition} THEN 'true' ELSE ${signal} END`}::boolean`;
}

/** The errors that a statement can raise in this way. */
export class Failures {
  readonly all: SqlError[] = [];

  unless(condition: Scalar, error: SqlError): Scalar {
    this.all.push(error);
    return demand(condition, text(signalOf(error)));
  }
}
