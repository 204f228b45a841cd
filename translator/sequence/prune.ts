import { binding, extend, fenced, filter, window } from '../algebra/build.ts';
import type { WindowFrame } from '../algebra/plan.ts';
import { type Scalar, sql } from '../algebra/scalar.ts';
import { builtinType } from '../algebra/types.ts';
import type { Domain } from '../time/domain.ts';
import { withChangePoints } from './cut.ts';
import type { SettledTimeline } from './timeline.ts';

/**
 * Drops the parts of rows that cannot be among the `best` first of their partition, so that only the contenders are
 * cut at every change. Rows are first cut at every √n-th of the n change points. If `best` better rows span the whole
 * stretch between two of those, a part in that stretch is behind them at each of its instants.
 *
 *     WHERE count(*) FILTER (WHERE spans) OVER (PARTITION BY keys, stretch ORDER BY … GROUPS … 1 PRECEDING) < best
 */
export function prune(
  rows: SettledTimeline,
  { partition, order }: WindowFrame,
  best: Scalar,
  domain: Domain,
): SettledTimeline {
  const { from, to } = rows.period;
  const { plan, points, rank } = withChangePoints(rows, partition, domain);
  const stride = sql`ceil(sqrt(coalesce(cardinality(${points}), 1)))::integer`;
  const stretches = sql`generate_series(${rank(from)} / ${stride}, (${rank(to)} - 1) / ${stride})`;
  const stretch = binding('stretch', { ...stretches, returnsSet: true });

  // A subscript beyond the array is NULL, which greatest and least ignore.
  const [opens, closes] = [
    sql`${points}[${stretch.column} * ${stride}]`,
    sql`${points}[(${stretch.column} + 1) * ${stride}]`,
  ];
  const type = builtinType(domain.carrier);
  const start = binding('from_at', sql`greatest(${from}, ${opens})`, type);
  const end = binding('to_at', sql`least(${to}, ${closes})`, type);
  const spans = binding('spans', sql`(${from} <= ${opens} AND ${closes} <= ${to})`);
  const parts = fenced('parts', extend(extend(plan, [stretch]), [start, end, spans]));

  const ahead = binding('ahead', sql`count(*) FILTER (WHERE ${spans.column})`);
  const extent = sql`${order.length > 0 ? 'GROUPS' : 'ROWS'} BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING`;
  const counted = window(parts, { partition: [...partition, stretch.column], order, extent, calls: [ahead] });
  return { plan: filter(counted, sql`${ahead.column} < ${best}`), period: { from: start.column, to: end.column } };
}
