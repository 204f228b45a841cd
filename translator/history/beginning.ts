import type { Axis } from '../../grammar/index.ts';
import type { Plan } from '../algebra/plan.ts';
import { and, type Scalar, sql } from '../algebra/scalar.ts';
import { operatorsOf } from '../algebra/traverse.ts';
import { typed } from '../algebra/types.ts';
import type { TimeWindow } from '../time/window.ts';
import { STAMP } from './store.ts';

/** The first instant at which all that the plan reads on this axis is known, if there is a first. */
export function beginningOf(plan: Plan, axis: Axis): Scalar | undefined {
  const all = operatorsOf(plan).flatMap((one) =>
    one.kind === 'timed' && one.axis === axis ? (one.period.begins ?? []) : [],
  );
  return all.length > 1 ? typed(sql`greatest(${all})`, STAMP) : all[0];
}

/** A window that is open at the start begins there. One that names an earlier start keeps it, and so is refused. */
export function startingAt(window: TimeWindow, begins: Scalar | undefined): TimeWindow {
  if (!begins) return window;
  const { domain, period, pieces, guard } = window;
  if (period === domain.always) return { ...window, period: { ...period, from: begins } };
  const from = typed(sql`coalesce(nullif(${period.from}, '-infinity'), ${begins})`, STAMP);
  return {
    domain,
    period: { from, to: period.to },
    pieces: pieces && sql`${pieces} * tstzmultirange(tstzrange(${from}, NULL))`,
    guard: and(guard, sql`${from} <> ${period.to}`),
  };
}
