import type { Fingerprint } from '../catalog/read-catalog.ts';
import { quoteLiteral } from '../grammar/index.ts';
import type { ErrorFields } from './plan.ts';

const STALE = 'atsql: the schema has changed, so this statement will be translated again';

/** A relation or schema that the guard names is gone, or out of this role's reach. */
const NAME_ERRORS = ['42P01', '3F000', '42501', '42809'];

/**
 * A statement that returns no row while the fingerprint holds. Otherwise it fails, by reading `STALE` as a number: that
 * needs no function of ours on the server.
 *
 * It also names the relations, in a branch that the planner drops. Parsing that takes their locks, and so waits for
 * DDL in progress before the fingerprint is read, but needs no privilege on them.
 */
export function guardFor({ sql, value, relations }: Fingerprint): string {
  const locks = relations.map((name) => ` OR false AND EXISTS (SELECT FROM ${name})`).join('');
  const verdict = `CASE WHEN (${sql}) = ${quoteLiteral(value)} THEN '0' ELSE ${quoteLiteral(STALE)} END`;
  return `SELECT WHERE (${verdict})::integer = 1${locks}`;
}

/** Whether an error from a guard means that its translation is stale, as opposed to a cancel, say. */
export function isStale({ code = '', message }: ErrorFields): boolean {
  return message.includes(STALE) || NAME_ERRORS.includes(code);
}
