import { createHash } from 'node:crypto';
import type { Session } from '../../catalog/session.ts';
import { SqlError, type TemporalConstraint } from '../../grammar/index.ts';
import type { Target } from './target.ts';

const LONGEST_NAME = 63;

/** The name that the user gave, or one in PostgreSQL's manner: `price_item_validtime_key`. */
export async function constraintName(
  session: Session,
  target: Target,
  { name, span }: TemporalConstraint,
  columns: readonly string[],
  suffix: string,
): Promise<string> {
  const taken = await takenNames(session, target);
  if (name !== undefined) {
    if (!taken.has(name)) return name;
    throw new SqlError('42710', `constraint "${name}" for relation "${target.table.name}" already exists`, {
      at: span,
    });
  }
  const stem = [...[target.table.name, ...columns].join('_')];
  for (let attempt = 0; ; attempt++) {
    const end = `_validtime_${suffix}${attempt || ''}`;
    while (Buffer.byteLength(stem.join('') + end) > LONGEST_NAME) stem.pop();
    if (!taken.has(stem.join('') + end)) return stem.join('') + end;
  }
}

/** A sequenced constraint is both a constraint and a trigger. */
export async function takenNames(session: Session, { table, rows }: Target): Promise<Set<unknown>> {
  const found = await session.query(
    `SELECT conname FROM pg_catalog.pg_constraint WHERE conrelid IN ($1, $2)
     UNION SELECT tgname FROM pg_catalog.pg_trigger WHERE tgrelid IN ($1, $2)`,
    [String(table.oid), String(rows.oid)],
  );
  return new Set(found.flat());
}

/** The end of a name that we make up. */
export function digest(parts: readonly unknown[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 10);
}
