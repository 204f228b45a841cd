import { aggregate, aggregateCall, binding, extend, filter, select, unionAll } from '../algebra/build.ts';
import type { Plan, Projection, SetOperation } from '../algebra/plan.ts';
import { type Column, column, integer, type Scalar, sql } from '../algebra/scalar.ts';
import { builtinType, hasLookalikes } from '../algebra/types.ts';
import { sweep } from './sweep.ts';
import { newPeriod, type Sequencer, type SettledTimeline, settle, type Timeline } from './timeline.ts';

/**
 * UNION ALL carries the periods along. The other operators count each value's copies on either side at each instant,
 * which is grouping, so NULLs are equal as they should be.
 */
export function sequenceSetOperation(plan: SetOperation, pass: Sequencer): Timeline {
  const { operator, all, branches, columns } = plan;
  if (operator === 'UNION' && all) return concatenate(columns, branches, pass);
  if (operator === 'UNION' && columns.length > 0) return pass.rewrite(aggregate({ ...plan, all: true }, columns, []));

  const [left, right] = [column('in_left', builtinType('int8')), column('in_right', builtinType('int8'))];
  const tagged = branches.map((branch, index) => ({
    ...select(branch.plan, [...branch.columns, integer(index === 0 ? 1 : 0), integer(index === 0 ? 0 : 1)]),
    at: branch.at,
  }));
  const counted = count(concatenate([...columns, left, right], tagged, pass), columns, [left, right], pass);
  const copies = {
    UNION: sql`${left} + ${right}`,
    INTERSECT: sql`least(${left}, ${right})`,
    EXCEPT: all ? sql`${left} - ${right}` : sql`CASE ${right} WHEN 0 THEN ${left} END`,
  }[operator];
  const present = filter(counted.plan, sql`${copies} > 0`);
  return { ...counted, plan: all ? repeat(present, copies) : present };
}

function concatenate(columns: readonly Column[], branches: readonly Projection[], pass: Sequencer): SettledTimeline {
  const period = newPeriod(pass.domain);
  const timelines = branches.map((branch) => {
    const rows = settle(pass.rewrite(branch.plan));
    return { at: branch.at, plan: rows.plan, columns: [...branch.columns, rows.period.from, rows.period.to] };
  });
  return { plan: { ...unionAll([...columns, period.from, period.to]), branches: timelines }, period };
}

function count(rows: SettledTimeline, keys: readonly Column[], tags: readonly Column[], pass: Sequencer): Timeline {
  if (!keys.some(({ type }) => hasLookalikes(type))) return sweep(rows, keys, tags, pass.domain);
  const sums = tags.map((tag) => aggregateCall(tag, 'sum', [tag]));
  return pass.rewrite(aggregate(pass.embed(rows), keys, sums));
}

function repeat(plan: Plan, times: Scalar): Plan {
  return extend(plan, [binding('copy', { ...sql`generate_series(1, ${times})`, returnsSet: true })]);
}
