import { aggregate, ascending, binding, filter, join, select, UNIT, unionAll, window } from '../algebra/build.ts';
import type { Plan, Timed } from '../algebra/plan.ts';
import { column, sql } from '../algebra/scalar.ts';
import { mapSubplans, operatorsOf, outerColumnsOf } from '../algebra/traverse.ts';
import { builtinType } from '../algebra/types.ts';
import { unsupported } from '../errors.ts';
import { clip, type Sequencer, settle, type Timeline } from './timeline.ts';

/**
 * Runs the plain plan once for each interval in which none of its tables changes. It is slow, and right for any plan.
 *
 *     FROM (SELECT at, lead(at) OVER (ORDER BY at) FROM every bound), LATERAL (the plan as of at)
 */
export function perInterval(plan: Plan, pass: Sequencer): Timeline {
  const { domain, axis } = pass;
  const isLeaf = (part: Plan): part is Timed => part.kind === 'timed' && part.axis === axis;
  const operators = operatorsOf(plan);
  const leaves = operators.filter(isLeaf);
  const definitions = operators.flatMap((part) => (part.kind === 'with' && pass.varies(part) ? part.definitions : []));

  const outside = outerColumnsOf(plan);
  const isCorrelated = (part: Plan): boolean => [...outerColumnsOf(part)].some((used) => !outside.has(used));
  if (leaves.some(isCorrelated) || definitions.some((definition) => isCorrelated(definition.plan))) {
    throw unsupported('a correlated WITH or modifier in a recursive UNION that ranks or aggregates its own rows');
  }

  const at = column('at', builtinType(domain.carrier));
  const timelines = [{ plan: UNIT, period: domain.always }, ...leaves.map((leaf) => settle(pass.rewrite(leaf)))];
  const bounds = timelines.flatMap(({ plan: rows, period }) => [
    select(rows, [period.from]),
    select(rows, [period.to]),
  ]);
  const next = binding('to_at', sql`lead(${at})`, at.type);
  const points: Plan = { kind: 'with', definitions, input: aggregate(unionAll([at], ...bounds), [at], []) };
  const intervals = window(points, { partition: [], order: ascending(at), calls: [next] });
  const asked = settle(
    clip(
      { plan: filter(intervals, sql`${next.column} IS NOT NULL`), period: { from: at, to: next.column } },
      pass.window,
    ),
  );

  const instant = asked.period.from;
  const sliced = (part: Plan): Plan => {
    if (!isLeaf(part)) return mapSubplans(part, sliced);
    const { from, to } = part.period.bounds(domain);
    return filter(
      part.input,
      part.period.mayOverlap(domain.always, domain),
      sql`${from} <= ${instant}`,
      sql`${instant} < ${to}`,
    );
  };
  return { plan: join('inner', asked.plan, sliced(plan)), period: asked.period };
}
