import { ascending, binding, extend, filter, join, values, window } from '../algebra/build.ts';
import type { Plan } from '../algebra/plan.ts';
import { type Column, column, equals, integer, not, or, type Scalar, sql } from '../algebra/scalar.ts';
import { builtinType, typed, typeOf } from '../algebra/types.ts';
import { newPeriod, type Timeline } from '../sequence/timeline.ts';
import { isNotEmpty, type Side } from '../time/domain.ts';
import type { Portions } from './portions.ts';
import type { StoredRow } from './stored-row.ts';
import type { Decision, Write } from './write.ts';

/** The action of a part that stays as it was. */
export const KEEP = 0;

/**
 * The stored rows that a write touches, cut up: the parts of a row cover its period and do not overlap. One part is
 * the row's heir, which the stored row itself becomes: the earliest that is not deleted, if there is one.
 */
export interface Parts {
  /** Each stored row once. */
  readonly touched: Plan;
  /** The parts that take an action. Undefined if there can be none. */
  heirs(action: number): Timeline | undefined;
  others(action: number): Timeline | undefined;
  all(action: number): Timeline;
}

/** For the usual statement, with one action and one portion for a row, the parts need no rows of their own. */
export function cutOnce(rows: Plan, { period, actions }: Portions, row: StoredRow, { window: asked }: Write): Parts {
  const { bounds: whole } = row;
  const mayCut = (side: Side): boolean => asked.period[side] !== asked.domain.always[side];
  const hasBefore = mayCut('from') ? sql`${period.from} > ${whole.from}` : undefined;
  const hasAfter = mayCut('to') ? sql`${period.to} < ${whole.to}` : undefined;
  const portion = { from: hasBefore ? period.from : whole.from, to: hasAfter ? period.to : whole.to };
  const before = hasBefore && { plan: filter(rows, hasBefore), period: { from: whole.from, to: period.from } };
  const after = hasAfter && { plan: filter(rows, hasAfter), period: { from: period.to, to: whole.to } };
  const common = { touched: rows, all: () => ({ plan: rows, period: portion }) };

  if (actions[0]?.kind === 'update') {
    const first = { plan: filter(rows, hasBefore && not(hasBefore)), period: { ...portion, from: whole.from } };
    const later = before && { plan: before.plan, period: portion };
    return {
      ...common,
      heirs: (action) => (action === KEEP ? before : first),
      others: (action) => (action === KEEP ? after : later),
    };
  }
  const gone = { plan: filter(rows, hasBefore && not(hasBefore), hasAfter && not(hasAfter)), period: whole };
  if (!before || !after)
    return { ...common, heirs: (action) => (action === KEEP ? (before ?? after) : gone), others: () => undefined };

  const earliest = (side: Side): Scalar =>
    typed(sql`CASE WHEN ${hasBefore} THEN ${before.period[side]} ELSE ${after.period[side]} END`, typeOf(whole[side]));
  const survivor = {
    plan: filter(rows, or(hasBefore, hasAfter)),
    period: { from: earliest('from'), to: earliest('to') },
  };
  return {
    ...common,
    heirs: (action) => (action === KEEP ? survivor : gone),
    others: () => ({ ...after, plan: filter(after.plan, hasBefore) }),
  };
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
export function cutUp(
  rows: Plan,
  carried: readonly Column[],
  { period: { from, to }, choice, actions }: Portions,
  { row, onSecondMatch }: Decision & { readonly row: StoredRow },
  { steps, failures }: Write,
): Parts {
  const { bounds: whole } = row;
  const reach = binding('reach', sql`max(${to})`);
  const next = binding('next_start', sql`lead(${from})`);
  const extent = sql`ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING`;
  let plan = window(rows, { partition: row.place, order: ascending(from), extent, calls: [reach, next] });
  if (onSecondMatch) {
    plan = filter(
      plan,
      failures.unless(or(sql`${reach.column} IS NULL`, sql`${reach.column} <= ${from}`), onSecondMatch),
    );
  }

  const period = newPeriod(row.period.domain);
  const action = column('action', builtinType('int4'));
  const pieces = [
    [sql`coalesce(${reach.column}, ${whole.from})`, from, integer(KEEP)],
    [sql`greatest(${reach.column}, ${from})`, to, choice],
    [sql`CASE WHEN ${next.column} IS NULL THEN greatest(${reach.column}, ${to}) END`, whole.to, integer(KEEP)],
  ];
  plan = filter(join('inner', plan, values('part', [period.from, period.to, action], pieces)), isNotEmpty(period));

  const deletes = actions.flatMap(({ kind }, index) => (kind === 'delete' ? integer(index + 1) : []));
  const nth = binding('nth', sql`row_number()`);
  if (deletes.length > 0) {
    plan = window(plan, {
      partition: row.place,
      order: ascending(sql`${action} IN (${deletes})`, period.from),
      calls: [nth],
    });
  }
  const isHeir = binding(
    'is_heir',
    deletes.length > 0 ? equals(nth.column, integer(1)) : equals(period.from, whole.from),
  );

  const parts = steps.add('parts', extend(plan, [isHeir]), [
    ...carried,
    action,
    isHeir.column,
    period.from,
    period.to,
  ])();
  const taking =
    (condition?: Scalar) =>
    (number: number): Timeline => ({ plan: filter(parts, equals(action, integer(number)), condition), period });
  return {
    touched: filter(parts, isHeir.column),
    heirs: taking(isHeir.column),
    others: taking(not(isHeir.column)),
    all: taking(),
  };
}
