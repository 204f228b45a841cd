import { ascending, binding, extend, filter, join, values, window } from '../algebra/build.ts';
import type { Plan } from '../algebra/plan.ts';
import { type Column, column, equals, integer, or, type Scalar, sql } from '../algebra/scalar.ts';
import { builtinType } from '../algebra/types.ts';
import { newPeriod, type SettledTimeline } from '../sequence/timeline.ts';
import { intersect, isNotEmpty } from '../time/domain.ts';
import type { Portions } from './portions.ts';
import type { StoredRow } from './stored-row.ts';
import type { Decision, Write } from './write.ts';

/** The action of a part that stays as it was. */
export const KEEP = 0;

/** The stored rows that a write touches, cut up: the parts of a row cover its period and do not overlap. */
export interface Parts extends SettledTimeline {
  readonly action: Column;
  /** True of one part of each row, which the stored row itself becomes: the earliest that is not deleted, if any. */
  readonly isHeir: Column;
}

/**
 * In order of start, a portion begins no earlier than those before it have reached, so that an instant is changed once
 * however many rows match. What lies before it and after the last one is kept:
 *
 *     LATERAL (VALUES (coalesce(reach, row.from), portion.from, KEEP),
 *                     (greatest(reach, portion.from), portion.to, action),
 *                     (CASE WHEN is_last THEN greatest(reach, portion.to) END, row.to, KEEP)) part(from_at, to_at, action)
 *     WHERE part.from_at < part.to_at
 */
export function partsOf(rows: Plan, portions: Portions, row: StoredRow, decision: Decision, write: Write): Parts {
  const { choice } = portions;
  const { domain } = row.period;
  const whole = row.period.bounds(domain);
  const { from } = portions.period;
  // An end at the stand-in for FOREVER has been opened, and may now lie beyond the row.
  const { to } = intersect(domain, portions.period, whole);
  const keep = integer(KEEP);

  let plan = rows;
  let pieces: Scalar[][] = [
    [whole.from, from, keep],
    [from, to, choice],
    [to, whole.to, keep],
  ];
  if (!portions.isOnePerRow) {
    const reach = binding('reach', sql`max(${to})`);
    const next = binding('next_start', sql`lead(${from})`);
    const extent = sql`ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING`;
    plan = window(rows, { partition: row.place, order: ascending(from), extent, calls: [reach, next] });
    if (typeof decision.onSecondMatch === 'object') {
      const isApart = or(sql`${reach.column} IS NULL`, sql`${reach.column} <= ${from}`);
      plan = filter(plan, write.failures.unless(isApart, decision.onSecondMatch));
    }
    pieces = [
      [sql`coalesce(${reach.column}, ${whole.from})`, from, keep],
      [sql`greatest(${reach.column}, ${from})`, to, choice],
      [sql`CASE WHEN ${next.column} IS NULL THEN greatest(${reach.column}, ${to}) END`, whole.to, keep],
    ];
  }

  const period = newPeriod(domain);
  const action = column('action', builtinType('int4'));
  plan = filter(join('inner', plan, values('part', [period.from, period.to, action], pieces)), isNotEmpty(period));

  const deletes = portions.actions.flatMap(({ kind }, index) => (kind === 'delete' ? integer(index + 1) : []));
  let isFirst: Scalar = equals(period.from, whole.from);
  if (deletes.length > 0) {
    const nth = binding('nth', sql`row_number()`);
    plan = window(plan, {
      partition: row.place,
      order: ascending(sql`${action} IN (${deletes})`, period.from),
      calls: [nth],
    });
    isFirst = equals(nth.column, integer(1));
  }
  const isHeir = binding('is_heir', isFirst);
  return { plan: extend(plan, [isHeir]), period, action, isHeir: isHeir.column };
}
