import { aggregate, binding, extend, fenced, filter, join, values, window } from '../algebra/build.ts';
import type { AggregateCall } from '../algebra/plan.ts';
import { type Column, column, FALSE, sql, TRUE } from '../algebra/scalar.ts';
import { builtinType } from '../algebra/types.ts';
import { type Domain, isNotEmpty } from '../time/domain.ts';
import { withChangePoints } from './cut.ts';
import type { Partial } from './partials.ts';
import { newPeriod, type SettledTimeline, settle } from './timeline.ts';

/**
 * Combines overlapping rows ahead of time, so that of a group with n change points at most log n rows are left at any
 * instant. Cutting those costs n log n, where cutting the rows themselves can cost n². Nothing is subtracted, so it
 * serves MIN, MAX and sums of floats alike.
 *
 * As in an interval tree, each row belongs to its fork: the roundest-numbered change point that it spans. Split there,
 * the left halves of a fork all end together, so the ones alive at an instant are those that started by then, and a
 * running aggregate in order of start has their value. The right halves are the mirror image.
 *
 *     SELECT from_at, lead(from_at, 1, fork) OVER w, max(max(part)) OVER w     -- for left halves
 *     FROM halves GROUP BY … WINDOW w AS (PARTITION BY keys, fork, is_left ORDER BY from_at, to_at DESC)
 */
export function thin(
  parts: SettledTimeline,
  keys: readonly Column[],
  partials: readonly Partial[],
  domain: Domain,
): SettledTimeline {
  const { from, to } = parts.period;
  const type = builtinType(domain.carrier);
  const { plan, points, rank } = withChangePoints(parts, keys, domain);
  // The highest bit in which the two ranks differ. The half keeps a power of two clear of rounding.
  const level = sql`floor(ln((${rank(from)} # ${rank(to)}) + 0.5::float8) / ln(2::float8))::integer`;
  const fork = binding('fork', sql`coalesce(${points}[${rank(to)} & (-1 << ${level})], ${to})`, type);

  const half = newPeriod(domain);
  const isLeft = column('is_left');
  const halves = values(
    'half',
    [half.from, half.to, isLeft],
    [
      [from, fork.column, TRUE],
      [fork.column, to, FALSE],
    ],
  );
  const forked = fenced('forked', extend(plan, [fork]));
  const partition = [...keys, fork.column, isLeft];
  const combined = aggregate(
    filter(join('inner', forked, halves), isNotEmpty(half)),
    [...partition, half.from, half.to],
    combiners(partials),
  );

  const nextStart = binding('next_start', sql`lead(${half.from}, 1, ${fork.column})`);
  const nextEnd = binding('next_end', sql`lead(${half.to}, 1, ${fork.column})`);
  const running = partials.map(({ call, combine }) => ({
    column: call.column,
    value: sql`${combine}(${call.column})`,
  }));
  const steps = window(combined, {
    partition,
    order: [{ value: half.from }, { value: half.to, direction: 'DESC' }],
    extent: sql`ROWS UNBOUNDED PRECEDING`,
    calls: [nextStart, nextEnd, ...running],
  });
  return settle({
    plan: steps,
    period: {
      from: { ...sql`CASE WHEN ${isLeft} THEN ${half.from} ELSE ${nextEnd.column} END`, type },
      to: { ...sql`CASE WHEN ${isLeft} THEN ${nextStart.column} ELSE ${half.to} END`, type },
    },
  });
}

/** Calls that combine each partial's column into itself. */
export function combiners(partials: readonly Partial[]): AggregateCall[] {
  return partials.map(({ call: { column }, combine }) => ({ column, name: combine, args: [column], builtin: true }));
}
