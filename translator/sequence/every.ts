import { type Span, SqlError } from '../../grammar/index.ts';
import { derived, extend, filter, join, source } from '../algebra/build.ts';
import type { Plan } from '../algebra/plan.ts';
import { type Column, column, type Scalar, sql, traitsOf } from '../algebra/scalar.ts';
import { castTo, isInteger, typeOf } from '../algebra/types.ts';
import { countsIntegers, uncarry } from '../time/domain.ts';
import type { TimeWindow } from '../time/window.ts';

/**
 * The plan, which reads its tables as of `instant`, once for the window's start and each multiple of the step after it.
 *
 *     FROM (SELECT start + n * step AS instant FROM generate_series(0, …) n) WHERE instant < end, LATERAL (plan)
 *
 * Multiplying keeps the last day of a month from drifting, as it would if the step were added again and again.
 */
export function sample(plan: Plan, instant: Column, asked: TimeWindow, written: Scalar, at: Span): Plan {
  const { domain, period, pieces, guard } = asked;
  const { literal, untyped } = traitsOf(written);
  if (period.from === domain.always.from || period.to === domain.always.to) {
    throw new SqlError('22023', 'EVERY needs a bounded period', { at });
  }
  if (/^(-|0+$)/.test(literal?.value ?? '')) throw new SqlError('22023', 'the step of EVERY must be positive', { at });

  const isCount = isInteger(typeOf(written)) || (untyped && /^\d+$/.test(literal?.value ?? ''));
  const counts = countsIntegers(domain) || (domain.type === 'date' && isCount);
  if (isCount && !counts) throw new SqlError('42804', 'the step of EVERY must be an interval on timestamps', { at });
  const step = castTo(counts ? (domain.type === 'date' ? 'int4' : 'int8') : 'interval', written);

  const n = column('n');
  const [from, to] = [uncarry(domain, 'from', period.from), uncarry(domain, 'to', period.to)];
  // A month has 28 days at least, and a day 23 hours, so this many steps are sure to reach the end.
  const length = counts
    ? sql`${to}::${domain.carrier} - ${from}`
    : sql`extract(epoch FROM ${to}) - extract(epoch FROM ${from})`;
  const stride = counts ? step : sql`extract(epoch FROM ${step}) * 0.89`;
  // generate_series reports a step of zero, which is what an open end or a step that is not positive turns into.
  const isValid = sql`(${length} IS NOT NULL AND ${stride} > 0)::integer`;
  const last = sql`coalesce(${length} / nullif(${stride}, 0), 0)::bigint`;
  const steps = source(sql`generate_series(0, ${last}, ${isValid})`, 'steps', [n]);
  const offset = domain.type === 'date' && counts ? sql`${n}::integer * ${step}` : sql`${n} * ${step}`;
  const instants = filter(
    extend(filter(steps, guard), [{ column: instant, value: sql`${period.from} + ${offset}` }]),
    sql`${instant} < ${period.to}`,
    pieces && sql`${pieces} @> ${castTo(domain.type, instant)}`,
  );
  return join('inner', derived('instants', instants), derived('answer', plan));
}
