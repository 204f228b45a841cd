import {
  aggregate,
  aggregateCall,
  binding,
  exists,
  extend,
  filter,
  filterAll,
  select,
  unionAll,
} from '../algebra/build.ts';
import type { Plan, Projection, SetOperation } from '../algebra/plan.ts';
import { type Column, column, equals, integer, not, type Scalar, sql } from '../algebra/scalar.ts';
import { arrayType, builtinType, groupAlike, hasLookalikes, typed } from '../algebra/types.ts';
import { zip } from '../lists.ts';
import { isNeverNull } from './keys.ts';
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

  const filtered = !all && operator !== 'UNION' && asFilter(plan);
  if (filtered) return pass.rewrite(filtered);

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

/**
 *     a EXCEPT b   →   SELECT DISTINCT * FROM a WHERE NOT EXISTS (SELECT FROM b WHERE b.x = a.x)
 *
 * is faster than counting, but needs columns of one type. Arrays compare NULLs as equal, and can still be hashed.
 */
function asFilter({ operator, branches: [left, right], columns }: SetOperation): Plan | undefined {
  const isComparable = ({ type }: Column): boolean => groupAlike(type, type) && !type?.element;
  if (!left || !right || columns.length === 0 || !columns.every(isComparable)) return undefined;
  const pairs = zip(left.columns, right.columns);
  if (zip(columns, pairs).some(([{ type }, pair]) => pair.some((one) => one.type?.sql !== type?.sql))) return undefined;
  const boxed = (one: Column): Scalar => typed(sql`ARRAY[${one}]`, arrayType(one.type));
  const tests = pairs.map(([a, b]) => (isNeverNull(left.plan, a) ? equals(a, b) : equals(boxed(a), boxed(b))));
  const matches = exists(filterAll(right.plan, tests));
  const kept = filter(aggregate(left.plan, left.columns, []), operator === 'EXCEPT' ? not(matches) : matches);
  return extend(
    kept,
    zip(columns, left.columns).map(([result, value]) => ({ column: result, value })),
  );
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
